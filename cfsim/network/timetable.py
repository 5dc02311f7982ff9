"""The bits and the time that some APs' messages take on their way, when none is lost."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

from cfsim.fronthaul.message import Route
from cfsim.fronthaul.tile import Part
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.clock import Clock
from cfsim.network.message_sizes import Leg, MessageSizes
from cfsim.network.roles import Role

# For each tile of a block, from their origin: when a node can start on it, and when it has all.
Times = dict[Part, tuple[float, float]]


def later(first: Times, second: Times) -> Times:
    return {
        part: (max(head, second[part][0]), max(tail, second[part][1]))
        for part, (head, tail) in first.items()
    }


class Timetable:
    """`heard` is when the APs have their own samples. Sets of APs are bit masks."""

    def __init__(
        self,
        clock: Clock,
        wires: Wires,
        sizes: dict[Part, MessageSizes],
        processing_s: Callable[[str], float],
    ) -> None:
        self.wires, self.sizes, self.processing_s = wires, sizes, processing_s
        self.block_s = clock.block_s
        self.heard: Times = {
            tile.part: (tile.end_s - tile.origin_s,) * 2 for tile in clock.tiles(0)
        }

    def bits(self, wire: Wire, aps: int, leg: Leg | None = None) -> dict[Part, tuple[int, int]]:
        """For each tile: its bits on the wire, and those that a pipelined node needs first."""
        sizes = {part: size(wire, aps, leg) for part, size in self.sizes.items()}
        return {part: (bits and wire.wire_bits(bits), lead) for part, (bits, lead) in sizes.items()}

    def utilisation(self, wire: Wire, aps: int, leg: Leg | None = None) -> float:
        return (
            sum(bits for bits, _ in self.bits(wire, aps, leg).values()) * wire.bit_s / self.block_s
        )

    def cross(
        self, wire: Wire, aps: int, ready: Times, worst: bool, leg: Leg | None = None
    ) -> Times:
        """A block's arrival. At `worst`, it has all the jitter, and queues behind the last one."""
        sizes, busy_s = self.bits(wire, aps, leg), self.processing_s(wire.src)
        flight_s = wire.delay_s + worst * wire.link.jitter_s
        data_s, free_s, arrival = ready["data"][0] + busy_s, -math.inf, {}
        for _ in range(1 + worst):
            for part, (head_s, tail_s) in ready.items():
                start_s = max(head_s + busy_s, free_s)
                sent_s, free_s = wire.pipeline(start_s, *sizes[part], tail_s + busy_s)
                arrival[part] = sent_s + flight_s, free_s + flight_s
            # As the next block sees it. No gate lets a block wait longer than a block.
            free_s = min(free_s - self.block_s, data_s + self.block_s)
        return arrival

    def climb(self, branch: list[Role], aps: int, worst: bool = True) -> dict[str, Times]:
        """When each node has what it waits for of `aps`, and the one above the branch too.

        A branch lists each node after its next hop.
        """
        ready: dict[str, Times] = {}
        for role in reversed(branch):
            wire = role.wire
            if wire is not None and role.aps & aps:
                own = ready.setdefault(wire.src, self.heard)
                arrival = self.cross(wire, role.aps & aps, own, worst)
                ready[wire.dst] = later(arrival, ready.get(wire.dst, self.heard))
        return ready

    def legs(self, route: Route) -> Iterator[tuple[Wire, Leg]]:
        """The hops from one CPU to the others, each after the one that leads to it."""
        reached: list[tuple[str, tuple[Wire, ...]]] = [(route.origin, ())]
        for node, before in reached:
            for hop, need in route.hops.get(node, {}).items():
                wire = self.wires.between(node, hop)
                reached.append((hop, (*before, wire)))
                yield wire, Leg(route.origin, need, before)

    def backhaul_s(self, route: Route, aps: int, ready: Times) -> float:
        """At worst, how long the other CPUs must wait once this one has the work of `aps`."""
        times = {route.origin: ready}
        for wire, leg in self.legs(route):
            times[wire.dst] = self.cross(wire, aps & leg.need.aps, times[wire.src], True, leg)
        return max(own["data"][1] for own in times.values()) - ready["data"][1]

    def traffic(self, roles: dict[str, Role]) -> Iterator[tuple[Wire, int, Leg | None]]:
        """Each message of a tile: its wire, its APs, and its leg if it is on the backhaul."""
        for role in roles.values():
            if role.wire is not None:
                yield role.wire, role.aps, None
            for wire, leg in self.legs(role.route) if role.route else ():
                yield wire, role.aps & leg.need.aps, leg

    def block_bits(self, roles: dict[str, Role]) -> Counter[tuple[int, int]]:
        """By the ledger's link and kind."""
        total: Counter[tuple[int, int]] = Counter()
        for wire, aps, leg in self.traffic(roles):
            for part, (bits, _) in self.bits(wire, aps, leg).items():
                total[wire.index, self.sizes[part].flow.kind] += bits
        return total
