"""The bits and the time that messages take towards the APs, when none is lost."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from cfsim.fronthaul.bundle import Need
from cfsim.fronthaul.encoding import SCALE_BITS, Encoder
from cfsim.fronthaul.outbound import Bits
from cfsim.fronthaul.payload import SCALAR_BITS
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.clock import Clock
from cfsim.network.coding import Coder
from cfsim.network.downlink.ways import Way, Ways
from cfsim.network.timetable import FULL
from cfsim.protocols.precoding import Precoding

Busy = dict[Wire, float]  # the time that each wire spends on one block's messages


class Hop(NamedTuple):
    """One message of a way. `encoder` is that of the first codec that it has met."""

    wire: Wire
    need: Need
    encoder: Encoder | None


class Schedule(NamedTuple):
    """When each node of a way can start on its message, and when the last AP has all of its own."""

    starts_s: dict[Way, dict[str, float]]
    last_s: float


@dataclass
class DownTimetable:
    clock: Clock
    wires: Wires
    coder: Coder
    protocol: Precoding
    processing_s: Callable[[str], float]

    def hops(self, way: Way) -> Iterator[Hop]:
        """Each comes after the one that leads to it."""
        reached: list[tuple[str, Encoder | None]] = [(way.origin, None)]
        for node, before in reached:
            for hop, need in way.hops.get(node, {}).items():
                wire = self.wires.between(node, hop)
                reached.append((hop, before or self.coder.encoder(wire.link, "data")))
                yield Hop(wire, need, reached[-1][1])

    def bits(self, hop: Hop) -> int:
        uplink, encoder = self.protocol.uplink, hop.encoder
        if self.protocol.content is Bits:
            each = uplink.qam_bits * uplink.tau_d
        elif encoder is None:
            each = SCALAR_BITS * uplink.tau_d
        else:
            each = encoder.stream_bits(uplink.tau_d) + SCALE_BITS * encoder.agc
        return hop.wire.wire_bits(each * self.protocol.streams(hop.need))

    def sending_s(self, hop: Hop) -> float:
        return self.bits(hop) * hop.wire.bit_s

    def busy(self, ways: Ways, pilots: Busy) -> Busy:
        """`pilots` is what goes up, which may share the links between CPUs."""
        total = Counter[Wire]()
        total.update(pilots)
        for way in ways.all():
            total.update({hop.wire: self.sending_s(hop) for hop in self.hops(way)})
        return dict(total)

    def overloaded(self, busy_s: float) -> bool:
        return busy_s > FULL * self.clock.slot_s

    def schedule(self, ways: Ways, start_s: float, busy: Busy) -> Schedule:
        """At the worst jitter, if the CPUs have their shares at `start_s`."""
        times = {way: self._follow(way, start_s, busy) for way in ways.across.values()}
        last_s = start_s
        for cpu, way in ways.down.items():
            shares_s = (times[one][cpu][1] for one in ways.across.values() if cpu in one.stops)
            times[way] = self._follow(way, max(shares_s, default=start_s), busy)
            last_s = max(last_s, *(tail_s for _, tail_s in times[way].values()))
        starts_s = {way: {node: own[0] for node, own in times[way].items()} for way in times}
        return Schedule(starts_s, last_s)

    def _follow(self, way: Way, start_s: float, busy: Busy) -> dict[str, tuple[float, float]]:
        """When each node can start on the message, and when it has all of it."""
        times = {way.origin: (start_s, start_s)}
        for hop in self.hops(way):
            wire = hop.wire
            head_s, tail_s = (own + self.processing_s(wire.src) for own in times[wire.src])
            queue_s = busy[wire] - self.sending_s(hop)
            if self.clock.deadline_s is not None and self.overloaded(busy[wire]):
                queue_s = self.clock.slot_s  # its gate lets nothing wait longer
            flight_s = wire.delay_s + wire.link.jitter_s
            head_s, tail_s = wire.pipeline(head_s + queue_s, self.bits(hop), 0, tail_s)
            times[wire.dst] = head_s + flight_s, tail_s + flight_s
        return times
