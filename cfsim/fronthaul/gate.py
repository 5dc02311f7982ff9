"""Under a deadline, a sender spends no link time on a message that will be of no use."""

import math
from dataclasses import dataclass

from cfsim.fronthaul.tile import Tile, just_after, just_before


@dataclass(slots=True)
class Gate:
    """One sender's way onto one link. Data whose pilots were skipped is skipped too.

    `due_s` is when the far end stops waiting for each tile of a slot. An overloaded link has a
    `longest_wait_s`, since a queue that may grow until the deadline would flatter a short run.
    """

    due_s: list[float]
    longest_wait_s: float = math.inf
    skipped: Tile | None = None

    def lets_through(self, tile: Tile, wait_s: float, usable_s: float) -> bool:
        """`usable_s` is when the far end could start on it, if there is no jitter."""
        go = just_before(usable_s) <= tile.origin_s + self.due_s[tile.place]
        if tile.skippable:
            head_start_s = tile.origin_s - tile.end_s  # which a block's pilots have on its data
            go = go and wait_s - head_start_s <= just_after(self.longest_wait_s)
        if not go and tile.part == "pilots":
            self.skipped = tile
        return go and self.skipped not in tile.pilots
