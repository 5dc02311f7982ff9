"""The samples that a node sends, and their size."""

from __future__ import annotations  # so that help() prints the types as they are written

from typing import Any, NamedTuple

import numpy as np

Arrays = tuple[np.ndarray, ...]
Term = tuple[Any, ...]  # an AP's index, and whatever `Deferred.work_out` needs of that AP
SCALAR_BITS = 64  # with no codec, samples travel as complex64. A real number is half a scalar


class SlotMatrices:
    """Marks a payload's first array as the same in each symbol of a slot, and gives its size.

    A link carries it once. Whatever is worked out from it alone is kept in `derived`.
    """

    def __init__(self, scalars: float, bits: int | None = None) -> None:
        self.scalars, self.bits = scalars, int(SCALAR_BITS * scalars) if bits is None else bits
        self.derived: dict[object, Any] = {}


class Size(NamedTuple):
    """Of a payload, or of several that are alike. The totals include any `matrices`."""

    bits: int
    scalars: float
    matrices: SlotMatrices | None = None

    def without_matrices(self) -> Size:
        if self.matrices is None:
            return self
        return Size(self.bits - self.matrices.bits, self.scalars - self.matrices.scalars)


class Clipping(NamedTuple):
    """Of some encoded samples: how many were clipped, and the error from that and from rounding.

    The errors are sums of squares, in units of each stream's mean power.
    """

    samples: int = 0
    error: float = 0.0
    rounding_error: float = 0.0

    def plus(self, other: Clipping) -> Clipping:
        return Clipping(self[0] + other[0], self[1] + other[1], self[2] + other[2])

    @property
    def share(self) -> float:
        """Of the codec's whole error."""
        return self.error and self.error / (self.error + self.rounding_error)


class Encoding(NamedTuple):
    """How a payload was encoded: each array's scales, and whether they travel with it."""

    codec: object
    rms: list[np.ndarray]
    carried: list[bool]


Coding = Encoding  # Pickles of releases up to 1.2.0 look the class up by this name.


class Payload:
    """What a node sends in your own `Protocol`. A link counts it by its size.

    Args:
        *arrays: the samples, read back as payload[0], payload[1] and so on.
            Each row is a stream, with a scale of its own in a codec.
        ues: the UE of each row, in rising order, so that a CPU is sent only
            the rows that it needs. None sends every row.
        noise: for each array, the variance that codecs have added to its
            samples. None means that they have added none.

    Example:
        >>> import numpy as np
        >>> from cfsim import Payload
        >>> payload = Payload(np.eye(2), np.ones((2, 190), complex))
        >>> len(payload), payload[1].shape
        (2, (2, 190))
    """

    __slots__ = (
        "arrays", "bits", "clipping", "clipping_noise", "encoding", "matrices", "noise", "scalars", "ues",
    )  # fmt: skip
    clipping: Clipping  # once a codec has made it

    def __init__(
        self,
        *arrays: np.ndarray,
        ues: np.ndarray | None = None,
        noise: list[np.ndarray] | None = None,
    ) -> None:
        self.arrays = arrays
        self.ues = ues
        self.noise = noise
        # Set when it is made ready for a link: by `plain`, or by a codec.
        self.scalars = 0.0
        self.bits = 0
        self.encoding: Encoding | None = None
        self.matrices: SlotMatrices | None = None
        self.clipping_noise: np.ndarray | None = (
            None  # the last array's noise from rare clipped samples
        )

    def __getitem__(self, index: int) -> np.ndarray:
        return self.arrays[index]

    def __len__(self) -> int:
        return len(self.arrays)

    def plain(self) -> Payload:
        """Make it single precision and count it, as a link with no codec does."""
        size = 0
        for array in self.arrays:
            if array.dtype.char not in "Ff":
                self.arrays = tuple(cast(a, np.complex64, np.float32) for a in self.arrays)
                return self.plain()
            size += array.nbytes
        self.scalars, self.bits = size / 8, 8 * size
        return self

    def size(self) -> Size:
        """Once it is ready for a link."""
        return Size(self.bits, self.scalars, self.matrices)

    def lead_bits(self) -> int:
        """The bits that a node needs before it can start on the last array."""
        return bits_before_last(self.bits, [array.nbytes for array in self.arrays])

    def is_sealed(self) -> bool:
        """Whether it is sure to be just what its APs sent, with no codec or damage on the way."""
        return False

    def cut(self, wanted: np.ndarray) -> Payload | None:
        """A copy with only the rows of the `wanted` UEs, in the same encoding."""
        encoding = self.encoding
        if self.ues is None:
            part, kept, rows = Payload(*(a.copy() for a in self.arrays), noise=self.noise), 1, 1
        else:
            (keep,) = wanted[self.ues].nonzero()
            kept, rows = len(keep), len(self.ues)
            if not kept:
                return None
            noise = self.noise and [variance[keep] for variance in self.noise]
            part = Payload(*(a.take(keep, 0) for a in self.arrays), ues=self.ues[keep], noise=noise)
            encoding = encoding and encoding._replace(rms=[rms[keep] for rms in encoding.rms])
        part.encoding, part.matrices = encoding, self.matrices
        part.scalars, part.bits = self.scalars * kept / rows, self.bits * kept // rows
        return part

    def shrink(self) -> float:
        """Take the form that needs least memory, for a long wait.

        Returns that memory, in scalars.
        """
        self.arrays = tuple(map(_detached, self.arrays))
        return sum(array.size for array in self.arrays)


