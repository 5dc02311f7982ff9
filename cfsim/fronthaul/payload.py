"""The arrays that a node sends over the fronthaul, and their size on a link."""

from __future__ import annotations  # so that help() prints the types as they are written

from typing import Any, NamedTuple

import numpy as np

Arrays = tuple[np.ndarray, ...]
Term = tuple[Any, ...]  # An AP's index, and whatever `Deferred.work_out` needs from that AP.
SCALAR_BITS = 64  # Without a codec, a scalar is one complex64. A real number is half a scalar.


class SlotMatrices:
    """A marker that a payload's first array is the same for every OFDM symbol of a slot.

    A link carries that array once in the slot, and `scalars` and `bits` are its size. `derived`
    caches whatever is computed from that array alone.
    """

    def __init__(self, scalars: float, bits: int | None = None) -> None:
        self.scalars = scalars
        self.bits = int(SCALAR_BITS * scalars) if bits is None else bits
        self.derived: dict[object, Any] = {}


class Size(NamedTuple):
    """The size of a payload, or of several together, in bits and in complex scalars.

    Both totals include any `matrices`, which are sent only once in a slot.
    """

    bits: int
    scalars: float
    matrices: SlotMatrices | None = None

    def without_matrices(self) -> Size:
        """Return the size without the matrices that are sent only once in a slot."""
        if self.matrices is None:
            return self
        return Size(self.bits - self.matrices.bits, self.scalars - self.matrices.scalars)


class Clipping(NamedTuple):
    """A tally of how many samples a codec clipped, and of its errors from clipping and rounding.

    The errors are sums of squares, in units of each stream's mean power.
    """

    samples: int = 0
    error: float = 0.0
    rounding_error: float = 0.0

    def plus(self, other: Clipping) -> Clipping:
        return Clipping(
            self.samples + other.samples,
            self.error + other.error,
            self.rounding_error + other.rounding_error,
        )

    @property
    def share(self) -> float:
        """The fraction of the codec's whole squared error that is due to clipping."""
        if not self.error:
            return 0.0
        return self.error / (self.error + self.rounding_error)


class Encoding(NamedTuple):
    """A record of how a payload was quantised: the codec, and the scales of each array's streams.

    `carried` says for each array whether its scales are sent along with it.
    """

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
        "arrays", "bits", "clipping", "clipping_noise", "encoding", "matrices", "noise", "scalars",
        "ues",
    )  # fmt: skip
    clipping: Clipping  # Only a payload that comes from a codec has this.

    def __init__(
        self,
        *arrays: np.ndarray,
        ues: np.ndarray | None = None,
        noise: list[np.ndarray] | None = None,
    ) -> None:
        self.arrays = arrays
        self.ues = ues
        self.noise = noise
        # The rest is set when the payload is prepared for a link, by `plain` or by a codec.
        self.scalars = 0.0
        self.bits = 0
        self.encoding: Encoding | None = None
        self.matrices: SlotMatrices | None = None
        # The part of the last array's noise variance that is due to rare clipped samples.
        self.clipping_noise: np.ndarray | None = None

    def __getitem__(self, index: int) -> np.ndarray:
        return self.arrays[index]

    def __len__(self) -> int:
        return len(self.arrays)

    def plain(self) -> Payload:
        """Prepare the payload for a link without a codec, and return it.

        This casts its arrays to single precision, and counts their size.
        """
        size_bytes = 0
        for array in self.arrays:
            if array.dtype.char not in "Ff":  # These are complex64 and float32.
                self.arrays = tuple(cast(wide, np.complex64, np.float32) for wide in self.arrays)
                return self.plain()
            size_bytes += array.nbytes
        self.bits = 8 * size_bytes
        self.scalars = self.bits / SCALAR_BITS
        return self

    def size(self) -> Size:
        """Return the payload's size, once it has been prepared for a link."""
        return Size(self.bits, self.scalars, self.matrices)

    def lead_bits(self) -> int:
        """Return the bits that must arrive before a node can use the last array."""
        return bits_before_last(self.bits, [array.nbytes for array in self.arrays])

    def is_sealed(self) -> bool:
        """Return whether the payload is certain to be just what its APs sent.

        That is no longer so once a codec or anything else may have changed it.
        """
        return False

    def cut(self, wanted: np.ndarray) -> Payload | None:
        """Return a copy with only the rows of the UEs flagged in `wanted`.

        The copy has the same encoding. If no row is wanted, the result is None.
        """
        if self.ues is None:
            part = Payload(*(array.copy() for array in self.arrays), noise=self.noise)
            part.encoding = self.encoding
            part.scalars = self.scalars
            part.bits = self.bits
        else:
            (rows,) = wanted[self.ues].nonzero()
            if not len(rows):
                return None
            part = Payload(*(array.take(rows, 0) for array in self.arrays), ues=self.ues[rows])
            if self.noise is not None:
                part.noise = [variance[rows] for variance in self.noise]
            if self.encoding is not None:
                part.encoding = self.encoding._replace(rms=[rms[rows] for rms in self.encoding.rms])
            part.scalars = self.scalars * len(rows) / len(self.ues)
            part.bits = self.bits * len(rows) // len(self.ues)
        part.matrices = self.matrices
        return part

    def shrink(self) -> float:
        """Minimise the memory that the payload holds during a long wait.

        Returns that memory, in scalars.
        """
        self.arrays = tuple(map(_detached, self.arrays))
        return sum(array.size for array in self.arrays)


