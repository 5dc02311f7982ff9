"""Bundles on their way to the APs. Where a bundle going up is added to, these are cut from."""

from collections.abc import Callable

import numpy as np

from cfsim.fronthaul.bundle import MERGED, Bundle, Need
from cfsim.fronthaul.payload import Payload


class Outbound(Bundle):
    """`aps` are those that it has something for. A CPU's sum counts the shares still `missing`.

    The first codec on its way encodes all of it. A CPU that adds bundles up starts afresh.
    """

    __slots__ = ("encoded", "missing")
    encoded: bool

    def __init__(self, parts: dict[int, Payload] | None = None, aps: int = 0) -> None:
        self.merge = self.shrunk = self.matrices = None
        self.missing = 0
        self._hold(parts or {}, aps, encoded=False)

    def cut(self, need: Need) -> "Outbound":
        """What some APs need. Each AP is asked for once at most."""
        raise NotImplementedError

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        raise NotImplementedError

    def add(self, other: Bundle) -> None:
        if other.aps:
            self._hold(self._joined(other), self.aps | other.aps, encoded=False)
            self.missing -= 1

    def clipped(self, ap: int) -> bool:
        """Whether a fine codec has clipped what this AP is to send."""
        return ap in self.parts and self.parts[ap].clipping_noise is not None

    def emptied(self) -> "Outbound":
        return type(self)()

    def quantise(self, codec: Callable[[Payload, int], Payload], expected: int) -> None:
        if not self.encoded:
            self.unquantised, self.encoded = list(self.parts), True
            super().quantise(codec, expected)

    def _hold(self, parts: dict[int, Payload], aps: int, encoded: bool) -> None:
        self.parts, self.aps, self.encoded = parts, aps, encoded
        self.scalars, self.bits, self.shrunk = 0.0, 0, None
        for part in parts.values():
            self.scalars += part.scalars
            self.bits += part.bits


class PrecodedSamples(Outbound):
    """Precoded samples, with a part for each AP."""

    __slots__ = ()

    def cut(self, need: Need) -> "PrecodedSamples":
        aps = rest = self.aps & need.aps
        if aps == self.aps:  # this keeps a stripe's work linear in its length
            return self
        parts = {}
        while rest:
            ap = rest.bit_length() - 1
            parts[ap], rest = self.parts.pop(ap), rest ^ 1 << ap
        taken = PrecodedSamples(parts, aps)
        taken.encoded, self.shrunk = self.encoded, None
        self.aps ^= aps
        self.scalars -= taken.scalars
        self.bits -= taken.bits
        return taken

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        parts = self.parts
        for ap, part in other.parts.items():
            if ap in parts:
                part = Payload(parts[ap][0] + part[0]).plain()
            parts[ap] = part if part.encoding is None else Payload(part[0]).plain()
        return parts


class DownlinkSymbols(Outbound):
    """One part, with a row for each UE. Many APs may need the same row."""

    __slots__ = ()

    def cut(self, need: Need) -> "DownlinkSymbols":
        aps, part = self.aps & need.aps, None
        if aps:
            part = self.parts[MERGED]
            if not need.all_ues and np.count_nonzero(need.ues[part.ues]) < len(part[0]):
                part = part.cut(need.ues)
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
    """QAM symbols, which travel as their bits. No codec touches them."""

    __slots__ = ()

    def quantise(self, codec: Callable[[Payload, int], Payload], expected: int) -> None:
        return

    def _joined(self, other: Bundle) -> dict[int, Payload]:
        joined = super()._joined(other)
        joined[MERGED].bits = self.bits + other.bits
        return joined
