"""The routes of one network while a given set of links is down, and how long nodes wait."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from cfsim.fronthaul import timetable
from cfsim.fronthaul.wire import Wire
from cfsim.network.layout import Layout, Need

# (node, next hop, contributors, UEs wanted or None, start_s, tail_s) -> arrival of head and tail
HopTime = Callable[[str, str, int, Need | None, float, float], tuple[float, float]]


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
    def hop(node: str, aps: int, start_s: float, tail_s: float) -> tuple[float, float]:
        return hop_time(node, parent[node], aps, None, start_s, tail_s)

    def backhaul_s(role: Role, node: str) -> float:
        return max(
            (
                hop_time(node, out.dst, role.aps & need.aps, need, 0.0, 0.0)[1]
                + backhaul_s(role, out.dst)
                for out, need in role.route.get(node, ())
            ),
            default=0.0,
        )

    top: dict[str, str] = {}
    branches = defaultdict(list)
    for node, above in parent.items():
        top[node] = top.get(above, node)
        branches[top[node]].append(node)
    idle = timetable.idle_times(list(parent), parent, layout.own, hop)

    for cpu in layout.router.cpus:
        role = plan[cpu]
        role.limit_s = budget_s = deadline_s
        if role.route:
            # Leave time for the backhaul, unless that would cost this CPU some of its own APs.
            role.flush_s = max(deadline_s - backhaul_s(role, cpu), 0.0)
            spare_s = role.flush_s - max(idle[node].sent[1] for node in role.inputs)
            if spare_s >= 0:
                hops = 2 + max(idle[node].height for node in role.inputs)
                role.flush_s = budget_s = role.flush_s - spare_s / hops
        for first in role.inputs:
            limits = timetable.wait_limits(branches[first], parent, layout.own, hop, budget_s)
            for node in branches[first]:
                plan[node].limit_s = limits.get(node, 0.0)
                plan[node].inputs.intersection_update(limits)
