"""Under a deadline, a sender spends no link time on a message that will be of no use."""

import math
from dataclasses import dataclass

from cfsim.fronthaul.tile import Part, Tile, just_after, just_before


@dataclass(slots=True)
class Gate:
    """One sender's way onto one link. A block's pilots and data go together, or not at all.

    `due_s` is when the far end stops waiting, from a tile's origin. An overloaded link has a
    `longest_wait_s`, since a queue that may grow until the deadline would flatter a short run.
    """

    due_s: dict[Part, float]
    longest_wait_s: float = math.inf
    skipped: Tile | None = None

    def lets_through(self, tile: Tile, wait_s: float, usable_s: float) -> bool:
        """`usable_s` is when the far end could start on it, if there is no jitter."""
        go = just_before(usable_s) <= tile.origin_s + self.due_s[tile.part]
        if tile.pilots is None:  # the block's first tile decides
            head_start_s = tile.origin_s - tile.end_s  # which pilots have on their data
            go = go and wait_s - head_start_s <= just_after(self.longest_wait_s)
            if not go:
                self.skipped = tile
            return go
        return go and tile.pilots is not self.skipped
