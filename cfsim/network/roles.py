"""Who waits for whom, and who sends to whom, while a given set of links is down."""

from collections import defaultdict
from dataclasses import dataclass, field

from cfsim.fronthaul.message import Route
from cfsim.fronthaul.routes import Down
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.duties import Duties


@dataclass(slots=True)
class Role:
    """A node's place in the routing tree. On a stripe, its one input is the AP before it."""

    aps: int = 0  # a bit mask of the APs that its message should hold: its own, and those upstream
    inputs: set[str] = field(default_factory=set)  # the nodes that it waits for
    wire: Wire | None = None  # towards its CPU. A CPU has none
    route: Route | None = None  # a CPU's way to the others that need its APs
    in_order: bool = False  # whether messages reach it in the order in which they were sent

    # Under a deadline. These count from a tile's origin: see deadlines.py.
    wait_s: float | None = None  # when it stops waiting
    due_s: float | None = None  # when its next hop does
    share_s: float | None = None  # when a CPU sends on its route at the latest
    own_ap: int | None = None  # whose part it saves if the whole message would be late


def make_roles(duties: Duties, wires: Wires, down: Down) -> dict[str, Role]:
    """A role for each CPU, and for each node that has something to send."""
    router = duties.router
    parent = router.parents(down)
    in_order = not any(link.jitter_s for link in router.links)
    roles = defaultdict(Role, {node: Role(aps) for node, aps in duties.own.items()})
    for node in reversed(parent):  # from the far ends towards the CPUs
        if node in roles:
            roles[node].wire, roles[node].in_order = wires.between(node, parent[node]), in_order
            roles[parent[node]].aps |= roles[node].aps
            roles[parent[node]].inputs.add(node)
    for cpu in router.cpus:
        tree = router.fan_out(cpu, duties.targets[cpu], down)
        hops = {
            node: {wires.between(node, hop).dst: duties.need(cpus) for hop, cpus in beyond.items()}
            for node, beyond in tree.items()
        }
        roles[cpu].route = Route(cpu, duties.homed[cpu], hops) if hops else None
    return dict(roles)
