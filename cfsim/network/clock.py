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

    It strikes only the `parts` that its nodes act on. It owns their SimPy environment, and runs
    it a block at a time, since each block's samples are made just before they are needed.
    """

    def __init__(
        self,
        uplink: Uplink,
        block_s: float,
        parts: Collection[Part],
        deadline_s: float | None = None,
    ) -> None:
        self.env = simpy.Environment()
        self.next_tile = self.env.event()
        self.block_s, self.data_s, self.tau_p = block_s, block_s * uplink.prelog, uplink.tau_p
        self.parts, self.deadline_s = parts, deadline_s

    def tiles(self, block: int) -> list[Tile]:
        """Latency and the deadline count from the block's end, for its pilots too."""
        start_s, end_s = block * self.block_s, (block + 1) * self.block_s
        expires_s = math.inf if self.deadline_s is None else just_after(end_s + self.deadline_s)
        tile = partial(Tile, block, block_start_s=start_s, origin_s=end_s, expires_s=expires_s)
        pilots = None
        if "pilots" in self.parts:
            pilots = tile("pilots", slice(0, self.tau_p), end_s=end_s - self.data_s)
        data = tile("data", slice(self.tau_p, None), end_s=end_s, pilots=pilots)
        return [data] if pilots is None else [pilots, data]

    def play(self, block: int) -> None:
        """Strike a block's tiles. The air never waits, so their messages may be under way still."""
        for tile in self.tiles(block):
            self._run_until(tile.end_s)
            ended, self.next_tile = self.next_tile, self.env.event()
            ended.succeed(tile)
        # Let the nodes act, up to the end of the next block's pilots.
        self._run_until((block + 2) * self.block_s - self.data_s)

    def waited_s(self, tile: Tile) -> float:
        """The time since a tile's origin. A timer just after the deadline counts as on it."""
        waited_s = max(self.env.now - tile.origin_s, 0.0)
        return waited_s if self.deadline_s is None else min(waited_s, self.deadline_s)

    def _run_until(self, time_s: float) -> None:
        if time_s > self.env.now:
            self.env.run(until=time_s)
