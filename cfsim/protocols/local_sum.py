"""A sum of APs' local estimates V^H y, which is multiplied out only when it is read.

On links with no codec nobody reads it before the CPU. The whole sum is then one matrix product,
where otherwise each AP would write K x tau_d samples and each node would add them.
"""

from functools import lru_cache
from operator import itemgetter

import numpy as np

from cfsim.detection.algebra import add_products, add_rows, apply
from cfsim.fronthaul.payload import Arrays, Deferred, Payload
from cfsim.protocols.slot_cache import SlotCache


class LocalSum(Deferred):
    """Each term is an AP, its UEs, their rows of V^H, any weights on those, and its samples y."""

    __slots__ = ()
    ues: np.ndarray

    def work_out(self) -> Arrays:
        if self._is_one_product():
            return (apply(self._all_rows(), self._all_samples()),)
        total = np.zeros((len(self.ues), self.terms[0][-1].shape[1]), np.complex64)
        for _, ues, rows, weights, y in self.terms:
            rows = rows if weights is None else rows * weights
            add_products(total, np.asarray(self.ues.searchsorted(ues)), rows, y)
        return (total,)

    def at_the_cpu(self, recent: SlotCache[np.ndarray], block: int, aps: int) -> np.ndarray:
        """The sum, rounded in the same way by whichever routes its terms have come."""
        self.terms.sort(key=itemgetter(0))
        if self._is_one_product():
            return apply(recent.get(block, aps, self._all_rows), self._all_samples())
        return self[0]

    def _is_one_product(self) -> bool:
        return len(self.terms) > 1 and all(len(t[1]) == len(self.ues) for t in self.terms)

    def _all_rows(self) -> np.ndarray:
        _, _, rows, weights, _ = zip(*self.terms)
        joined = np.concatenate(rows, axis=2)
        if weights[0] is not None:
            joined *= np.concatenate(weights, axis=1)
        return joined

    def _all_samples(self) -> np.ndarray:
        return np.concatenate([term[-1] for term in self.terms])

    def lead_bits(self) -> int:
        return 0

    def extend(self, other: "LocalSum") -> "LocalSum":
        self.terms += other.terms
        if other.ues is self.ues:
            return self
        ues = _union(self.ues.tobytes(), other.ues.tobytes())[0]
        return LocalSum(self.terms, self.scalars / len(self.ues) * len(ues), ues)


def add(a: Payload, b: Payload) -> Payload:
    """The sum of two payloads of estimates, over the UEs that are in either. Both are used up."""
    if isinstance(a, LocalSum) and isinstance(b, LocalSum) and a.terms and b.terms:
        return a.extend(b) if len(a.terms) >= len(b.terms) else b.extend(a)
    assert a.ues is not None and b.ues is not None
    if a.ues is b.ues:
        x = a[0]
        x += b[0]
        noises = [part.noise[0] for part in (a, b) if part.noise is not None]
        return Payload(x, ues=a.ues, noise=[sum(noises[1:], noises[0])] if noises else None)
    ues, *places = _union(a.ues.tobytes(), b.ues.tobytes())
    x = np.zeros((len(ues), a[0].shape[1]), np.complex64)
    noise = None if a.noise is b.noise is None else [np.zeros((len(ues), 1))]
    for part, rows in zip((a, b), places):
        add_rows(x, rows, part[0])
        if noise is not None and part.noise is not None:
            noise[0][rows] += part.noise[0]
    return Payload(x, ues=ues, noise=noise)


@lru_cache(maxsize=8192)
def _union(first: bytes, second: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The UEs in either list, and where each list's rows go. The same pairs recur every block."""
    a, b = np.frombuffer(first, np.intp), np.frombuffer(second, np.intp)
    both = np.union1d(a, b)
    return both, np.searchsorted(both, a), np.searchsorted(both, b)
