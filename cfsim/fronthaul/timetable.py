"""How long each node may wait for upstream, so that its own part still meets a deadline.

Start from the times that messages take on idle links. Nodes too far away to meet the deadline are
not waited for. The time to spare is shared among the hops, so that each can absorb some queueing
and a node that gives up on upstream is still in time for the next one.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

# (node, contributors as a bit mask, start_s, tail_s) -> when its parent can begin, and has it all
Hop = Callable[[str, int, float, float], tuple[float, float]]


@dataclass
class Times:
    """One node on idle links. Times count from the block's end on the air."""

    aps: int
    start_s: float = 0.0
    tail_s: float = 0.0
    height: int = 0
    sent: tuple[float, float] = (0.0, 0.0)


def idle_times(nodes: list[str], parent: dict[str, str], own: dict[str, int], hop: Hop) -> dict:
    """Times for `nodes`, each of which is listed after its parent. Idle switches are left out."""
    times = {node: Times(own.get(node, 0)) for node in nodes}
    for node in reversed(nodes):
        here = times[node]
        if not here.aps:
            del times[node]
            continue
        here.sent = hop(node, here.aps, here.start_s, here.tail_s)
        if parent[node] in times:
            above = times[parent[node]]
            above.aps |= here.aps
            above.start_s = max(above.start_s, here.sent[0])
            above.tail_s = max(above.tail_s, here.sent[1])
            above.height = max(above.height, here.height + 1)
    return times


def wait_limits(
    branch: list[str], parent: dict[str, str], own: dict[str, int], hop: Hop, deadline_s: float
) -> dict[str, float]:
    """The limit of each node that is waited for, in a branch whose first node feeds a CPU."""
    top, reach = branch[0], {parent[branch[0]]: 0.0}
    for node in branch:
        reach[node] = reach[parent[node]] + hop(node, own.get(node, 0), 0.0, 0.0)[1]
    nearest = sorted(branch, key=reach.__getitem__)

    def arrival_s(count: int) -> float:
        times = idle_times(nearest[:count], parent, own, hop)
        return times[top].sent[1] if times else 0.0

    count = bisect_right(range(1, len(branch) + 1), deadline_s * (1 + 1e-12), key=arrival_s)
    times = idle_times(nearest[:count], parent, own, hop)
    spare: dict[str, float] = {}
    for node, here in times.items():
        room = max(deadline_s - here.sent[1], 0)
        if node != top:
            above = times[parent[node]]
            slack = min(above.start_s - here.sent[0], above.tail_s - here.sent[1])
            room = spare[parent[node]] + slack
        # Half is shared by hops and half by time, since queueing grows with a hop's own time.
        by_hops = here.height / (here.height + 1)
        by_time = here.start_s / here.sent[0] if here.sent[0] else by_hops
        spare[node] = room * (by_hops + by_time) / 2
    return {node: here.start_s + spare[node] for node, here in times.items()}
