"""Under a deadline: which APs of a branch are waited for.

Both rules take the APs nearest first, and stop at the first that does not fit. So a faster link or
a later deadline adds APs to those that were in, where it could otherwise swap a good AP for a bad.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate
from operator import or_

from cfsim.fronthaul.message import Route
from cfsim.fronthaul.wire import Wire
from cfsim.network.roles import Role
from cfsim.network.timetable import FULL, Times, Timetable, latest_s

ROUNDING = 1 + 1e-12  # a message that is exactly on time is in time


class Branch:
    """The nodes whose messages meet on one last wire, each listed after its next hop."""

    def __init__(self, roles: list[Role], own: dict[str, int], timetable: Timetable) -> None:
        self.roles, self.timetable = roles, timetable
        self.wires: list[Wire] = [role.wire for role in roles if role.wire is not None]
        self.own = {w.src: own.get(w.src, 0) & role.aps for w, role in zip(self.wires, roles)}
        self.end = self.wires[0].dst
        self.aps = self._sustained()

    def arrival(self, aps: int, worst: bool = True) -> Times:
        return self.timetable.climb(self.roles, aps, worst).get(self.end, self.timetable.heard)

    def _sustained(self) -> int:
        """Each link keeps the APs that it has the rate for, and always the nearest."""
        kept = defaultdict(int, self.own)
        for wire in reversed(self.wires):
            aps = kept[wire.src]

            def fits(some: int, wire: Wire = wire) -> bool:
                return self.timetable.utilisation(wire, some) <= FULL

            if not fits(aps):
                nearest = [ap for ap in self.own.values() if ap & aps]
                aps = most_that_fit(nearest, fits) or nearest[0]
            kept[wire.dst] |= aps
        return kept[self.end]

    def nearest_first(self) -> list[int]:
        """The bits of its APs, by the time that one AP's message takes from each."""
        reach_s = {self.end: 0.0}
        for wire, role in zip(self.wires, self.roles):
            one_ap = self.own[wire.src] or role.aps & -role.aps
            hop = self.timetable.cross(wire, one_ap, self.timetable.heard, worst=True)
            reach_s[wire.src] = reach_s[wire.dst] + latest_s(hop)
        nodes = sorted(self.own, key=reach_s.__getitem__)
        return [self.own[node] for node in nodes if self.own[node] & self.aps]

    def keep_those_in_time(self, due_s: float, deadline_s: float) -> None:
        """The nearest AP is kept even if only a lucky message meets the deadline."""
        nearest = self.nearest_first()
        self.aps = most_that_fit(
            nearest, lambda aps: latest_s(self.arrival(aps)) <= due_s * ROUNDING
        )
        if nearest and latest_s(self.arrival(nearest[0], worst=False)) <= deadline_s * ROUNDING:
            self.aps |= nearest[0]

    def due_for_sharing_s(self, route: Route, others: int, deadline_s: float) -> float:
        """When its APs are due, if their work and that of `others` goes on to other CPUs.

        A further AP may leave no time for the backhaul. So that a later deadline takes nothing
        away, whichever of the two an earlier deadline would have given is kept.
        """
        due_s, sharing, shared_s = deadline_s, False, math.inf
        for aps in accumulate(self.nearest_first(), or_):
            ready = self.arrival(aps)
            arrival_s = latest_s(ready)
            sharing = sharing or shared_s <= min(arrival_s, deadline_s) * ROUNDING
            if arrival_s > deadline_s * ROUNDING:
                break
            shared_s = arrival_s + self.timetable.backhaul_s(route, aps | others, ready)
            if shared_s <= deadline_s * ROUNDING:
                due_s = arrival_s
        return due_s if sharing else deadline_s


def most_that_fit(aps: list[int], fits: Callable[[int], bool]) -> int:
    """As many from the start of the list as fit together."""
    sets = list(accumulate(aps, or_))
    count = bisect_left(sets, True, key=lambda some: not fits(some))
    return sets[count - 1] if count else 0
