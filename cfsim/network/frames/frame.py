"""A frame is a list of tiles for each slot. This one is the paper's: a slot is one block."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.timing import just_after
from cfsim.protocols.scheme import Scheme


class Metering(NamedTuple):
    """A meter sees so many independent blocks, each of so many `uses` for data."""

    blocks: int
    uses: int
    prelog: float


@dataclass(frozen=True)
class Frame:
    """Blocks lie end to end, each with a tile of pilots and one of data.

    A slot is the `width` blocks that are on the air together, and a `period` is the slots after
    which all repeats. A network's own frame, from `for_network`, has only the tiles that its nodes
    act on.
    """

    tau_c: int
    tau_p: int
    slot_s: float
    width: int = 1
    roles: Collection[Role] = ("pilots", "uplink")
    deadline_s: float | None = None
    ahead_s: float = 0.0  # by which a CPU starts on a downlink tile before its pilots have ended
    first_slot: int = 0  # below 0, if the run needs pilots from before its start

    def for_network(self, scheme: Scheme, deadline_s: float | None) -> "Frame":
        return replace(self, roles=tuple(scheme.kinds) or ("uplink",), deadline_s=deadline_s)

    @property
    def block_s(self) -> float:
        """A run's time on the air, over its blocks."""
        return self.slot_s / self.width

    @property
    def downlink(self) -> bool:
        return "downlink" in self.roles

    # Which blocks are used, and for what.

    @property
    def period(self) -> int:
        return 1

    @property
    def period_s(self) -> float:
        return self.period * self.slot_s

    def blocks(self, slot: int) -> range:
        return range(slot * self.width, (slot + 1) * self.width)

    def airtime(self, slot: int, role: Role) -> float:
        """The part of a slot that goes the way of this role."""
        return 1.0

    def share(self, role: Role) -> float:
        """The same of a period."""
        return sum(self.airtime(slot, role) for slot in range(self.period)) / self.period

    def sounded(self, blocks: range) -> Iterator[range]:
        """The stretches of these blocks in which the UEs send."""
        yield blocks

    @property
    def uplink_age_s(self) -> np.ndarray:
        """The time from a block's pilots to each use for the UEs' data. NaN if it has no model."""
        return np.full(1, np.nan)

    def metering(self, blocks: int) -> Metering:
        """Of a run of so many blocks."""
        return Metering(blocks, self.tau_c - self.tau_p, (self.tau_c - self.tau_p) / self.tau_c)

    def on_the_meter(self, tile: Tile) -> int:
        """The number that a tile's first block has there."""
        return tile.blocks.start

    # The tiles, and their times.

    def period_tiles(self, index: int = 0) -> list[Tile]:
        slots = range(index * self.period, (index + 1) * self.period)
        return [tile for slot in slots for tile in self.tiles(slot)]

    def tiles(self, slot: int) -> list[Tile]:
        """In the order in which they end."""
        start_s, end_s = slot * self.slot_s, (slot + 1) * self.slot_s
        if self.downlink:
            return self._downlink(slot, start_s, self.first_end_s(slot))
        return self._uplink(slot, start_s, self.first_end_s(slot), end_s)

    def first_end_s(self, slot: int) -> float:
        """The earliest that a tile of this slot, or of a later one, can end."""
        return (slot + 1) * self.slot_s - self.slot_s * ((self.tau_c - self.tau_p) / self.tau_c)

    @property
    def start_s(self) -> float:
        """Of the nodes' clock. Block 0 starts on the air at 0."""
        return min(self.first_slot * self.slot_s, self.first_end_s(0))

    def routed_at_s(self, slot: int) -> float:
        """All the tiles of a slot take the routes that are known at this time."""
        return slot * self.slot_s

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
