"""Under a deadline: how long each node waits, and when a sender gives up on a message.

admission.py picks the APs that are waited for. Each node then waits until their messages must
have come, at the worst jitter. Time to spare is shared among the hops, for what no timetable
foresees, such as a change of routes. A node that gives up on upstream is still in time itself.
"""

import math
from collections import Counter, defaultdict
from functools import reduce

from cfsim.fronthaul.gate import Gate
from cfsim.fronthaul.wire import Wire
from cfsim.network.admission import ROUNDING, Branch
from cfsim.network.message_sizes import Leg
from cfsim.network.roles import Role
from cfsim.network.timetable import FULL, Times, Timetable, later, latest_s


class Deadlines:
    """`apply` writes its decisions into the `roles`, which is all that the nodes see of them."""

    def __init__(self, deadline_s: float, roles: dict[str, Role], timetable: Timetable) -> None:
        self.deadline_s, self.roles, self.timetable = deadline_s, roles, timetable
        self.last_moment = [deadline_s] * len(timetable.tiles)

    def apply(self, parents: dict[str, str], own: dict[str, int]) -> None:
        """`parents` lists each node after its next hop, and `own` has each AP's bit."""
        into_cpu: dict[str, list[Branch]] = defaultdict(list)
        for members in self._branches(parents):
            branch = Branch(members, own, self.timetable)
            if members[0].cut:  # its nodes still send, as far as they can
                branch.keep_those_in_time(self.deadline_s, self.deadline_s)
                self._set_waits(branch, self.deadline_s)
            else:
                into_cpu[branch.end].append(branch)
        for cpu, role in self.roles.items():
            if role.wire is None:
                self._plan_cpu(role, into_cpu[cpu])
        self._set_gates()

    def _branches(self, parents: dict[str, str]) -> list[list[Role]]:
        """A branch ends at a CPU, or at a link that is down."""
        first: dict[str, str] = {}
        branches = defaultdict(list)
        for node, above in parents.items():
            if node in self.roles:
                first[node] = node if self.roles[node].cut else first.get(above, node)
                branches[first[node]].append(self.roles[node])
        return list(branches.values())

    def _plan_cpu(self, cpu: Role, branches: list[Branch]) -> None:
        everyone = sum(branch.aps for branch in branches)
        for branch in branches:
            due_s = self.deadline_s
            if cpu.route is not None:
                due_s = branch.due_for_sharing_s(cpu.route, everyone & ~branch.aps, due_s)
            branch.keep_those_in_time(due_s, self.deadline_s)
        cpu.aps, cpu.wait_s = sum(branch.aps for branch in branches), self.last_moment
        # With no AP to wait for, it gives up at the deadline.
        cpu.inputs = {branch.wires[0].src for branch in branches if branch.aps} or cpu.inputs
        cpu.jitter_s = max((branch.wires[0].link.jitter_s for branch in branches), default=0.0)
        if cpu.route is not None:
            cpu.route.aps = cpu.aps
            ready = self._ready(branches)
            spare_s = self.deadline_s - latest_s(ready)
            spare_s -= self.timetable.backhaul_s(cpu.route, cpu.aps, ready)
            cpu.share_s = self._waits(ready, min(spare_s, spare_s / 2))
        for branch in branches:
            share_s = self.deadline_s if cpu.share_s is None else max(cpu.share_s)
            shared = latest_s(branch.arrival(branch.aps)) <= share_s * ROUNDING
            self._set_waits(branch, share_s if shared else self.deadline_s)

    def _ready(self, branches: list[Branch]) -> Times:
        arrivals = (branch.arrival(branch.aps) for branch in branches)
        return reduce(later, arrivals, self.timetable.heard)

    def _set_waits(self, branch: Branch, end_s: float) -> None:
        """So that the branch's last message has arrived by `end_s`."""
        worst = latest_s(branch.arrival(branch.aps)) <= end_s * ROUNDING
        ready = self.timetable.climb(branch.roles, branch.aps, worst)
        spare_s = max(end_s - latest_s(branch.arrival(branch.aps, worst)), 0)
        height: Counter[str] = Counter()
        for wire in reversed(branch.wires):
            if wire.src in ready:
                height[wire.dst] = max(height[wire.dst], height[wire.src] + 1)
        for wire, role in zip(branch.wires, branch.roles):
            role.trims, role.aps = bool(role.aps & ~branch.aps), role.aps & branch.aps
            role.inputs = {node for node in role.inputs if node in ready and node != branch.end}
            if role.inputs:
                role.wait_s = self._waits(
                    ready[wire.src], spare_s * height[wire.src] / height[branch.end]
                )
                role.jitter_s = max(
                    self.timetable.wires.between(node, wire.src).link.jitter_s
                    for node in role.inputs
                )

    def _waits(self, ready: Times, spare_s: float) -> list[float]:
        """Tiles leave in order, so the wait for one must not hurry the one before it."""
        waits_s, earliest_s = [0.0] * len(ready), -math.inf
        for place in [*range(len(ready))] * 2:  # twice, as the first follows the slot before
            earliest_s = max(earliest_s, ready[place][0])
            waits_s[place] = earliest_s + spare_s
            earliest_s -= self.timetable.steps_s[place]
        return waits_s

    def _set_gates(self) -> None:
        traffic = list(self.timetable.traffic(self.roles))
        total: dict[Wire, float] = defaultdict(float)
        for wire, aps, leg in traffic:
            total[wire] += self.timetable.utilisation(wire, aps, leg)
        for wire, aps, leg in traffic:
            if leg is None:
                role, above = self.roles[wire.src], self.roles[wire.dst]
                due_s = above.wait_s if role.aps & above.aps else None
                overloaded = self.timetable.utilisation(wire, aps) > FULL
                role.gate = self._gate(
                    wire, aps, None, self.last_moment if role.cut else due_s, overloaded
                )
            elif route := self.roles[leg.origin].route:
                # Where the backhaul shares a link with APs' traffic, it is the one to give way.
                gate = self._gate(wire, aps, leg, self.last_moment, total[wire] > FULL)
                route.gates[wire.src, wire.dst] = gate

    def _gate(
        self,
        wire: Wire,
        aps: int,
        leg: Leg | None,
        due_s: list[float] | None,
        overloaded: bool,
    ) -> Gate:
        """With no `due_s`, nobody waits at the far end, and it is shut."""
        timetable = self.timetable
        due_s = list(due_s or [-math.inf] * len(timetable.tiles))
        sizes = timetable.bits(wire, aps, leg)
        for tile in reversed(timetable.tiles[:-1]):
            if tile.part == "pilots":  # they are of use only if the next tile can follow in time
                place = tile.place
                next_s, _ = wire.pipeline(0, *sizes[place + 1], 0)
                due_s[place] = min(
                    due_s[place], due_s[place + 1] + timetable.steps_s[place] - next_s
                )
        return Gate(due_s, timetable.patience_s if overloaded else math.inf)
