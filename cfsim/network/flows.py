"""A receiver's protocol as the nodes see it: what to send and how to merge, for each tile."""

from dataclasses import dataclass

from cfsim.fronthaul.bundle import Bundle, Merge, Relayed
from cfsim.fronthaul.ledger import ESTIMATE, KINDS, PILOT
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.protocol import Protocol, Relay, Send
from cfsim.protocols.scheme import Scheme


@dataclass(frozen=True, slots=True)
class Flow:
    """The functions that make and merge the uplink messages for one role of tile."""

    kind: int  # of its messages, as an index into KINDS
    send: Send
    merge: Merge | None  # if it is None, the APs' parts are appended
    relay: Relay | None = None  # if there is one, it takes the place of `send` and `merge`

    def empty(self, tile: Tile) -> Message:
        """Return the message with no parts that a node starts from if it has none of its own."""
        return Message(tile, self.kind, Relayed() if self.relay else Bundle(self.merge))


def flows_of(scheme: Scheme, protocol: Protocol) -> dict[Role, Flow]:
    """Return the flow for each role of tile that the APs work on in the uplink direction."""
    flows: dict[Role, Flow] = {}
    if protocol.send_pilots is not None:
        flows["pilots"] = Flow(PILOT, protocol.send_pilots, merge=None)
    if not scheme.downlink:
        kind = KINDS.index(scheme.kinds["uplink"]) if scheme.kinds else ESTIMATE
        flows["uplink"] = Flow(kind, protocol.send, protocol.merge, protocol.relay)
    return flows
