"""The bits and the time that some APs' messages take on their way, when none is lost."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

from cfsim.fronthaul.message import Route
from cfsim.fronthaul.tile import Part
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.clock import Clock
from cfsim.network.message_sizes import Leg, MessageSizes
from cfsim.network.roles import Role

# For each tile of a slot, from its own origin: when a node can start on it, and when it has all.
Times = list[tuple[float, float]]
FULL = 1 + 1e-9  # a link that is offered exactly its rate keeps up


def later(first: Times, second: Times) -> Times:
    return [(max(a[0], b[0]), max(a[1], b[1])) for a, b in zip(first, second)]


def latest_s(times: Times) -> float:
    return max(tail_s for _, tail_s in times)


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
        self.tiles, self.slot_s, self.width = clock.tiles(0), clock.slot_s, clock.width
        self.heard: Times = [(tile.end_s - tile.origin_s,) * 2 for tile in self.tiles]
        origins_s = [tile.origin_s for tile in [*self.tiles, clock.tiles(1)[0]]]
        self.steps_s = [after - before for before, after in pairwise(origins_s)]  # to the next tile
        self.patience_s = max(self.steps_s)  # the longest that a tile waits for an overloaded link

    def bits(self, wire: Wire, aps: int, leg: Leg | None = None) -> list[tuple[int, int]]:
        """For each tile: its bits on the wire, and those that a pipelined node needs first."""
        sizes, bits = {part: size(wire, aps, leg) for part, size in self.sizes.items()}, []
        for tile in self.tiles:
            size = sizes[tile.part]
            bits.append((wire.framed(size), size.lead))
            sizes[tile.part] = size.without_standing()
        return bits

    def utilisation(self, wire: Wire, aps: int, leg: Leg | None = None) -> float:
        return self._share(wire, self.bits(wire, aps, leg))

    def _share(self, wire: Wire, sizes: list[tuple[int, int]]) -> float:
        return sum(bits for bits, _ in sizes) * wire.bit_s / self.slot_s

    def cross(
        self, wire: Wire, aps: int, ready: Times, worst: bool, leg: Leg | None = None
    ) -> Times:
        """A slot's arrival. At `worst`, it has all the jitter, and queues behind the last one."""
        sizes, busy_s = self.bits(wire, aps, leg), self.processing_s(wire.src)
        flight_s = wire.delay_s + worst * wire.link.jitter_s
        overloaded, free_s = self._share(wire, sizes) > FULL, -math.inf
        for _ in range(1 + worst):
            arrival = []
            for tile, (head_s, tail_s), size, step_s in zip(self.tiles, ready, sizes, self.steps_s):
                if overloaded and tile.skippable:  # its gate lets no tile wait longer
                    head_start_s = tile.origin_s - tile.end_s
                    free_s = min(free_s, head_s + busy_s + head_start_s + self.patience_s)
                sent_s, free_s = wire.pipeline(max(head_s + busy_s, free_s), *size, tail_s + busy_s)
                arrival.append((sent_s + flight_s, free_s + flight_s))
                free_s -= step_s  # as the next tile sees it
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
        return max(map(latest_s, times.values())) - latest_s(ready)

    def traffic(self, roles: dict[str, Role]) -> Iterator[tuple[Wire, int, Leg | None]]:
        """Each message of a tile: its wire, its APs, and its leg if it is on the backhaul."""
        for role in roles.values():
            if role.wire is not None:
                yield role.wire, role.aps, None
            for wire, leg in self.legs(role.route) if role.route else ():
                yield wire, role.aps & leg.need.aps, leg

    def block_bits(self, roles: dict[str, Role]) -> dict[tuple[int, int], float]:
        """By the ledger's link and kind."""
        total: Counter[tuple[int, int]] = Counter()
        for wire, aps, leg in self.traffic(roles):
            for tile, (bits, _) in zip(self.tiles, self.bits(wire, aps, leg)):
                total[wire.index, self.sizes[tile.part].flow.kind] += bits
        return {flow: bits / self.width for flow, bits in total.items()}
