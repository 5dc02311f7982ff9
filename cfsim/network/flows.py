"""A protocol as the nodes see it: for each role of tile that goes up, what to send and merge."""

from dataclasses import dataclass

from cfsim.fronthaul.bundle import Bundle, Merge, Relayed
from cfsim.fronthaul.ledger import ESTIMATE, KINDS, PILOT
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.protocol import Protocol, Relay, Send
from cfsim.protocols.scheme import Scheme


@dataclass(frozen=True, slots=True)
class Flow:
    kind: int  # of its messages, as an index into KINDS
    send: Send
    merge: Merge | None  # with none, the APs' parts are appended
    relay: Relay | None = None  # in place of those two

    def empty(self, tile: Tile) -> Message:
        """What a node with no antennas starts from."""
        return Message(tile, self.kind, Relayed() if self.relay else Bundle(self.merge))


def flows_of(scheme: Scheme, protocol: Protocol) -> dict[Role, Flow]:
    flows: dict[Role, Flow] = {}
    if protocol.send_pilots is not None:
        flows["pilots"] = Flow(PILOT, protocol.send_pilots, None)
    if not scheme.downlink:
        kind = KINDS.index(scheme.kinds["uplink"]) if scheme.kinds else ESTIMATE
        flows["uplink"] = Flow(kind, protocol.send, protocol.merge, protocol.relay)
    return flows
