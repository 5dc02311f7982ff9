"""The clock of one network, which wakes its nodes as each tile ends, and sets their timers."""

from collections.abc import Callable, Generator

import simpy

from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import just_after

# A node's process: it yields `clock.next_tile`, and is woken with that tile.
TileProcess = Generator[simpy.Event, Tile, None]


class Clock:
    """Owns a SimPy environment, and runs it a few tiles at a time.

    The environment cannot simply run to its end, since the samples are made just before they are
    needed.
    """

    def __init__(self, start_s: float = 0.0) -> None:
        self.env = simpy.Environment(start_s)
        self.next_tile = self.env.event()

    def play(self, tiles: list[Tile]) -> None:
        """Run to the end of each tile in turn, and wake the nodes with it.

        The air never waits, so the tiles' messages may still be under way afterwards.
        """
        for tile in tiles:
            self.run_until(tile.end_s)
            ended, self.next_tile = self.next_tile, self.env.event()
            self.env.run(ended.succeed(tile))

    def set_timer(self, tile: Tile, after_s: float, action: Callable[[Tile], object]) -> None:
        """Call `action` at a time after a tile's origin, once all that is due has arrived."""
        timer = self.env.timeout(max(just_after(tile.origin_s + after_s) - self.env.now, 0))
        timer.callbacks.append(lambda _: action(tile))  # type: ignore[arg-type]

    def run_until(self, time_s: float) -> None:
        if time_s > self.env.now:
            self.env.run(until=time_s)
