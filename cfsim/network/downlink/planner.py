"""Making the plan of a routing period: who takes part, at what power, and when."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from cfsim.fronthaul.encoding import Scale
from cfsim.fronthaul.gate import Gate
from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.routes import Down
from cfsim.fronthaul.topology import Fronthaul
from cfsim.network.deadlines import Deadlines
from cfsim.network.downlink.admission import RoundTrip, sustained
from cfsim.network.downlink.clock import PilotClock
from cfsim.network.downlink.plan import Plan
from cfsim.network.downlink.timetable import Busy, DownTimetable
from cfsim.network.downlink.ways import Routing, Ways
from cfsim.network.duties import Duties
from cfsim.network.roles import Role, make_roles
from cfsim.network.timetable import Timetable

MARGIN_S = 1e-11  # by which a timer follows the one that it depends on, whatever rounding does


@dataclass
class Planner:
    """`pilots_up` gives the timetable of the pilots' way up. Local precoding has none."""

    duties: Duties
    fronthaul: Fronthaul
    clock: PilotClock
    timetable: DownTimetable
    pilots_up: Callable[[Down], Timetable] | None

    def plan(self, down: Down) -> Plan:
        routing, roles, reached = self._routes(down)
        aps = self._sustained(routing, reached)
        ways, deadline_s = routing.to(aps), self.fronthaul.deadline_s
        waits_s: dict[str, list[float]] = {}
        if deadline_s is not None:
            start_s, busy = -self.clock.ahead_s, self.timetable.busy(ways, {})
            if self.pilots_up is not None:
                aps, start_s, busy = self._time_the_pilots(
                    routing, roles, aps, self.pilots_up(down)
                )
                ways = routing.to(aps)
            waits_s = self._time(ways, start_s + self.fronthaul.cpu_processing_s, busy, deadline_s)
            self._mark_trimmed(ways, routing.to(reached))
        protocol, serves = self.timetable.protocol, self.duties.serves
        present = flags_of(aps, len(serves))
        powers, forecast = protocol.powers(serves, present), protocol.forecast(serves, present)
        scale = cache(lambda whose: Scale(protocol.rms_down(powers, whose), 0.0))
        for way in ways.all():
            way.scale = scale
        gather = {}
        for cpu in ways.down:
            origins = {way.origin for way in ways.across.values() if cpu in way.stops}
            gather[cpu] = Role(inputs=origins, wait_s=waits_s.get(cpu) if origins - {cpu} else None)
        return Plan(aps, powers, forecast, roles, ways.across, gather, ways.down)

    def idle_route_s(self, down: Down) -> float:
        """The time that symbols take to the last AP."""
        routing, _, reached = self._routes(down)
        ways = routing.to(self._sustained(routing, reached))
        start_s = self.fronthaul.cpu_processing_s
        return self.timetable.schedule(ways, start_s, self.timetable.busy(ways, {})).last_s

    def whole_bits(self, down: Down) -> dict[tuple[int, int], float]:
        """What a block puts on the links if nothing is left out, by the ledger's link and kind."""
        routing, roles, reached = self._routes(down)
        kind, total = KINDS.index(str(self.timetable.protocol.kind)), Counter[tuple[int, int]]()
        for way in routing.to(reached).all():
            for hop in self.timetable.hops(way):
                total[hop.wire.index, kind] += self.timetable.bits(hop)
        return {**total, **(self.pilots_up(down).block_bits(roles) if self.pilots_up else {})}

    def _routes(self, down: Down) -> tuple[Routing, dict[str, Role], int]:
        """The last is a bit mask of the APs that the routes reach."""
        roles = make_roles(self.duties, self.timetable.wires, down)
        reached = sum(roles[cpu].aps for cpu in self.duties.router.cpus)
        return Routing(self.duties, down), roles, reached

    def _sustained(self, routing: Routing, aps: int) -> int:
        return aps if self.fronthaul.deadline_s is None else sustained(routing, aps, self.timetable)

    def _time_the_pilots(
        self, routing: Routing, roles: dict[str, Role], aps: int, up: Timetable
    ) -> tuple[int, float, Busy]:
        """Returns the APs whose round trip fits, and when the CPUs stop waiting for their pilots.

        They wait no longer than pilots can take, since the channel ages meanwhile.
        """
        assert self.fronthaul.deadline_s is not None
        trip = RoundTrip(routing, roles, up, self.timetable, self.fronthaul.cpu_processing_s)
        aps = trip.in_time(aps, self.fronthaul.deadline_s)
        busy = trip.busy(routing.to(aps), aps)
        due_s = trip.pilots_s(aps, busy)
        own = {node: bit & aps for node, bit in self.duties.own.items()}
        Deadlines(due_s, roles, up).apply(routing.parent, own)
        return sum(roles[cpu].aps for cpu in self.duties.router.cpus), due_s, busy

    def _time(
        self, ways: Ways, start_s: float, busy: Busy, deadline_s: float
    ) -> dict[str, list[float]]:
        """Set the gates, and return until when each CPU waits for the others' shares."""
        starts_s = self.timetable.schedule(ways, start_s, busy).starts_s
        jitter = any(link.jitter_s for link in self.duties.router.links)
        for way in ways.all():
            # An early message could overtake a late one, and hold the link when that is due.
            way.hold_s = starts_s[way] if jitter else {}
            for wire, *_ in self.timetable.hops(way):
                patience_s = (
                    self.clock.slot_s if self.timetable.overloaded(busy[wire]) else math.inf
                )
                # A gate allows for the time that a tile was struck ahead of its origin.
                way.gates[wire.src, wire.dst] = Gate([deadline_s], patience_s - self.clock.ahead_s)
        return {cpu: [starts_s[way][cpu] + MARGIN_S] for cpu, way in ways.down.items()}

    def _mark_trimmed(self, ways: Ways, whole: Ways) -> None:
        for way, full in zip(ways.all(), whole.all()):
            beyond = {hop.wire.dst: hop.need.aps for hop in self.timetable.hops(full)}
            hops = self.timetable.hops(way)
            way.trimmed = {hop.wire.dst for hop in hops if hop.need.aps != beyond[hop.wire.dst]}
