"""A frame is a list of tiles for each slot. This one is the paper's: a slot is one block."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.tile import Role, Tile, just_after
from cfsim.protocols.scheme import Scheme


@dataclass(frozen=True)
class Frame:
    """Blocks lie end to end, each with a tile of pilots and one of data.

    A slot is the `width` blocks that are on the air together. A network's own frame, from
    `for_network`, has only the tiles that its nodes act on.
    """

    tau_c: int
    tau_p: int
    slot_s: float
    width: int = 1
    roles: Collection[Role] = ("pilots", "uplink")
    deadline_s: float | None = None
    ahead_s: float = 0.0  # by which a CPU starts on a downlink tile before its pilots have ended

    def for_network(self, scheme: Scheme, deadline_s: float | None) -> "Frame":
        return replace(self, roles=tuple(scheme.kinds) or ("uplink",), deadline_s=deadline_s)

    @property
    def block_s(self) -> float:
        """A run's time on the air, over its blocks."""
        return self.slot_s / self.width

    def tiles(self, slot: int) -> list[Tile]:
        """In the order in which they end."""
        start_s, end_s = slot * self.slot_s, (slot + 1) * self.slot_s
        if "downlink" in self.roles:
            return self._downlink(slot, start_s, self.first_end_s(slot))
        return self._uplink(slot, start_s, self.first_end_s(slot), end_s)

    def first_end_s(self, slot: int) -> float:
        """The earliest that a tile of this slot can end."""
        return (slot + 1) * self.slot_s - self.slot_s * ((self.tau_c - self.tau_p) / self.tau_c)

    def framing(self, aps: int) -> Framing:
        """How its messages are put into packets, in a network of so many APs."""
        return Framing(aps)

    def _uplink(
        self,
        block: int,
        start_s: float,
        pilots_end_s: float,
        end_s: float,
        place: int = 0,
        symbol: float = math.nan,
    ) -> list[Tile]:
        """Latency counts from the block's end. A link that skips its pilots skips its data too."""
        tile = partial(self._tile(block, start_s, origin_s=end_s), symbol=symbol)
        data = partial(tile, "uplink", uses=range(self.tau_p, self.tau_c), end_s=end_s)
        if "pilots" not in self.roles:
            return [data(place=place)]
        pilots = tile("pilots", uses=range(self.tau_p), end_s=pilots_end_s, place=place)
        return [pilots, data(pilots=(pilots,), place=place + 1, skippable=False)]

    def _downlink(self, block: int, start_s: float, end_s: float) -> list[Tile]:
        """Latency counts from the end of the pilots, and the APs transmit once they can.

        The CPU starts at the tile's `end_s`. The air runs `ahead_s` behind the nodes' clock, so the
        pilots end that much later, at its `origin_s`, just as symbols reach the last AP.
        """
        tile = partial(self._tile(block, start_s, origin_s=end_s + self.ahead_s), end_s=end_s)
        pilots = (tile("pilots", uses=range(self.tau_p)),) if "pilots" in self.roles else ()
        return [*pilots, tile("downlink", uses=range(self.tau_p, self.tau_c), pilots=pilots)]

    def _tile(self, block: int, start_s: float, origin_s: float) -> partial[Tile]:
        blocks, expires_s = range(block, block + 1), self._expiry_s(origin_s)
        return partial(
            Tile, blocks=blocks, block_start_s=start_s, origin_s=origin_s, expires_s=expires_s
        )

    def _expiry_s(self, origin_s: float) -> float:
        return math.inf if self.deadline_s is None else just_after(origin_s + self.deadline_s)