# Releases up to 1.2.0 had other names for two slots. Their pickles and plug-ins still use those.
Payload.coding = Payload.encoding  # type: ignore[attr-defined,misc]
Payload.doubt = Payload.clipping_noise  # type: ignore[attr-defined,misc]


class RawSamples(Payload):
    """A payload of one AP's complex64 antenna samples, which no codec has quantised.

    The samples are read-only, so the payload stays sealed unless its `arrays` are replaced.
    """

    __slots__ = ("_original",)

    def __init__(self, samples: np.ndarray) -> None:
        # Calling Payload.__init__ instead would make scenarios/stripe.py 3 to 4% slower.
        self._original: Arrays = (samples,)
        self.arrays = self._original
        self.scalars = samples.size
        self.bits = SCALAR_BITS * samples.size
        self.ues = self.encoding = self.noise = self.clipping_noise = self.matrices = None

    def plain(self) -> Payload:
        return self

    def is_sealed(self) -> bool:
        return self.arrays is self._original

    def shrink(self) -> float:
        was_sealed = self.is_sealed()
        scalars = super().shrink()
        if was_sealed:
            self._original = self.arrays
        return scalars


class Deferred(Payload):
    """A payload whose size is known at once, but whose arrays are computed when first read.

    A link needs only the size. Whatever reads the samples, such as a codec, gets the real ones, so
    deferring changes no result. Until then the payload is sealed, and `terms` holds the inputs that
    each of its APs has contributed.
    """

    __slots__ = ("_arrays", "terms")

    def __init__(self, terms: list[Term], scalars: float, ues: np.ndarray | None = None) -> None:
        # Calling Payload.__init__ instead would make scenarios/stripe.py 4 to 5% slower.
        self.terms = terms
        self.ues = ues
        self.scalars = scalars
        self.bits = int(SCALAR_BITS * scalars)
        self.encoding = self.noise = self.clipping_noise = self.matrices = None

    def work_out(self) -> Arrays:
        """Compute the payload's arrays from its terms, in single precision."""
        raise NotImplementedError

    @property
    def arrays(self) -> Arrays:
        if self.terms:
            self.arrays = self.work_out()
        return self._arrays

    @arrays.setter
    def arrays(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self.terms = []

    def plain(self) -> Payload:
        return self

    def is_sealed(self) -> bool:
        return bool(self.terms)

    def shrink(self) -> float:
        """Keep the terms or compute the arrays, whichever is smaller, and return that size."""
        scalars_in_terms = sum(
            item.size for term in self.terms for item in term if isinstance(item, np.ndarray)
        )
        if not 0 < scalars_in_terms < self.scalars:
            return super().shrink()
        self.terms = [tuple(map(_detached, term)) for term in self.terms]
        return scalars_in_terms


def bits_before_last(bits: int, lengths: list[int]) -> int:
    """Return how many of a payload's `bits` precede its last array, given each array's length."""
    return bits * sum(lengths[:-1]) // sum(lengths)


def _detached(array: Any) -> Any:
    """Copy an array if it is a view of another, and return anything else as it is.

    A view of one AP's samples would keep all the APs' samples in memory.
    """
    if getattr(array, "base", None) is None:
        return array
    copy = array.copy()
    # A compiled loop would be compiled again for an array with another flag.
    copy.flags.writeable = array.flags.writeable
    return copy


def cast(array: np.ndarray, complex_type: type, real_type: type) -> np.ndarray:
    """Convert a complex array to `complex_type`, and any other array to `real_type`."""
    return array.astype(complex_type if array.dtype.kind == "c" else real_type, copy=False)
