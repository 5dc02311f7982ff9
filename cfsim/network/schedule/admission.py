"""Under a deadline: which APs take part.

Every rule takes the APs nearest first, and stops at the first that does not fit. So on a stripe, a
faster link or a later deadline only adds APs, and never swaps a good AP for a bad.

1. `sustained`: each link keeps the APs that it has the rate for, and always one. Here the nearest
   have the fewest hops.
2. Of those, the ones that are in time at the worst jitter. Here the nearest take the least time.
   In the uplink that is judged for each `Branch` into a CPU. For central precoding it is one
   `round_trip` for the whole network, since all the APs transmit together. Symbols for local
   precoding are sent ahead, so no route is too long for them. Under TDD, see lead.py.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate
from operator import or_

from cfsim.network.schedule.timetable import Times, Timetable, latest_s
from cfsim.network.schedule.transfers import Transfer, on_hops

ROUNDING = 1 + 1e-12  # a message that is exactly on time is in time


def most_that_fit(aps: list[int], fits: Callable[[int], bool]) -> int:
    """As many from the start of the list as fit together."""
    sets = list(accumulate(aps, or_))
    count = bisect_left(sets, True, key=lambda some: not fits(some))
    return sets[count - 1] if count else 0


def sustained(timetable: Timetable, tree: list[Transfer], aps: int) -> int:
    """`tree` starts at its far ends. A link always keeps its nearest AP, even if that overloads it.

    Going down it then also keeps the APs that cost nothing more, as they need the same symbols.
    """
    own = timetable.transfers.association.own
    by_hops = [own[node] for node in timetable.transfers.parent if node in own]
    for transfer, _ in on_hops(tree):
        if timetable.overloaded(timetable.sending_s(transfer, aps)):
            nearest = [ap for ap in by_hops if ap & aps & transfer.aps]
            free_s = timetable.sending_s(transfer, nearest[0]) if transfer.downlink else 0.0

            def fits(some: int, transfer: Transfer = transfer, free_s: float = free_s) -> bool:
                sending_s = timetable.sending_s(transfer, some)
                return sending_s <= free_s or not timetable.overloaded(sending_s)

            aps = aps & ~transfer.aps | most_that_fit(nearest, fits) | nearest[0]
    return aps


class Branch:
    """The transfers up the tree that meet on one `last` hop: into a CPU, or a broken one.

    `aps` starts as those of its APs that its links sustain.
    """

    def __init__(self, timetable: Timetable, transfers: list[Transfer], among: int) -> None:
        self.timetable, self.transfers, self.last = timetable, transfers, transfers[-1]
        self.aps = sustained(timetable, transfers, among & self.last.aps)
        self._arrivals: dict[tuple[int, bool], Times] = {}

    def arrival(self, aps: int, worst: bool = True) -> Times:
        if not aps:
            return self.timetable.up.ends
        if (aps, worst) not in self._arrivals:
            times = self.timetable.times(self.transfers, aps, worst)
            self._arrivals[aps, worst] = times[self.last].arrival
        return self._arrivals[aps, worst]

    def nearest_first(self) -> list[int]:
        """The bits of its APs, by the time that one AP's message takes from each."""
        timetable, reach_s = self.timetable, defaultdict[str, float](float)
        for transfer, hop in reversed(on_hops(self.transfers)):
            one_ap = transfer.makes & self.aps or transfer.aps & -transfer.aps
            crossed = timetable.cross(transfer, one_ap, timetable.up.ends, worst=True)
            reach_s[hop.src] = reach_s[hop.dst] + latest_s(crossed)
        outwards = self.transfers[::-1]  # which settles ties
        nearest = sorted(outwards, key=lambda transfer: reach_s[transfer.node])
        return [transfer.makes for transfer in nearest if transfer.makes & self.aps]

    def keep_those_in_time(self, due_s: float, deadline_s: float) -> None:
        """The nearest AP is kept even if only a lucky message meets the deadline."""
        nearest = self.nearest_first()
        self.aps = most_that_fit(
            nearest, lambda aps: latest_s(self.arrival(aps)) <= due_s * ROUNDING
        )
        if nearest and latest_s(self.arrival(nearest[0], worst=False)) <= deadline_s * ROUNDING:
            self.aps |= nearest[0]

    def due_with_backhaul_s(
        self, backhaul: list[Transfer], others: int, deadline_s: float
    ) -> float:
        """When its APs are due, if their work and that of `others` goes on to other CPUs.

        Say that ap0 can be at its CPU after 10 us, ap1 after 20, and the backhaul takes 5 more. A
        deadline of 22 us has time for ap1 or for the backhaul, but not for both. One of 15 us would
        already have had the backhaul, and a later deadline must take nothing away, so ap1 is left
        out. Had the backhaul taken 11 us, ap1 would have come first, and be the one that is kept.
        """
        due_s, backhaul_first, beyond_s = deadline_s, False, math.inf
        for aps in accumulate(self.nearest_first(), or_):
            ready = self.arrival(aps)
            arrival_s = latest_s(ready)
            backhaul_first = backhaul_first or beyond_s <= min(arrival_s, deadline_s) * ROUNDING
            if arrival_s > deadline_s * ROUNDING:
                break
            beyond_s = self.timetable.last_arrival_s(backhaul, aps | others, ready)
            if beyond_s <= deadline_s * ROUNDING:
                due_s = arrival_s
        return due_s if backhaul_first else deadline_s


def branches(timetable: Timetable, among: int) -> list[Branch]:
    last: dict[Transfer, Transfer] = {}
    members = defaultdict(list)
    for transfer in reversed(timetable.transfers.up):  # from the CPUs outwards
        end = last.get(transfer, transfer)
        last |= {before: end for before in transfer.after if not before.broken}
        members[end].append(transfer)
    return [Branch(timetable, own[::-1], among) for own in members.values()]


def round_trip(timetable: Timetable, aps: int, deadline_s: float) -> int:
    """Those of these APs whose pilots can go up, and whose samples can come down, in time."""
    transfers = timetable.transfers
    nearest = nearest_going_down(timetable, aps, ways=2)

    def fits(some: int) -> bool:
        if some != nearest[0] and overloads_between_cpus(timetable, some):
            return False
        queues = timetable.queues(transfers.in_order, some)
        last_s = timetable.last_arrival_s(transfers.in_order, some, queues=queues)
        return last_s + transfers.fronthaul.ap_processing_s <= deadline_s * ROUNDING

    return most_that_fit(nearest, fits)


def overloads_between_cpus(timetable: Timetable, aps: int) -> bool:
    across = [hop for one, hop in on_hops(timetable.transfers.across) if one.aps & aps]
    load = timetable.load(timetable.transfers.in_order, aps) if across else {}
    return any(timetable.overloaded(load[hop]) for hop in across)


def nearest_going_down(timetable: Timetable, aps: int, ways: int) -> list[int]:
    """By the time that a tile of one AP takes to each, with the cable's delay one way or both."""
    transfers, reach_s = timetable.transfers, defaultdict[str, float](float)
    for transfer, hop in on_hops(transfers.down):
        if beyond := transfer.aps & aps:
            fixed_s = hop.delay_s + hop.link.jitter_s + transfers.busy_s(hop.dst)
            hop_s = timetable.sending_s(transfer, beyond & -beyond) / len(timetable.down.tiles)
            reach_s[hop.dst] = reach_s[hop.src] + (hop_s + ways * fixed_s)
    own = transfers.association.own
    nodes = [node for node in transfers.parent if own.get(node, 0) & aps]
    return [own[node] for node in sorted(nodes, key=reach_s.__getitem__)]
