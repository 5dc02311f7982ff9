"""Admission in the uplink, where each branch of the routing tree is judged on its own."""

import math
from collections import defaultdict
from itertools import accumulate
from operator import or_

from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.timing import on_time
from cfsim.network.schedule.admission import most_that_fit, nearest_first, sustained
from cfsim.network.schedule.timetable import Times, Timetable, latest_s
from cfsim.network.schedule.transfers import Transfer, on_hops


class Branch:
    """The uplink transfers that all end in one `last` hop, which enters a CPU or is broken.

    `aps` is a bit mask of the branch's APs that take part. It starts as those of the `candidates`
    for which its links have the rate. The policy then sets `target_s`, the time by which the last
    hop should have delivered.
    """

    target_s: float

    def __init__(
        self, timetable: Timetable, transfers: list[Transfer], candidates: ApBitMask
    ) -> None:
        self.timetable = timetable
        self.transfers = transfers
        self.last = transfers[-1]
        self.aps = sustained(timetable, transfers, candidates & self.last.aps)
        self._arrivals: dict[tuple[int, bool], Times] = {}

    def arrival(self, aps: ApBitMask, worst: bool = True) -> Times:
        """Return when the last hop delivers each tile if these APs take part."""
        if not aps:
            return self.timetable.up.ends
        if (aps, worst) not in self._arrivals:
            times = self.timetable.times(self.transfers, aps, worst=worst)
            self._arrivals[aps, worst] = times[self.last].arrival
        return self._arrivals[aps, worst]

    def is_on_time(self, aps: ApBitMask, limit_s: float, worst: bool = True) -> bool:
        return on_time(latest_s(self.arrival(aps, worst)), limit_s)

    def keep_aps_on_time(self, due_s: float, deadline_s: float) -> None:
        """Leave out the far APs until the rest arrive by `due_s` at the worst jitter.

        The nearest AP is kept as long as it can meet the deadline without jitter.
        """
        if not self.aps or self.is_on_time(self.aps, due_s):
            return
        nearest = self._nearest_first()
        self.aps = most_that_fit(nearest, lambda aps: self.is_on_time(aps, due_s))
        if self.is_on_time(nearest[0], deadline_s, worst=False):
            self.aps |= nearest[0]

    def due_with_backhaul_s(
        self, backhaul: list[Transfer], other_aps: ApBitMask, deadline_s: float
    ) -> float:
        """Return when this branch is due at its CPU, if its work must go on to other CPUs.

        `other_aps` are those of the CPU's other branches, whose work shares the backhaul.

        Say that ap0 can be at its CPU after 10 us, ap1 after 20, and the backhaul takes 5 more. A
        deadline of 22 us has time for ap1 or for the backhaul, but not for both. A deadline of
        15 us would already have had the backhaul, and a later deadline must take nothing away, so
        ap1 is left out. Had the backhaul taken 11 us, ap1 would have fitted first, and would stay.
        """
        due_s, backhaul_fits_first = deadline_s, False
        backhaul_arrival_s = math.inf  # with the APs before the one in hand
        for aps in accumulate(self._nearest_first(), or_):
            ready = self.arrival(aps)
            arrival_s = latest_s(ready)
            if on_time(backhaul_arrival_s, min(arrival_s, deadline_s)):
                backhaul_fits_first = True
            if not on_time(arrival_s, deadline_s):
                break
            backhaul_arrival_s = self.timetable.last_arrival_s(
                backhaul, aps | other_aps, start=ready
            )
            if on_time(backhaul_arrival_s, deadline_s):
                due_s = arrival_s
        return due_s if backhaul_fits_first else deadline_s

    def _nearest_first(self) -> list[ApBitMask]:
        """List the branch's APs in the order of the time that one AP's message takes from each."""
        timetable, hop_s = self.timetable, {}
        for transfer, hop in on_hops(self.transfers):
            one_ap = transfer.made_here & self.aps or transfer.aps & -transfer.aps
            arrival = timetable.cross(transfer, one_ap, timetable.up.ends, worst=True)
            hop_s[hop.src] = latest_s(arrival)
        return nearest_first(timetable.transfers, self.aps, hop_s)


def branches_of(timetable: Timetable, candidates: ApBitMask) -> list[Branch]:
    """Split the uplink's routing tree into its branches, for the APs in a bit mask."""
    last_hop: dict[Transfer, Transfer] = {}
    members = defaultdict(list)
    for transfer in reversed(timetable.transfers.tree_up):  # from the CPUs outwards
        last = last_hop.get(transfer, transfer)
        members[last].append(transfer)
        for source in transfer.sources:
            if not source.broken:
                last_hop[source] = last
    return [Branch(timetable, transfers[::-1], candidates) for transfers in members.values()]
