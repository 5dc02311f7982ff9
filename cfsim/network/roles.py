"""Who waits for whom, and who sends to whom, while a given set of links is down."""

from collections import defaultdict
from dataclasses import dataclass, field

from cfsim.fronthaul.gate import Gate
from cfsim.fronthaul.message import Route
from cfsim.fronthaul.routes import Down
from cfsim.fronthaul.tile import Part
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.duties import Duties


@dataclass(slots=True, eq=False)
class Role:
    """A node's place in the routing tree. On a stripe, its one input is the AP before it."""

    aps: int = 0  # a bit mask of the APs that its message should hold: its own, and those upstream
    inputs: set[str] = field(default_factory=set)  # the nodes that it waits for
    wire: Wire | None = None  # towards its CPU. A CPU has none
    route: Route | None = None  # a CPU's way to the others that need its APs
    in_order: bool = False  # whether messages reach it in the order in which they were sent
    cut: bool = False  # whether its wire is known to be down, with no other way to go

    # Under a deadline: see deadlines.py. Times count from a tile's origin.
    wait_s: dict[Part, float] | None = None  # when it stops waiting
    share_s: dict[Part, float] | None = None  # when a CPU sends on its route at the latest
    jitter_s: float = 0.0  # by how much one message may overtake another on its way here
    gate: Gate | None = None  # to its wire
    trims: bool = False  # whether it leaves out APs that are upstream


def make_roles(duties: Duties, wires: Wires, down: Down) -> dict[str, Role]:
    """A role for each CPU, and for each node that has something to send."""
    router = duties.router
    parent = router.parents(down)
    in_order = not any(link.jitter_s for link in router.links)
    roles = defaultdict(Role, {node: Role(aps) for node, aps in duties.own.items()})
    for node, above in reversed(parent.items()):  # from the far ends towards the CPUs
        if node in roles:
            role = roles[node]
            role.wire, role.in_order = wires.between(node, above), in_order
            role.aps = 0 if node in down else role.aps
            role.cut = above in down or frozenset((node, above)) in down
            roles[above].inputs.add(node)
            roles[above].aps |= 0 if role.cut else role.aps
    for cpu in router.cpus:
        tree = router.fan_out(cpu, duties.targets[cpu], down)
        hops = {
            node: {wires.between(node, hop).dst: duties.need(cpus) for hop, cpus in beyond.items()}
            for node, beyond in tree.items()
        }
        roles[cpu].route = Route(cpu, roles[cpu].aps, hops, {}) if hops else None
    return dict(roles)
