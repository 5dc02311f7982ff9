"""The clock says which tiles there are, and wakes the nodes as each one ends."""

import math
from collections.abc import Collection, Generator
from functools import partial

import simpy

from cfsim.fronthaul.tile import Part, Tile, just_after
from cfsim.radio.uplink import Uplink

# A node's process: it yields `clock.next_tile`, and is woken with that tile.
Story = Generator[simpy.Event, Tile, None]


class Clock:
    """The paper's clock: blocks lie end to end, each with a tile of pilots and one of data.

    A slot is the `width` blocks that are on the air together, which here is one. A clock strikes
    only the `parts` that its nodes act on. It owns their SimPy environment, and runs it a slot
    at a time, since the samples are made just before they are needed.
    """

    width = 1
    prbs = 0  # of each of its tiles

    def __init__(
        self,
        uplink: Uplink,
        block_s: float,
        parts: Collection[Part],
        deadline_s: float | None = None,
    ) -> None:
        self.env = simpy.Environment()
        self.next_tile = self.env.event()
        self.slot_s, self.data_s, self.tau_p = block_s, block_s * uplink.prelog, uplink.tau_p
        self.parts, self.deadline_s = parts, deadline_s

    def tiles(self, slot: int) -> list[Tile]:
        """Latency and the deadline count from the block's end, for its pilots too."""
        start_s, end_s = slot * self.slot_s, (slot + 1) * self.slot_s
        return self._whole_block(slot, start_s, end_s - self.data_s, end_s)

    def _whole_block(
        self,
        block: int,
        start_s: float,
        pilots_end_s: float,
        end_s: float,
        place: int = 0,
        symbol: float = math.nan,
    ) -> list[Tile]:
        """Its pilots and its data go together, or not at all."""
        tile = partial(Tile, block, block_start_s=start_s, origin_s=end_s, symbol=symbol)
        tile = partial(tile, expires_s=self._expiry_s(end_s))
        data = partial(tile, "data", slice(self.tau_p, None), end_s=end_s)
        if "pilots" not in self.parts:
            return [data(place=place)]
        pilots = tile("pilots", slice(0, self.tau_p), end_s=pilots_end_s, place=place)
        return [pilots, data(pilots=(pilots,), place=place + 1, skippable=False)]

    def _expiry_s(self, origin_s: float) -> float:
        return math.inf if self.deadline_s is None else just_after(origin_s + self.deadline_s)

    def _first_end_s(self, slot: int) -> float:
        """The earliest that a tile of this slot can end."""
        return (slot + 1) * self.slot_s - self.data_s

    def play(self, slot: int, tiles: list[Tile]) -> None:
        """Strike a slot's tiles. The air never waits, so their messages may be under way still."""
        for tile, following in zip(tiles, [*tiles[1:], None]):
            self._run_until(tile.end_s)
            ended, self.next_tile = self.next_tile, self.env.event()
            ended.succeed(tile)
            if following is not None and following.end_s == tile.end_s:
                self.env.run(ended)  # or the nodes would not be back in time to hear that one
        self._run_until(self._first_end_s(slot + 1))

    def waited_s(self, tile: Tile) -> float:
        """The time since a tile's origin. A timer just after the deadline counts as on it."""
        waited_s = max(self.env.now - tile.origin_s, 0.0)
        return waited_s if self.deadline_s is None else min(waited_s, self.deadline_s)

    def _run_until(self, time_s: float) -> None:
        if time_s > self.env.now:
            self.env.run(until=time_s)
