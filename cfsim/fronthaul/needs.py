"""What each link is offered, and what it needs, in each routing period."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

import numpy as np

Traffic = tuple[int, int]  # a hop and a kind, by their numbers in the ledger


class Needs:
    """The bits that each link needs for a block, in the routing period in which it needs most.

    A mean over the whole run would hide that a ring is overloaded once it has been cut. A period
    is all the blocks that take the same routes, whether or not they are adjacent.

    Under TDD, each kind of message is on the air for only a share of the time. These are means
    over all of the time, even for a routing period that has more than its share of one kind.
    """

    def __init__(self) -> None:
        self.periods: list[Hashable] = []  # of each stretch of blocks
        self.starts: list[int] = []
        self.shares: dict[int, float] = {}  # by kind
        self.blocks: dict[Hashable, Counter[int]] = {}  # for which each kind's messages stand
        self.counted: dict[Hashable, Counter[Traffic]] = defaultdict(Counter)
        self.whole: dict[Hashable, dict[Traffic, float]] = {}

    def add_slot(self, blocks: range, period: Hashable, airtime: Mapping[int, float]) -> None:
        """`airtime` is the part of it that goes the way of each kind."""
        if not self.periods or period != self.periods[-1]:
            self.periods.append(period)
            self.starts.append(blocks.start)
        own = self.blocks.setdefault(period, Counter())
        own.update({kind: len(blocks) * part / self.shares[kind] for kind, part in airtime.items()})

    def has_counted(self, period: Hashable) -> bool:
        """Whether the run sent every kind on these routes."""
        return period in self.blocks and all(self.blocks[period].values())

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

    def most(self) -> dict[Traffic, float]:
        """Counted bits, or where messages lacked APs, those of `whole` messages."""
        by_link: dict[int, dict[Hashable, dict[Traffic, float]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        for period in dict.fromkeys([*self.blocks, *self.whole]):
            offered, whole = self._offered(period), self.whole.get(period, {})
            for traffic in offered.keys() | whole.keys():
                bits = max(offered.get(traffic, 0), whole.get(traffic, 0))
                by_link[traffic[0]][period][traffic] = bits
        most: dict[Traffic, float] = {}
        for periods in by_link.values():
            most |= max(periods.values(), key=lambda bits: sum(bits.values()))
        return most

    def most_offered(self) -> dict[int, float]:
        """Each link's bits for a block, of all kinds together."""
        most: dict[int, float] = defaultdict(float)
        for period in self.blocks.keys() | self.whole.keys():
            total: dict[int, float] = defaultdict(float)
            for (link, _), bits in self._offered(period).items():
                total[link] += bits
                most[link] = max(most[link], total[link])
        return most

    def _offered(self, period: Hashable) -> dict[Traffic, float]:
        """Routes that the run never took would have been offered whole messages."""
        blocks, counted = self.blocks.get(period, Counter()), self.counted[period]
        never = {
            key: bits for key, bits in self.whole.get(period, {}).items() if not blocks[key[1]]
        }
        return never | {key: bits / blocks[key[1]] for key, bits in counted.items()}
