"""The paper's frame, in which a slot is one coherence block. Other frames are its subclasses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from cfsim.detection.meters.meter import TilePlace
from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.timing import just_after
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.protocols.scheme import Scheme


class Metering(NamedTuple):
    """How a run's data symbols are grouped into blocks for the meter."""

    blocks: int
    uses: int  # the channel uses for data in one block
    prelog: float  # the fraction of all channel uses that carry data in this direction


@dataclass(frozen=True)
class Frame:
    """A frame of consecutive blocks, each with a tile of pilots and one of data.

    A *slot* is the `width` blocks that are on the air together, and a *period* is the number of
    slots after which everything repeats. Both are 1 here. Each network has its own copy of the
    frame, from `for_network`, with only the tiles that its nodes act on.
    """

    tau_c: int
    tau_p: int
    slot_s: float
    width: int = 1
    roles: tuple[Role, ...] = ("pilots", "uplink")  # of the tiles that the nodes act on
    deadline_s: float | None = None
    ahead_s: float = 0.0  # how long before the end of its pilots a CPU starts on a downlink tile
    first_slot: int = 0  # below 0 if the run needs pilots from before its start

    # How the APs transmit a downlink: a key of the table in ../transmission/choice.py.
    transmission: ClassVar[str] = "block"

    def for_network(self, scheme: Scheme, deadline_s: float | None) -> "Frame":
        """Return the frame as one receiver uses it, on a fronthaul with this deadline."""
        return replace(self, roles=tuple(scheme.kinds) or ("uplink",), deadline_s=deadline_s)

    def timing_policy(self, fronthaul: Fronthaul) -> str:
        """Name the rule that times a network: a key of the table in ../schedule/scheduler.py."""
        if self.downlink:
            return "block downlink"
        return "no deadline" if fronthaul.deadline_s is None else "uplink deadline"

    @property
    def downlink(self) -> bool:
        return "downlink" in self.roles

    @property
    def block_s(self) -> float:
        """The air time that one block accounts for: a slot's length over its number of blocks."""
        return self.slot_s / self.width

    # Which blocks are used, and for what.

    @property
    def period(self) -> int:
        """The number of slots after which the frame repeats."""
        return 1

    @property
    def period_s(self) -> float:
        return self.period * self.slot_s

    def blocks(self, slot: int) -> range:
        return range(slot * self.width, (slot + 1) * self.width)

    def airtime(self, slot: int, role: Role) -> float:
        """Return the fraction of one slot that goes in the same direction as tiles of this role."""
        return 1.0

    def airtime_fraction(self, role: Role) -> float:
        """Return the fraction of all air time that goes in the direction of this role of tile."""
        return sum(self.airtime(slot, role) for slot in range(self.period)) / self.period

    def uplink_stretches(self, blocks: range) -> Iterator[range]:
        """Yield the stretches of these blocks in which the UEs transmit."""
        yield blocks

    @property
    def uplink_age_s(self) -> np.ndarray:
        """The time from a block's pilots to each of its uses for uplink data.

        It is NaN here, because the paper's uplink has its pilots and its data in the same channel.
        """
        return np.full(1, np.nan)

    def oldest_pilots_s(self) -> float:
        """Return the greatest age of a downlink symbol's pilots, with an ideal fronthaul."""
        return 0.0

    def metering(self, blocks: int) -> Metering:
        """Return how the meter sees a run of this many blocks."""
        tau_d = self.tau_c - self.tau_p
        return Metering(blocks, tau_d, tau_d / self.tau_c)

    def slot_uses(self) -> tuple[int, ...]:
        """Return a block's channel uses for data in this direction, in each slot of a period."""
        return (self.tau_c - self.tau_p,)

    def meter_place(self, tile: Tile) -> TilePlace:
        """Return where the meter finds a tile of data in the run."""
        slot, prb = divmod(tile.blocks.start, self.width)
        return TilePlace(self._meter_block(tile), slot, prb, tile.uses.start - self.tau_p)

    def _meter_block(self, tile: Tile) -> int:
        """Return the number under which the meter counts a tile's first block."""
        return tile.blocks.start

    # The tiles, and their times.

    def period_tiles(self, index: int = 0) -> list[Tile]:
        """Return the tiles of all the slots in one period, by default the first."""
        slots = range(index * self.period, (index + 1) * self.period)
        return [tile for slot in slots for tile in self.tiles(slot)]

    def tiles(self, slot: int) -> list[Tile]:
        """Return the tiles of one slot, in the order in which they end."""
        start_s, pilots_end_s = slot * self.slot_s, self.first_end_s(slot)
        if self.downlink:
            return self._downlink_tiles(slot, start_s, pilots_end_s)
        return self._uplink_tiles(slot, start_s, pilots_end_s, end_s=(slot + 1) * self.slot_s)

    def first_end_s(self, slot: int) -> float:
        """Return the earliest time at which a tile of this slot, or of a later one, can end."""
        return (slot + 1) * self.slot_s - self.slot_s * ((self.tau_c - self.tau_p) / self.tau_c)

    @property
    def start_s(self) -> float:
        """The time at which the nodes' clock starts. Block 0 goes on the air at time 0."""
        return min(self.first_slot * self.slot_s, self.first_end_s(0))

    def routed_at_s(self, slot: int) -> float:
        """Return the time whose known routes all the tiles of a slot take."""
        return slot * self.slot_s

    def framing(self, aps: int) -> Framing:
        """Return the rules for putting messages into packets, in a network with this many APs."""
        return Framing(aps)

    def _uplink_tiles(
        self,
        block: int,
        start_s: float,
        pilots_end_s: float,
        end_s: float,
        place: int = 0,
        symbol: float = math.nan,
    ) -> list[Tile]:
        """Return a block's tiles of pilots and of uplink data.

        Latency counts from the block's end.
        """
        tile = partial(self._tile_of(block, start_s, origin_s=end_s), symbol=symbol)
        data = partial(tile, "uplink", uses=range(self.tau_p, self.tau_c), end_s=end_s)
        if "pilots" not in self.roles:
            return [data(place=place)]
        pilots = tile("pilots", uses=range(self.tau_p), end_s=pilots_end_s, place=place)
        # An overloaded link decides at the pilots. If it sends those, it sends the data too.
        return [pilots, data(pilots=(pilots,), place=place + 1, skippable=False)]

    def _downlink_tiles(self, block: int, start_s: float, end_s: float) -> list[Tile]:
        """Return a block's tiles in the downlink. Latency counts from the pilots' end.

        The CPU starts at `end_s`. The air runs `ahead_s` behind the nodes' clock, so the pilots end
        that much later, just as the symbols that were sent ahead reach the last AP.
        """
        tile = partial(self._tile_of(block, start_s, origin_s=end_s + self.ahead_s), end_s=end_s)
        pilots = (tile("pilots", uses=range(self.tau_p)),) if "pilots" in self.roles else ()
        return [*pilots, tile("downlink", uses=range(self.tau_p, self.tau_c), pilots=pilots)]

    def _tile_of(self, block: int, start_s: float, origin_s: float) -> partial[Tile]:
        """Return a maker of tiles, with the fields that all of one block's tiles have."""
        return partial(
            Tile,
            blocks=range(block, block + 1),
            block_start_s=start_s,
            origin_s=origin_s,
            expires_s=self._expiry_s(origin_s),
        )

    def _expiry_s(self, origin_s: float) -> float:
        """Return the time after which a tile with this origin has missed its deadline."""
        return math.inf if self.deadline_s is None else just_after(origin_s + self.deadline_s)
