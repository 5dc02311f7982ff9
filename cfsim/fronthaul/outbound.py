"""The bundles of the downlink, which travel from the CPUs to the APs.

An uplink bundle grows on its way. A downlink bundle shrinks, as each node cuts out what it needs.
"""

import numpy as np

from cfsim.fronthaul.bundle import MERGED, Bundle, Encode, Selection
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.payload import Payload


class Outbound(Bundle):
    """The base of the downlink bundles, which hold something for each AP in the bit mask `aps`.

    The first codec on a bundle's way encodes all of it. A CPU that adds up the contributions of
    several CPUs makes a new, unencoded bundle, and `missing` counts those that have yet to come.
    """

    __slots__ = ("encoded", "missing")
    encoded: bool

    def __init__(self, parts: dict[int, Payload] | None = None, aps: ApBitMask = 0) -> None:
        super().__init__(merge=None)
        self.missing = 0
        self._set_parts(parts or {}, aps)

    def cut(self, need: Selection) -> "Outbound":
        """Return a bundle with the part that some APs need.

        That part may be removed from this bundle, so each AP may be asked for only once.
        """
        raise NotImplementedError

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        """Return the parts that result from adding another CPU's contribution to this bundle."""
        raise NotImplementedError

    def add(self, other: Bundle) -> None:
        if other.aps:
            self._set_parts(self._joined(other), self.aps | other.aps)
            self.missing -= 1

    def clipped(self, ap: int) -> bool:
        """Return whether a high-resolution codec has clipped the samples that an AP is to send."""
        return ap in self.parts and self.parts[ap].clipping_noise is not None

    def emptied(self) -> "Outbound":
        return type(self)()

    def quantise(self, encode: Encode, expected: ApBitMask) -> None:
        if not self.encoded:
            self.unquantised = list(self.parts)
            self.encoded = True
            super().quantise(encode, expected)

    def _set_parts(self, parts: dict[int, Payload], aps: ApBitMask) -> None:
        """Replace the bundle's parts, count their size, and mark the bundle as unencoded."""
        self.parts = parts
        self.aps = aps
        self.encoded = False
        self.shrunk = None
        self.scalars = 0.0
        self.bits = 0
        for part in parts.values():
            self.scalars += part.scalars
            self.bits += part.bits


class PrecodedSamples(Outbound):
    """A downlink bundle of samples that a CPU has precoded, with a part for each AP."""

    __slots__ = ()

    def cut(self, need: Selection) -> "PrecodedSamples":
        aps = self.aps & need.aps
        if aps == self.aps:  # Copying nothing here keeps a stripe's work linear in its length.
            return self
        parts = {}
        remaining = aps
        while remaining:
            ap = remaining.bit_length() - 1
            parts[ap] = self.parts.pop(ap)
            remaining ^= 1 << ap
        taken = PrecodedSamples(parts, aps)
        taken.encoded = self.encoded
        self.shrunk = None
        self.aps ^= aps
        self.scalars -= taken.scalars
        self.bits -= taken.bits
        return taken

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        parts = self.parts
        for ap, part in other.parts.items():
            if ap in parts:
                parts[ap] = Payload(parts[ap][0] + part[0]).plain()
            elif part.encoding is not None:
                parts[ap] = Payload(part[0]).plain()
            else:
                parts[ap] = part
        return parts


class DownlinkSymbols(Outbound):
    """A downlink bundle of data symbols, as one part with a row for each UE.

    Several APs may need the same row.
    """

    __slots__ = ()

    def cut(self, need: Selection) -> "DownlinkSymbols":
        aps = self.aps & need.aps
        if not aps:
            return type(self)()
        whole = self.parts[MERGED]
        needs_all_rows = need.all_ues or np.count_nonzero(need.ues[whole.ues]) == len(whole[0])
        part = whole if needs_all_rows else whole.cut(need.ues)
        if part is None:
            return type(self)()
        taken = type(self)({MERGED: part}, aps)
        taken.encoded = self.encoded
        return taken

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        parts = [*self.parts.values(), *other.parts.values()]
        ues = np.concatenate([np.asarray(part.ues) for part in parts])
        order = np.argsort(ues)
        rows = np.concatenate([part[0] for part in parts])[order]
        return {MERGED: Payload(rows, ues=ues[order]).plain()}


class DownlinkBits(DownlinkSymbols):
    """A downlink bundle of QAM symbols, which travel as their bits and so are never quantised."""

    __slots__ = ()

    def quantise(self, encode: Encode, expected: ApBitMask) -> None:
        return

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        joined = super()._joined(other)
        joined[MERGED].bits = self.bits + other.bits
        return joined