# Releases up to 1.2.0 had other names for two slots. Their pickles and plug-ins still use those.
Payload.coding = Payload.encoding  # type: ignore[attr-defined,misc]
Payload.doubt = Payload.clipping_noise  # type: ignore[attr-defined,misc]


class RawSamples(Payload):
    """An AP's complex64 samples. They are read-only, so they stay sealed until replaced."""

    __slots__ = ("_sent",)

    def __init__(self, samples: np.ndarray) -> None:
        self._sent: Arrays = (samples,)
        self.arrays = self._sent
        self.scalars, self.bits = samples.size, SCALAR_BITS * samples.size
        self.ues = self.encoding = self.noise = self.clipping_noise = self.matrices = None

    def plain(self) -> Payload:
        return self

    def is_sealed(self) -> bool:
        return self.arrays is self._sent

    def shrink(self) -> float:
        sealed, scalars = self.is_sealed(), super().shrink()
        if sealed:
            self._sent = self.arrays
        return scalars


class Deferred(Payload):
    """A payload that knows its size, and works its arrays out when they are first read.

    A link needs only the size. Whatever reads the samples, such as a codec, gets real ones, so
    the result is the same. Until then it is sealed, and holds a term for each of its APs.
    """

    __slots__ = ("_arrays", "terms")

    def __init__(self, terms: list[Term], scalars: float, ues: np.ndarray | None = None) -> None:
        self.terms, self.ues = terms, ues
        self.scalars, self.bits = scalars, int(SCALAR_BITS * scalars)
        self.encoding = self.noise = self.clipping_noise = self.matrices = None

    def work_out(self) -> Arrays:
        """The arrays, in single precision."""
        raise NotImplementedError

    @property
    def arrays(self) -> Arrays:
        if self.terms:
            self.arrays = self.work_out()
        return self._arrays

    @arrays.setter
    def arrays(self, arrays: Arrays) -> None:
        self._arrays, self.terms = arrays, []

    def plain(self) -> Payload:
        return self

    def is_sealed(self) -> bool:
        return bool(self.terms)

    def shrink(self) -> float:
        held = sum(one.size for term in self.terms for one in term if isinstance(one, np.ndarray))
        if not 0 < held < self.scalars:
            return super().shrink()
        self.terms = [tuple(map(_detached, term)) for term in self.terms]
        return held


def bits_before_last(bits: int, lengths: list[int]) -> int:
    """The share of a payload's bits that is not in its last array, given the arrays' lengths."""
    return bits * sum(lengths[:-1]) // sum(lengths)


def _detached(array: Any) -> Any:
    """A view of one AP's samples keeps every AP's alive, and a copy does not."""
    if getattr(array, "base", None) is None:
        return array
    copy = array.copy()
    copy.flags.writeable = array.flags.writeable  # or a compiled loop would be compiled again
    return copy


def cast(array: np.ndarray, complex_type: type, real_type: type) -> np.ndarray:
    return array.astype(complex_type if array.dtype.kind == "c" else real_type, copy=False)
