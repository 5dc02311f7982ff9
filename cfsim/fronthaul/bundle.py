"""The content of a message: the payloads that some APs have contributed to one tile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.payload import Payload, Size, SlotMatrices

Merge = Callable[[Payload, Payload], Payload]
# A function that puts a payload through a codec, given a bit mask of the APs whose payload it is.
Encode = Callable[[Payload, int], Payload]
MERGED = -1  # The key of a part that belongs to no single AP, such as a sum.


class Selection(NamedTuple):
    """The part of a bundle that some nodes need: flags for the UEs, and a bit mask of the APs."""

    ues: np.ndarray
    aps: ApBitMask
    all_ues: bool = False  # True says that every flag is set, which saves looking at them.


class Bundle:
    """The payloads that a message carries for the APs in the bit mask `aps`.

    Bundles are joined by `add`. With a `merge` function the result has a single part, such as a
    sum. Without one it has a part for each AP. No other file needs to know the difference.

    An empty bundle tells the far end that nothing is coming.
    """

    __slots__ = ("aps", "bits", "matrices", "merge", "parts", "scalars", "shrunk", "unquantised")

    def __init__(self, merge: Merge | None, ap: int = 0, payload: Payload | None = None) -> None:
        """Make a bundle with one AP's payload, or an empty bundle if the payload is None."""
        self.merge = merge
        self.shrunk: float | None = None  # The result of `shrink`, for as long as that is valid.
        self.matrices: SlotMatrices | None = None  # These are set once it is ready for a link.
        if payload is None:
            self.parts: dict[int, Payload] = {}
            self.unquantised: list[int] = []  # The keys of the parts that no codec has encoded.
            self.aps = 0
            self.scalars = 0.0
            self.bits = 0
            return
        if merge is None:
            key = ap
            payload = payload.plain()
        else:
            # A part that may be merged keeps its precision until it leaves the node: see `plain`.
            key = MERGED
        self.parts = {key: payload}
        self.unquantised = [key]
        self.aps = 1 << ap
        self.scalars = payload.scalars
        self.bits = payload.bits

    @property
    def received(self) -> Payload | dict[int, Payload]:
        """The content as a protocol's `finish` gets it: one merged payload, or a dict by AP."""
        return self.parts if self.merge is None else self.parts[MERGED]

    def add(self, other: "Bundle") -> None:
        """Merge or append another bundle's payloads into this one. The other bundle is used up."""
        if self.aps & other.aps:
            raise RuntimeError("an AP's contribution arrived twice")
        if self.merge is not None and self.aps and other.aps:
            merged = self.merge(self.parts[MERGED], other.parts[MERGED])
            merged.encoding = None
            self.parts[MERGED] = merged
            self.unquantised = [MERGED]
            self.shrunk = None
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
            if self.shrunk and other.shrunk:
                self.shrunk += other.shrunk
            elif self.shrunk:
                self.shrunk = other.shrunk
        self.aps |= other.aps

    def plain(self) -> None:
        """Prepare the bundle for a link without a codec: cast it to single precision and size it.

        Only a merged part needs this. Appended parts were prepared when they were bundled.
        """
        if self.merge is not None and self.unquantised:
            merged = self.parts[MERGED].plain()
            self.scalars = merged.scalars
            self.bits = merged.bits
            self.matrices = merged.matrices

    def quantise(self, encode: Encode, expected: ApBitMask) -> None:
        """Prepare the bundle for a link with a codec, by encoding each part not yet encoded.

        So a part that is only forwarded is quantised at most once. `encode` also gets a bit mask
        of the APs whose part it is, which for a merged part is `expected`.
        """
        self.plain()
        for key in self.unquantised:
            before = self.parts[key]
            after = self.parts[key] = encode(before, expected if key == MERGED else 1 << key)
            self.bits += after.bits - before.bits
            self.matrices = after.matrices
        self.unquantised = []

    def cut(self, need: Selection) -> "Bundle":
        """Return a new bundle with only the APs' parts and the UEs' rows that some nodes need."""
        selected = Bundle(self.merge)
        aps = self.aps & need.aps
        for key, whole in self.parts.items():
            if key == MERGED:
                part = whole.cut(need.ues) if aps else None
            elif aps >> key & 1:
                # Nothing changes an appended part, so several bundles may hold the same one.
                part = whole if whole.ues is None else whole.cut(need.ues)
            else:
                continue
            if part is not None:
                selected.aps = aps
                selected._put(key, part)
        return selected

    def emptied(self) -> "Bundle":
        """Return an empty bundle that joins with others in the same way as this one."""
        return Bundle(self.merge)

    def usable_aps(self, with_pilots: ApBitMask) -> ApBitMask:
        """Return a bit mask of the APs whose data a CPU uses, given those whose pilots it has.

        An appended part is left out if its AP's pilots are missing. A merged part cannot be taken
        apart again, so all of its APs count.
        """
        return self.aps & with_pilots if self.merge is None else self.aps

    def is_sealed(self) -> bool:
        """Return whether every part is certain to be exactly what its APs sent."""
        return all(part.is_sealed() for part in self.parts.values())

    def size(self) -> Size:
        return Size(self.bits, self.scalars, self.matrices)

    def lead_bits(self) -> int:
        """Return how many bits a pipelined node must receive before it can start on this bundle.

        A node that only appends can start at once.
        """
        return 0 if self.merge is None else self.parts[MERGED].lead_bits()

    def shrink(self) -> float:
        """Minimise the payloads' memory for a long wait, and return that memory in scalars."""
        if self.shrunk is None:
            self.shrunk = sum(part.shrink() for part in self.parts.values())
        return self.shrunk

    def _put(self, key: int, payload: Payload) -> None:
        """Add a part that is ready for a link, and count its size."""
        self.parts[key] = payload
        self.scalars += payload.scalars
        self.bits += payload.bits
        self.matrices = payload.matrices
        if payload.encoding is None:
            self.unquantised.append(key)


class Relayed(Bundle):
    """A bundle in which each part is what one AP computed from its own and upstream APs' signals.

    `sources` gives, for each such AP, a bit mask of all the APs that went into its part.
    """

    __slots__ = ("sources",)

    def __init__(
        self, ap: int = 0, payload: Payload | None = None, upstream: ApBitMask = 0
    ) -> None:
        super().__init__(None, ap, payload)
        self.sources: dict[int, int] = {}
        if payload is not None:
            self.aps |= upstream
            self.sources[ap] = self.aps

    def add(self, other: Bundle) -> None:
        super().add(other)
        if isinstance(other, Relayed):
            self.sources |= other.sources

    def quantise(self, encode: Encode, expected: ApBitMask) -> None:
        def encode_for_all_sources(part: Payload, sender_mask: int) -> Payload:
            sender = sender_mask.bit_length() - 1
            return encode(part, self.sources[sender])

        super().quantise(encode_for_all_sources, expected)

    def cut(self, need: Selection) -> "Relayed":
        selected = Relayed()
        for ap, whole in self.parts.items():
            part = whole if whole.ues is None else whole.cut(need.ues)
            if part is not None and self.sources[ap] & need.aps:
                selected.aps |= self.sources[ap]
                selected.sources[ap] = self.sources[ap]
                selected._put(ap, part)
        return selected

    def lead_bits(self) -> int:
        if len(self.parts) != 1:
            return 0
        (part,) = self.parts.values()
        return part.lead_bits()
