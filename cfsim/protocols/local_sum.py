"""A sum of APs' local estimates V^H y, which is multiplied out only when it is read.

On links with no codec nobody reads it before the CPU. The whole sum is then one matrix product,
where otherwise each AP would write K x tau_d samples and each node would add them.
"""

from functools import lru_cache

import numpy as np

from cfsim.detection.across import apply
from cfsim.detection.kernels import add_local_estimates, add_rows
from cfsim.fronthaul.payload import Arrays, Deferred, Payload
from cfsim.radio.frame import SYMBOLS


class LocalSum(Deferred):
    """Each of its `inputs` is one AP's term: its UEs, their rows of V^H, and its samples y."""

    __slots__ = ()
    ues: np.ndarray

    def work_out(self) -> Arrays:
        ues, rows, y = zip(*self.inputs)
        if len(ues) > 1 and all(own is self.ues for own in ues):
            return (np.concatenate(rows, axis=1) @ np.concatenate(y),)
        total = np.zeros((len(self.ues), y[0].shape[1]), np.complex64)
        for own_ues, own_rows, own_y in self.inputs:
            add_local_estimates(total, self.ues, own_ues, own_rows, own_y)
        return (total,)

    def lead_bits(self) -> int:
        return 0

    def extend(self, other: "LocalSum") -> "LocalSum":
        self.inputs += other.inputs
        if other.ues is self.ues:
            return self
        ues = _union(self.ues.tobytes(), other.ues.tobytes())[0]
        return type(self)(self.inputs, self.scalars / len(self.ues) * len(ues), ues)


class SymbolSum(LocalSum):
    """The same for one OFDM symbol. A term has rows for each block, shared by the whole slot."""

    __slots__ = ()

    def work_out(self) -> Arrays:
        ues, rows, y = zip(*self.inputs)
        if len(ues) == 1:
            return (apply(rows[0], y[0]),)
        if all(own is self.ues for own in ues):
            return (apply(np.concatenate(rows, axis=2), np.concatenate(y)),)
        total = np.zeros((len(self.ues), y[0].shape[1]), np.complex64)
        for own_ues, own_rows, own_y in self.inputs:
            add_rows(total, np.searchsorted(self.ues, own_ues), apply(own_rows, own_y))
        return (total,)

    def shrink(self) -> float:
        held = sum(y.size + rows.size / SYMBOLS for _, rows, y in self.inputs)
        if not 0 < held < self.scalars:
            return Payload.shrink(self)
        self.inputs = [
            (ues, rows, y if y.base is None else y.copy()) for ues, rows, y in self.inputs
        ]
        return held


def add(a: Payload, b: Payload) -> Payload:
    """The sum of two payloads of estimates, over the UEs that are in either. Both are used up."""
    if isinstance(a, LocalSum) and isinstance(b, LocalSum) and a.inputs and b.inputs:
        return a.extend(b) if len(a.inputs) >= len(b.inputs) else b.extend(a)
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
