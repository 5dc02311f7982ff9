"""Under a deadline: which APs of a branch are waited for.

Both rules take the APs nearest first, and stop at the first that does not fit. So a faster link or
a later deadline adds APs to those that were in, where it could otherwise swap a good AP for a bad.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate
from operator import or_

from cfsim.fronthaul.wire import Wire
from cfsim.network.roles import Role
from cfsim.network.timetable import Times, Timetable

FULL = 1 + 1e-9  # a link that is offered exactly its rate keeps up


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
                aps = _most(nearest, fits) or nearest[0]
            kept[wire.dst] |= aps
        return kept[self.end]

    def keep_those_in_time(self, deadline_s: float, after_s: Callable[[int], float]) -> None:
        """`after_s` is the time that the work of some APs still needs beyond the branch.

        The nearest AP is kept even if only a lucky message is in time.
        """
        reach_s = {self.end: 0.0}
        for wire, role in zip(self.wires, self.roles):
            one_ap = self.own[wire.src] or role.aps & -role.aps
            hop = self.timetable.cross(wire, one_ap, self.timetable.heard, worst=True)
            reach_s[wire.src] = reach_s[wire.dst] + hop["data"][1]
        nodes = sorted(self.own, key=reach_s.__getitem__)
        nearest = [self.own[node] for node in nodes if self.own[node] & self.aps]
        deadline_s *= 1 + 1e-12
        self.aps = _most(
            nearest, lambda aps: self.arrival(aps)["data"][1] + after_s(aps) <= deadline_s
        )
        if nearest and self.arrival(nearest[0], worst=False)["data"][1] <= deadline_s:
            self.aps |= nearest[0]


def _most(aps: list[int], fits: Callable[[int], bool]) -> int:
    """As many from the start of the list as fit together."""
    sets = list(accumulate(aps, or_))
    count = bisect_left(sets, True, key=lambda some: not fits(some))
    return sets[count - 1] if count else 0
