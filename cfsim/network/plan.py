"""The routes of one network while a given set of links is down, and how long nodes wait."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from cfsim.fronthaul import timetable
from cfsim.fronthaul.wire import Wire
from cfsim.network.layout import Layout, Need
from cfsim.network.sizes import Leg, if_coded

# (node, next hop, contributors, backhaul leg or None, start_s, tail_s, share of the jitter
# allowed for) -> the arrival of its head and of its tail
HopTime = Callable[[str, str, int, Leg | None, float, float, float], tuple[float, float]]


class Route(dict[str, list[tuple[Wire, Need]]]):
    """For each node on the backhaul from `origin`: its next hops, and the need beyond each."""

    origin = ""


@dataclass
class Role:
    """A node's part. `aps` masks the APs at and above it. `limit_s` counts from a block's end.

    A CPU has no `wire`. It has a `route` to other CPUs, and sends on it by `flush_s`.
    """

    aps: int = 0
    inputs: set[str] = field(default_factory=set)
    wire: Wire | None = None
    limit_s: float | None = None
    due_s: float | None = None  # the limit of the next hop
    route: Route = field(default_factory=Route)
    flush_s: float | None = None


def make_plan(
    layout: Layout,
    down: frozenset,
    wire: Callable[[str, str], Wire],
    deadline_s: float | None,
    hop_time: HopTime,
) -> dict[str, Role]:
    """A role for each CPU, and for each node that has something to send."""
    router = layout.router
    parent = router.parents(down)
    plan = defaultdict(Role, {node: Role(aps) for node, aps in layout.own.items()})
    for node in reversed(parent):
        if node in plan:
            plan[node].wire = wire(node, parent[node])
            plan[parent[node]].aps |= plan[node].aps
            plan[parent[node]].inputs.add(node)
    for cpu in router.cpus:
        route = plan[cpu].route
        route.origin = cpu
        for node, hops in router.fan_out(cpu, layout.targets[cpu], down).items():
            route[node] = [(wire(node, hop), layout.need(beyond)) for hop, beyond in hops.items()]
    if deadline_s is not None:
        used = {node: above for node, above in parent.items() if node in plan}
        _set_limits(plan, used, layout, deadline_s, hop_time)
    return dict(plan)


def _set_limits(
    plan: dict[str, Role],
    parent: dict[str, str],
    layout: Layout,
    deadline_s: float,
    hop_time: HopTime,
) -> None:
    def hop(
        jitter: float, node: str, aps: int, start_s: float, tail_s: float
    ) -> tuple[float, float]:
        return hop_time(node, parent[node], aps, None, start_s, tail_s, jitter)

    def backhaul_s(
        role: Role,
        node: str,
        jitter: float,
        times: tuple[float, float] = (0, 0),
        coded: Wire | None = None,
    ) -> float:
        ends = [times[1]]
        for out, need in role.route.get(node, ()):
            leg = Leg(role.route.origin, need, coded)
            arrival = hop_time(node, out.dst, role.aps & need.aps, leg, *times, jitter)
            ends.append(backhaul_s(role, out.dst, jitter, arrival, coded or if_coded(out)))
        return max(ends)

    def idle_s(branch: list[str], jitter: float) -> float:
        return timetable.idle_times(branch, parent, layout.own, partial(hop, jitter))[
            branch[0]
        ].sent[1]

    def fitting(least_s: float, most_s: float, limit_s: float) -> float:
        """The share of the worst jitter that there is time for."""
        room = (limit_s - least_s) / (most_s - least_s) if most_s > least_s else 0
        return min(max(0.999 * room, 0), 1)

    top: dict[str, str] = {}
    branches = defaultdict(list)
    for node, above in parent.items():
        top[node] = top.get(above, node)
        branches[top[node]].append(node)

    for cpu in layout.router.cpus:
        role = plan[cpu]
        role.limit_s = budget_s = deadline_s
        own = [branches[first] for first in sorted(role.inputs)]
        spans = [(idle_s(branch, 0), idle_s(branch, 1)) for branch in own]
        if role.route:
            # Leave time for the backhaul, unless that would cost this CPU some of its own APs.
            least_s, most_s = (
                max(span[j] for span in spans) + backhaul_s(role, cpu, j) for j in (0, 1)
            )
            jitter = fitting(least_s, most_s, deadline_s)
            role.flush_s = max(deadline_s - backhaul_s(role, cpu, jitter), 0.0)
            spare_s = role.flush_s - max(idle_s(branch, jitter) for branch in own)
            if spare_s >= 0:
                role.flush_s = budget_s = role.flush_s - spare_s / (1 + max(map(len, own)))
        for branch, span in zip(own, spans):
            timed = partial(hop, fitting(*span, budget_s))
            limits = timetable.wait_limits(branch, parent, layout.own, timed, budget_s)
            for node in branch:
                plan[node].limit_s = limits.get(node, 0.0)
                plan[node].due_s = plan[parent[node]].limit_s if node in limits else None
                plan[node].inputs.intersection_update(limits)
