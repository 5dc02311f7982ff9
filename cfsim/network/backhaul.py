"""Traffic between CPUs. It follows the route that it carries, and is never merged on the way."""

from cfsim.fronthaul.message import Message
from cfsim.fronthaul.wires import Wires
from cfsim.network.coding import Coder


class Backhaul:
    """One node's part in it."""

    def __init__(self, node: str, wires: Wires, coder: Coder, processing_s: float) -> None:
        self.node, self.wires, self.coder, self.processing_s = node, wires, coder, processing_s

    def pass_on(self, message: Message) -> None:
        """Each next hop gets only what is needed beyond it."""
        assert message.route is not None
        for hop, need in message.route.hops.get(self.node, {}).items():
            wire, part = self.wires.between(self.node, hop), message.cut(need)
            self.coder.encode(part, wire, message.route.aps)
            part.expected = message.route.aps & need.aps
            wire.send(part, self.processing_s, message.route.gates.get((self.node, hop)))
