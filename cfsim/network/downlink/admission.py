"""Under a deadline: which APs take part in the downlink.

As in the uplink, APs are taken nearest first, and the first that does not fit ends the list.
"""

from collections import defaultdict
from dataclasses import dataclass

from cfsim.network.admission import ROUNDING, most_that_fit
from cfsim.network.downlink.timetable import Busy, DownTimetable, Hop
from cfsim.network.downlink.ways import Routing, Ways
from cfsim.network.roles import Role
from cfsim.network.timetable import Timetable, latest_s


def sustained(routing: Routing, aps: int, timetable: DownTimetable) -> int:
    """Each link keeps the APs that it has the rate for, and always the nearest.

    APs that need only the same symbols as the nearest cost nothing more, so they stay too.
    """
    own = {node: routing.duties.own.get(node, 0) & aps for node in routing.parent}
    kept = defaultdict(int, own)
    hops = [hop for way in routing.to(aps).down.values() for hop in timetable.hops(way)]
    for hop in reversed(hops):
        beyond = kept[hop.wire.dst]

        def sending_s(some: int, hop: Hop = hop) -> float:
            return timetable.sending_s(hop._replace(need=routing.need(some)))

        if timetable.overloaded(sending_s(beyond)):
            nearest = [ap for ap in own.values() if ap & beyond]
            least_s = sending_s(nearest[0])

            def fits(some: int, least_s: float = least_s) -> bool:
                return sending_s(some) <= least_s or not timetable.overloaded(sending_s(some))

            beyond = most_that_fit(nearest, fits)
        kept[hop.wire.src] |= beyond
    return sum(kept[cpu] for cpu in routing.router.cpus)


@dataclass
class RoundTrip:
    """The pilots' way up, by the uplink's `roles` and timetable, and the samples' way down."""

    routing: Routing
    roles: dict[str, Role]
    up: Timetable
    down: DownTimetable
    cpu_processing_s: float

    def in_time(self, aps: int, deadline_s: float) -> int:
        """Every AP waits for the others, so one list serves for the whole network."""
        nearest = self._nearest_first(aps)

        def fits(some: int) -> bool:
            ways = self.routing.to(some)
            busy = self.busy(ways, some)
            across = [busy[hop.wire] for way in ways.across.values() for hop in self.down.hops(way)]
            if some != nearest[0] and any(map(self.down.overloaded, across)):
                return False
            start_s = self.pilots_s(some, busy) + self.cpu_processing_s
            last_s = self.down.schedule(ways, start_s, busy).last_s
            return last_s + self.down.processing_s("ap0") <= deadline_s * ROUNDING

        return most_that_fit(nearest, fits)

    def busy(self, ways: Ways, aps: int) -> Busy:
        pilots: Busy = defaultdict(float)
        for wire, own, leg in self.up.traffic(self.roles):
            pilots[wire] += self.up.utilisation(wire, own & aps, leg) * self.up.slot_s
        return self.down.busy(ways, pilots)

    def pilots_s(self, aps: int, busy: Busy) -> float:
        """When the last CPU has the pilots of these APs, at worst."""
        climbing = [self.roles[node] for node in self.routing.parent if node in self.roles]
        ready, last_s = self.up.climb(climbing, aps), 0.0
        for cpu in self.routing.router.cpus:
            role, own, across_s = self.roles[cpu], ready.get(cpu, self.up.heard), 0.0
            if role.route is not None and role.aps & aps:
                # There they may wait behind samples. Twice that, as a CPU's own wait takes half.
                queues_s = (
                    busy[wire] * (1 + len(leg.before)) for wire, leg in self.up.legs(role.route)
                )
                across_s = self.up.backhaul_s(role.route, role.aps & aps, own) + 2 * max(queues_s)
            last_s = max(last_s, latest_s(own) + across_s)
        return last_s

    def _nearest_first(self, aps: int) -> list[int]:
        """By the time that one AP's samples take to each, with the cable's delay both ways."""
        own, reach_s = self.routing.duties.own, defaultdict[str, float](float)
        for way in self.routing.to(aps).down.values():
            for hop in self.down.hops(way):
                wire, one = hop.wire, self.routing.need(hop.need.aps & -hop.need.aps)
                fixed_s = wire.delay_s + wire.link.jitter_s + self.down.processing_s(wire.dst)
                hop_s = self.down.sending_s(hop._replace(need=one)) + 2 * fixed_s
                reach_s[wire.dst] = reach_s[wire.src] + hop_s
        nodes = [node for node in self.routing.parent if own.get(node, 0) & aps]
        return [own[node] for node in sorted(nodes, key=reach_s.__getitem__)]
