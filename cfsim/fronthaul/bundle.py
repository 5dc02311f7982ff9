"""What every message carries: the work of some APs on one tile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.payload import Payload, Size, SlotMatrices

Merge = Callable[[Payload, Payload], Payload]
MERGED = -1  # the key of a part that belongs to no single AP


class Need(NamedTuple):
    """What some nodes need: flags for their UEs, and a bit mask of the APs that serve those."""

    ues: np.ndarray
    aps: int
    all_ues: bool = False  # if known to be so, which spares looking at the flags


class Bundle:
    """The payloads of the APs in the bit mask `aps`. An empty one says that nothing is coming.

    Bundles join by `add`. With a `merge` function the result stays one part, such as a sum.
    Without one, it has a part for each AP. Only this file knows the difference.
    """

    __slots__ = ("aps", "bits", "matrices", "merge", "parts", "scalars", "shrunk", "unquantised")

    def __init__(self, merge: Merge | None, ap: int = 0, payload: Payload | None = None) -> None:
        """Empty, or with one AP's payload."""
        self.merge = merge
        self.shrunk: float | None = None  # the memory that it holds, once `shrink` has seen to it
        self.matrices: SlotMatrices | None = None  # of its one part, once it is ready for a link
        if payload is None:
            self.parts: dict[int, Payload] = {}
            self.unquantised: list[int] = []  # parts that have met no codec since they were made
            self.aps, self.scalars, self.bits = 0, 0.0, 0
        else:
            # A part that may be merged keeps its precision until it leaves the node: see `plain`.
            key, payload = (ap, payload.plain()) if merge is None else (MERGED, payload)
            self.parts, self.unquantised = {key: payload}, [key]
            self.aps, self.scalars, self.bits = 1 << ap, payload.scalars, payload.bits

    @property
    def received(self) -> Payload | dict[int, Payload]:
        """As a protocol's `finish` gets it: the merged payload, or each AP's own."""
        return self.parts if self.merge is None else self.parts[MERGED]

    def add(self, other: "Bundle") -> None:
        """Take in another bundle, which is used up."""
        if self.aps & other.aps:
            raise RuntimeError("an AP's contribution arrived twice")
        if self.merge is not None and self.aps and other.aps:
            merged = self.merge(self.parts[MERGED], other.parts[MERGED])
            merged.encoding = None
            self.parts[MERGED], self.unquantised, self.shrunk = merged, [MERGED], None
        else:
            # The smaller goes into the larger, which keeps a stripe's work linear in its length.
            if len(other.parts) > len(self.parts):
                self.parts, other.parts = other.parts, self.parts
                self.unquantised, other.unquantised = other.unquantised, self.unquantised
            self.parts.update(other.parts)
            self.unquantised += other.unquantised
            self.scalars += other.scalars
            self.bits += other.bits
            self.matrices = self.matrices or other.matrices
            self.shrunk = self.shrunk and other.shrunk and self.shrunk + other.shrunk
        self.aps |= other.aps

    def plain(self) -> None:
        """Get ready for a link with no codec. Appended parts are ready from the start."""
        if self.merge is not None and self.unquantised:
            merged = self.parts[MERGED].plain()
            self.scalars, self.bits, self.matrices = merged.scalars, merged.bits, merged.matrices

    def quantise(self, codec: Callable[[Payload, int], Payload], expected: int) -> None:
        """Get ready for a link with a codec. What is only passed on is quantised at most once.

        The codec is told whose part it has. For a merged part, that is the `expected` APs.
        """
        self.plain()
        for key in self.unquantised:
            before = self.parts[key]
            after = self.parts[key] = codec(before, expected if key == MERGED else 1 << key)
            self.bits += after.bits - before.bits
            self.matrices = after.matrices
        self.unquantised = []

    def cut(self, need: Need) -> "Bundle":
        """A new bundle with only what some nodes need."""
        cut, aps = Bundle(self.merge), self.aps & need.aps
        for key, whole in self.parts.items():
            if key == MERGED:
                part = whole.cut(need.ues) if aps else None
            elif aps >> key & 1:
                # Nothing changes an appended part, so bundles may share it.
                part = whole if whole.ues is None else whole.cut(need.ues)
            else:
                continue
            if part is not None:
                cut.aps = aps
                cut._put(key, part)
        return cut

    def emptied(self) -> "Bundle":
        return Bundle(self.merge)

    def usable_aps(self, with_pilots: int) -> int:
        """What has been merged cannot be taken out again, even if its pilots are missing."""
        return self.aps & with_pilots if self.merge is None else self.aps

    def is_sealed(self) -> bool:
        return all(part.is_sealed() for part in self.parts.values())

    def size(self) -> Size:
        return Size(self.bits, self.scalars, self.matrices)

    def lead_bits(self) -> int:
        """What a pipelined node must have before it can start. Appending can start at once."""
        return 0 if self.merge is None else self.parts[MERGED].lead_bits()

    def shrink(self) -> float:
        """See Payload.shrink."""
        if self.shrunk is None:
            self.shrunk = sum(part.shrink() for part in self.parts.values())
        return self.shrunk

    def _put(self, key: int, payload: Payload) -> None:
        self.parts[key] = payload
        self.scalars += payload.scalars
        self.bits += payload.bits
        self.matrices = payload.matrices
        if payload.encoding is None:
            self.unquantised.append(key)


class Relayed(Bundle):
    """Each part is what one AP made of all that came to it, and `holds` those APs' work too."""

    __slots__ = ("holds",)

    def __init__(self, ap: int = 0, payload: Payload | None = None, upstream: int = 0) -> None:
        super().__init__(None, ap, payload)
        self.holds: dict[int, int] = {}
        if payload is not None:
            self.aps = self.holds[ap] = self.aps | upstream

    def add(self, other: Bundle) -> None:
        super().add(other)
        if isinstance(other, Relayed):
            self.holds |= other.holds

    def quantise(self, codec: Callable[[Payload, int], Payload], expected: int) -> None:
        super().quantise(lambda part, ap: codec(part, self.holds[ap.bit_length() - 1]), expected)

    def cut(self, need: Need) -> "Relayed":
        cut = Relayed()
        for ap, whole in self.parts.items():
            part = whole if whole.ues is None else whole.cut(need.ues)
            if part is not None and self.holds[ap] & need.aps:
                cut.aps, cut.holds[ap] = cut.aps | self.holds[ap], self.holds[ap]
                cut._put(ap, part)
        return cut

    def lead_bits(self) -> int:
        return next(iter(self.parts.values())).lead_bits() if len(self.parts) == 1 else 0
