"""The bits that each link needs for a block, in the routing period in which it needs most.

A mean over the whole run would hide that a ring is overloaded once it has been cut.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable

import numpy as np

Flow = tuple[int, int]  # a link and a kind, by their numbers in the ledger


class Needs:
    """A period is all the blocks that take the same routes, whether or not they are adjacent."""

    def __init__(self) -> None:
        self.periods: list[Hashable] = []  # of each stretch of blocks
        self.starts: list[int] = []
        self.blocks: Counter[Hashable] = Counter()
        self.counted: dict[Hashable, Counter[Flow]] = defaultdict(Counter)
        self.whole: dict[Hashable, dict[Flow, float]] = {}

    def add_blocks(self, first: int, count: int, period: Hashable) -> None:
        if not self.periods or period != self.periods[-1]:
            self.periods.append(period)
            self.starts.append(first)
        self.blocks[period] += count

    def count(
        self, block: np.ndarray, link: np.ndarray, kind: np.ndarray, bits: np.ndarray
    ) -> None:
        """Take in some messages. Those of the set-up come before any period."""
        stretch = np.searchsorted(self.starts, block, "right") - 1
        kinds = int(kind.max(initial=0)) + 1
        for index in np.unique(stretch[stretch >= 0]).tolist():
            inside = stretch == index
            sums = np.bincount((link * kinds + kind)[inside].astype(int), bits[inside])
            counted = self.counted[self.periods[index]]
            for key in np.flatnonzero(sums).tolist():
                counted[divmod(key, kinds)] += int(sums[key])

    def most(self) -> dict[Flow, float]:
        """Counted bits, or where messages lacked APs, those of `whole` messages."""
        by_link: dict[int, dict[Hashable, dict[Flow, float]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        for period, blocks in self.blocks.items():
            counted, whole = self.counted[period], self.whole.get(period, {})
            for flow in counted.keys() | whole.keys():
                by_link[flow[0]][period][flow] = max(counted[flow] / blocks, whole.get(flow, 0))
        most: dict[Flow, float] = {}
        for periods in by_link.values():
            most |= max(periods.values(), key=lambda flows: sum(flows.values()))
        return most
