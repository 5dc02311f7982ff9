"""How a node passes a message on towards the APs."""

from dataclasses import dataclass
from functools import partial

from cfsim.fronthaul.encoding import Encoder
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.outbound import Outbound
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.coding import Coder
from cfsim.network.downlink.ways import Way
from cfsim.network.inbox import set_timer


@dataclass
class Outlet:
    node: str
    wires: Wires
    coder: Coder
    processing_s: float

    def receive(self, message: Message, sender: str) -> bool:
        """At a switch, which keeps nothing."""
        self.pass_on(message)
        return True

    def pass_on(self, message: Message) -> Outbound | None:
        """Each next hop gets what is needed beyond it. Returns any part that is due here."""
        way, content = message.route, message.content
        assert isinstance(way, Way) and isinstance(content, Outbound)
        need = way.stops.get(self.node)
        mine = None if need is None else content.take(need)
        for hop, need in way.hops.get(self.node, {}).items():
            part = Message(message.tile, message.kind, content.take(need), way)
            part.tail_s, part.expected = message.tail_s, need.aps
            if way.hold_s:
                send = partial(self._send, part, way, hop)
                set_timer(self.wires.env, part.tile, way.hold_s[self.node], send)
            else:
                self._send(part, way, hop)
        return mine

    def _send(self, message: Message, way: Way, hop: str, _: object = None) -> None:
        wire, kind = self.wires.between(self.node, hop), message.kind
        if wire.coded and (encoder := self.coder.encoder(wire.link, "data")) is not None:
            message.content.quantise(partial(_encoded, encoder, wire, kind, way), 0)
        if hop in way.trimmed and message.content.aps:
            wire.ledger.trimmed[wire.index, kind] += 1
        wire.send(message, self.processing_s, way.gates.get((self.node, hop)))


def _encoded(encoder: Encoder, wire: Wire, kind: int, way: Way, part: Payload, aps: int) -> Payload:
    sent = encoder(part, [way.scale(aps)])
    wire.ledger.add_clipping(wire.index, kind, sent.clipping)
    return sent
