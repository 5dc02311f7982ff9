"""The rules of a deadline. Nodes know them only by the times in their roles, and by `trim`."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from cfsim.fronthaul import timetable
from cfsim.fronthaul.message import Message, Route
from cfsim.fronthaul.tile import just_after
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.duties import Duties
from cfsim.network.message_sizes import Leg, MessageSizes, if_coded
from cfsim.network.roles import Role

Span = tuple[float, float]  # the arrival of a message's head, and of its tail


class Deadlines:
    """Works out the times in the roles, from those that messages take on idle links."""

    def __init__(
        self,
        deadline_s: float,
        duties: Duties,
        wires: Wires,
        sizes: MessageSizes,
        processing_s: Callable[[str], float],
    ) -> None:
        self.deadline_s, self.duties, self.wires = deadline_s, duties, wires
        self.sizes, self.processing_s = sizes, processing_s

    def apply(self, roles: dict[str, Role], parents: dict[str, str]) -> None:
        self.parent = {node: above for node, above in parents.items() if node in roles}
        top: dict[str, str] = {}
        branches = defaultdict(list)
        for node, above in self.parent.items():
            top[node] = top.get(above, node)
            branches[top[node]].append(node)
        for cpu in self.duties.router.cpus:
            self._apply_at(cpu, roles, [branches[first] for first in sorted(roles[cpu].inputs)])

    def _apply_at(self, cpu: str, roles: dict[str, Role], branches: list[list[str]]) -> None:
        role, own, parent = roles[cpu], self.duties.own, self.parent
        role.wait_s = budget_s = self.deadline_s
        spans = [(self._idle_s(branch, 0), self._idle_s(branch, 1)) for branch in branches]
        if role.route is not None:
            # Leave time for the backhaul, unless that would cost this CPU some of its own APs.
            backhaul_s = partial(self._backhaul_s, role.route, cpu)
            least_s, most_s = (max(span[j] for span in spans) + backhaul_s(j) for j in (0, 1))
            jitter = _fitting(least_s, most_s, self.deadline_s)
            role.share_s = max(self.deadline_s - backhaul_s(jitter), 0.0)
            spare_s = role.share_s - max(self._idle_s(branch, jitter) for branch in branches)
            if spare_s >= 0:
                role.share_s = budget_s = role.share_s - spare_s / (1 + max(map(len, branches)))
        for branch, span in zip(branches, spans):
            hop = partial(self._hop_home, _fitting(*span, budget_s))
            limits = timetable.wait_limits(branch, parent, own, hop, budget_s)
            for node in branch:
                roles[node].wait_s = limits.get(node, 0.0)
                roles[node].inputs.intersection_update(limits)
                if not roles[node].inputs:
                    roles[node].aps = own.get(node, 0)
                elif node in limits and node in own:
                    roles[node].due_s = roles[parent[node]].wait_s
                    roles[node].own_ap = own[node].bit_length() - 1

    def _hop(self, wire: Wire, aps: int, leg: Leg | None, times: Span, jitter: float) -> Span:
        busy_s = self.processing_s(wire.src)
        bits, lead = self.sizes(wire, aps, leg)
        sent = wire.pipeline(times[0] + busy_s, wire.wire_bits(bits), lead, times[1] + busy_s)
        flight_s = wire.delay_s + jitter * wire.link.jitter_s
        return sent[0] + flight_s, sent[1] + flight_s

    def _hop_home(self, jitter: float, node: str, aps: int, start_s: float, tail_s: float) -> Span:
        wire = self.wires.between(node, self.parent[node])
        return self._hop(wire, aps, None, (start_s, tail_s), jitter)

    def _idle_s(self, branch: list[str], jitter: float) -> float:
        hop = partial(self._hop_home, jitter)
        return timetable.idle_times(branch, self.parent, self.duties.own, hop)[branch[0]].sent[1]

    def _backhaul_s(
        self,
        route: Route,
        node: str,
        jitter: float,
        times: Span = (0, 0),
        coded: Wire | None = None,
    ) -> float:
        ends = [times[1]]
        for hop, need in route.hops.get(node, {}).items():
            wire, leg = self.wires.between(node, hop), Leg(route.origin, need, coded)
            arrival = self._hop(wire, route.aps & need.aps, leg, times, jitter)
            ends.append(self._backhaul_s(route, hop, jitter, arrival, coded or if_coded(wire)))
        return max(ends)


def _fitting(least_s: float, most_s: float, limit_s: float) -> float:
    """The share of the worst jitter that there is time for."""
    room = (limit_s - least_s) / (most_s - least_s) if most_s > least_s else 0
    return min(max(0.999 * room, 0), 1)


def trim(message: Message, role: Role, processing_s: float) -> None:
    """If the queue would make all that an AP appended late, its own part goes alone."""
    wire, content = role.wire, message.content
    assert wire is not None and role.due_s is not None and role.own_ap is not None
    if wire.free_at_s > wire.env.now + processing_s:
        bits = content.bits
        head_s, _ = wire.pipeline(wire.free_at_s, wire.wire_bits(bits), 0, 0.0)
        late = head_s + wire.delay_s > just_after(message.tile.origin_s + role.due_s)
        if late and content.keep_only(role.own_ap):
            message.tail_s = 0.0
            wire.ledger.trimmed[wire.index, message.kind] += bits > content.bits
