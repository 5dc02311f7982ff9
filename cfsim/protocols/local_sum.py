"""The sum of the APs' local symbol estimates V^H y, which is computed only when it is read.

On links without a codec, nothing reads the sum before the CPU. The whole sum is then one matrix
product. Otherwise each AP would write K x tau_d samples, and each node would add them up.
"""

from functools import lru_cache
from operator import itemgetter

import numpy as np

from cfsim.detection.algebra import add_products, add_rows, apply
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.payload import Arrays, Deferred, Payload
from cfsim.protocols.slot_cache import SlotCache


class LocalSum(Deferred):
    """A payload that stands for the sum of some APs' local symbol estimates, a row for each UE.

    Each term is a tuple of an AP's index, its UEs, their rows of V^H, any weights for those rows,
    and the AP's samples y.
    """

    __slots__ = ()
    ues: np.ndarray

    def work_out(self) -> Arrays:
        if self._is_one_product():
            return (apply(self._stacked_rows(), self._stacked_samples()),)
        uses = self.terms[0][-1].shape[1]
        total = np.zeros((len(self.ues), uses), np.complex64)
        for _, ues, rows, weights, y in self.terms:
            if weights is not None:
                rows = rows * weights
            add_products(total, np.asarray(self.ues.searchsorted(ues)), rows, y)
        return (total,)

    def total_at_cpu(self, cache: SlotCache[np.ndarray], block: int, aps: ApBitMask) -> np.ndarray:
        """Compute the sum in order of AP, so that its rounding does not depend on the routes.

        `cache` holds the stacked combiner for the slot that starts with `block`, and for the APs
        in the bit mask `aps`.
        """
        self.terms.sort(key=itemgetter(0))
        if self._is_one_product():
            return apply(cache.get(block, aps, self._stacked_rows), self._stacked_samples())
        return self[0]

    def _is_one_product(self) -> bool:
        """Return whether there are several APs and each serves every UE, so that they stack."""
        return len(self.terms) > 1 and all(len(term[1]) == len(self.ues) for term in self.terms)

    def _stacked_rows(self) -> np.ndarray:
        """Return the weighted V^H of all the APs in the sum, side by side: (P, UEs, APs x N)."""
        _, _, rows, weights, _ = zip(*self.terms)
        stacked = np.concatenate(rows, axis=2)
        if weights[0] is not None:
            stacked *= np.concatenate(weights, axis=1)
        return stacked

    def _stacked_samples(self) -> np.ndarray:
        return np.concatenate([term[-1] for term in self.terms])

    def lead_bits(self) -> int:
        return 0

    def extend(self, other: "LocalSum") -> "LocalSum":
        """Return the sum of this payload and another, without computing it. Both are used up."""
        self.terms += other.terms
        if other.ues is self.ues:
            return self
        ues = _union(self.ues.tobytes(), other.ues.tobytes())[0]
        scalars_per_ue = self.scalars / len(self.ues)
        return LocalSum(self.terms, scalars_per_ue * len(ues), ues)


def add(a: Payload, b: Payload) -> Payload:
    """Add two payloads of symbol estimates UE by UE, and add their quantisation noise variances.

    The result has a row for each UE that is in either payload. Both payloads are used up.
    """
    if isinstance(a, LocalSum) and isinstance(b, LocalSum) and a.terms and b.terms:
        return a.extend(b) if len(a.terms) >= len(b.terms) else b.extend(a)
    assert a.ues is not None and b.ues is not None
    if a.ues is b.ues:
        x = a.arrays[0]
        x += b.arrays[0]
        if a.noise is not None and b.noise is not None:
            return Payload(x, ues=a.ues, noise=[a.noise[0] + b.noise[0]])
        return Payload(x, ues=a.ues, noise=a.noise or b.noise)
    ues, rows_of_a, rows_of_b = _union(a.ues.tobytes(), b.ues.tobytes())
    x = np.zeros((len(ues), a[0].shape[1]), np.complex64)
    noise = None if a.noise is None and b.noise is None else [np.zeros((len(ues), 1))]
    for part, rows in ((a, rows_of_a), (b, rows_of_b)):
        add_rows(x, rows, part[0])
        if noise is not None and part.noise is not None:
            noise[0][rows] += part.noise[0]
    return Payload(x, ues=ues, noise=noise)


def rows_as_index(rows: np.ndarray) -> np.ndarray | slice:
    """Turn rising row numbers into a slice if they are 0, 1, 2, ..., since a slice copies nothing.

    Other row numbers are returned as they are.
    """
    return slice(len(rows)) if rows[-1] < len(rows) else rows


@lru_cache(maxsize=8192)
def _union(first: bytes, second: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the union of two arrays of UE indices, and the positions of each array's UEs in it.

    The arrays come as bytes so that the result can be cached: the same pairs recur in every block.
    """
    first_ues, second_ues = np.frombuffer(first, np.intp), np.frombuffer(second, np.intp)
    union = np.union1d(first_ues, second_ues)
    return union, np.searchsorted(union, first_ues), np.searchsorted(union, second_ues)
