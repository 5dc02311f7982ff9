"""The traffic that each link is offered, and the rate that it needs, in each routing period."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping

import numpy as np

Traffic = tuple[int, int]  # A hop and a kind of message, by their numbers in the ledger.


class Needs:
    """A tally of the bits that each link needs for a coherence block, in each routing period.

    A routing period is all the blocks that take the same routes, whether or not they are adjacent.
    Results quote each link's busiest one, because a mean over the whole run would hide that a ring
    is overloaded once it has been cut.

    Under TDD, each kind of message is sent for only a fraction of the time. The figures are means
    over all of the time, even in a routing period that has more than that fraction of one kind.
    """

    def __init__(self) -> None:
        # The network sets these two. `shares` is the fraction of the time that each kind has.
        self.shares: dict[int, float] = {}
        # `whole` has the bits for a block in each routing period, if no message lacks any AP.
        self.whole: dict[Hashable, dict[Traffic, float]] = {}

        # A stretch is a run of adjacent blocks with the same routes.
        self._stretch_starts: list[int] = []
        self._stretch_routes: list[Hashable] = []
        # For each routing period: the bits offered, and how many blocks each kind's bits cover.
        self._bits: dict[Hashable, Counter[Traffic]] = defaultdict(Counter)
        self._blocks: dict[Hashable, Counter[int]] = {}

    def add_slot(self, blocks: range, routes: Hashable, airtime: Mapping[int, float]) -> None:
        """Record that a slot's blocks belong to the routing period that `routes` identifies.

        `airtime` gives, for each kind of message, the fraction of the slot that goes its way.
        """
        if not self._stretch_routes or routes != self._stretch_routes[-1]:
            self._stretch_routes.append(routes)
            self._stretch_starts.append(blocks.start)
        self._blocks.setdefault(routes, Counter()).update(
            {kind: len(blocks) * part / self.shares[kind] for kind, part in airtime.items()}
        )

    def has_counted(self, routes: Hashable) -> bool:
        """Return whether the run has sent every kind of message in one routing period."""
        return routes in self._blocks and all(self._blocks[routes].values())

    def count(
        self, block: np.ndarray, link: np.ndarray, kind: np.ndarray, bits: np.ndarray
    ) -> None:
        """Add some messages' bits to their routing periods. Each array has an entry per message.

        The set-up's messages come before any routing period, and are left out.
        """
        stretch = np.searchsorted(self._stretch_starts, block, "right") - 1
        kinds = int(kind.max(initial=0)) + 1
        for index in np.unique(stretch[stretch >= 0]).tolist():
            inside = stretch == index
            sums = np.bincount((link * kinds + kind)[inside].astype(int), bits[inside])
            totals = self._bits[self._stretch_routes[index]]
            for key in np.flatnonzero(sums).tolist():
                totals[divmod(key, kinds)] += int(sums[key])

    def peak_needed(self) -> dict[Traffic, float]:
        """Return the bits for a block, by link and kind, in each link's busiest routing period.

        Where messages lacked some APs, the size of complete messages counts instead.
        """
        by_link: dict[int, dict[Hashable, dict[Traffic, float]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        for routes in dict.fromkeys([*self._blocks, *self.whole]):
            offered = self._offered(routes)
            complete = self.whole.get(routes, {})
            for traffic in offered.keys() | complete.keys():
                link, _ = traffic
                bits = max(offered.get(traffic, 0), complete.get(traffic, 0))
                by_link[link][routes][traffic] = bits
        peak: dict[Traffic, float] = {}
        for by_routes in by_link.values():
            peak |= max(by_routes.values(), key=lambda bits: sum(bits.values()))
        return peak

    def peak_offered(self) -> dict[int, float]:
        """Return the bits of all kinds that each link is offered for a block, at its busiest."""
        peak: dict[int, float] = defaultdict(float)
        for routes in self._blocks.keys() | self.whole.keys():
            total: dict[int, float] = defaultdict(float)
            for (link, _), bits in self._offered(routes).items():
                total[link] += bits
                peak[link] = max(peak[link], total[link])
        return peak

    def _offered(self, routes: Hashable) -> dict[Traffic, float]:
        """Return the mean bits offered for a block in one routing period, by link and kind.

        A kind that the run never sent on these routes counts with the size of complete messages.
        """
        blocks = self._blocks.get(routes, Counter())
        complete = self.whole.get(routes, {})
        offered = {
            (link, kind): bits for (link, kind), bits in complete.items() if not blocks[kind]
        }
        for (link, kind), bits in self._bits[routes].items():
            offered[link, kind] = bits / blocks[kind]
        return offered
