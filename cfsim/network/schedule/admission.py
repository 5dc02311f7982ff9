"""Admission: the steps by which a timing policy chooses the APs that take part under a deadline.

Every policy takes the APs nearest first, and stops at the first one that does not fit. So on a
stripe, a faster link or a later deadline only adds APs, and never swaps a good AP for a bad one.

1. Each link keeps the APs that it has the rate for, and always one (`sustained`). Here the nearest
   APs are those with the fewest hops.
2. Of those APs, the policy keeps the ones that are on time at the worst jitter. Here the nearest
   APs are those whose messages take the least time.

A set of APs is a bit mask, and a list of APs holds one bit for each.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from itertools import accumulate
from operator import or_

from cfsim.fronthaul.masks import ApBitMask
from cfsim.network.schedule.timetable import Timetable
from cfsim.network.schedule.transfers import Transfer, Transfers, on_hops


def nearest_first(
    transfers: Transfers, aps: ApBitMask, hop_s: Mapping[str, float]
) -> list[ApBitMask]:
    """List these APs in the order of their distance from their CPU along the routing tree.

    `hop_s` has the time between a node and its parent, and is 0 for a node that it lacks. Among
    APs at the same distance, those with fewer hops come first.
    """
    distance_s: dict[str, float] = defaultdict(float)
    for node, parent in transfers.parent.items():
        distance_s[node] = distance_s[parent] + hop_s.get(node, 0.0)
    ap_bit = transfers.association.ap_bit
    nodes = [node for node in transfers.parent if ap_bit.get(node, 0) & aps]
    return [ap_bit[node] for node in sorted(nodes, key=distance_s.__getitem__)]


def most_that_fit(aps: list[ApBitMask], fits: Callable[[ApBitMask], bool]) -> ApBitMask:
    """Return the longest run of APs from the start of a list that `fits` accepts as one set."""
    growing_sets = list(accumulate(aps, or_))
    count = bisect_left(growing_sets, True, key=lambda candidates: not fits(candidates))
    return growing_sets[count - 1] if count else 0


def sustained(timetable: Timetable, tree: list[Transfer], aps: ApBitMask) -> ApBitMask:
    """Return those of these APs for which every link of a routing tree has enough rate.

    The tree is listed from its far ends. A link always keeps its nearest AP, even if that overloads
    it. In the downlink it then also keeps the APs that cost no more, as they need the same symbols.
    """

    def fits(transfer: Transfer, unavoidable_s: float, candidates: ApBitMask) -> bool:
        sending_s = timetable.sending_s(transfer, candidates)
        return sending_s <= unavoidable_s or not timetable.overloaded(sending_s)

    for transfer, _ in on_hops(tree):
        if timetable.overloaded(timetable.sending_s(transfer, aps)):
            nearest = nearest_first(timetable.transfers, aps & transfer.aps, hop_s={})
            unavoidable_s = timetable.sending_s(transfer, nearest[0]) if transfer.downlink else 0.0
            fitting = most_that_fit(nearest, partial(fits, transfer, unavoidable_s))
            aps = aps & ~transfer.aps | fitting | nearest[0]
    return aps


def sustained_going_down(timetable: Timetable) -> ApBitMask:
    """Return the APs that have a route, and for whose downlink the links have enough rate."""
    transfers = timetable.transfers
    return sustained(timetable, transfers.tree_down[::-1], transfers.reached)


def nearest_going_down(timetable: Timetable, aps: ApBitMask, round_trip: bool) -> list[ApBitMask]:
    """List these APs in the order of the time that one AP's downlink tile takes to reach each.

    For a `round_trip`, the delays of cables and nodes count twice.
    """
    transfers, hop_s = timetable.transfers, {}
    for transfer, hop in on_hops(transfers.tree_down):
        if beyond := transfer.aps & aps:
            one_ap = beyond & -beyond
            sending_s = timetable.sending_s(transfer, one_ap) / len(timetable.down.tiles)
            delay_s = hop.delay_s + hop.link.jitter_s + transfers.forwarding_s(hop.dst)
            hop_s[hop.dst] = sending_s + (2 * delay_s if round_trip else delay_s)
    return nearest_first(transfers, aps, hop_s)


def overloads_between_cpus(timetable: Timetable, aps: ApBitMask) -> bool:
    """Return whether the downlink for these APs overloads a link on a route between two CPUs."""
    transfers = timetable.transfers
    hops = [hop for transfer, hop in on_hops(transfers.between_cpus) if transfer.aps & aps]
    if not hops:
        return False
    busy_s = timetable.busy_times(transfers.in_order, aps)
    return any(timetable.overloaded(busy_s[hop]) for hop in hops)
