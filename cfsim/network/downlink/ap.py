"""The AP in the downlink. If its pilots go up, the uplink's `Ap` sends them."""

from dataclasses import dataclass

from cfsim.fronthaul.message import Message
from cfsim.network.downlink.outlet import Outlet
from cfsim.network.downlink.stage import Stage
from cfsim.protocols.precoding import Precoding
from cfsim.protocols.views import ApView


@dataclass
class Transmitter:
    outlet: Outlet
    protocol: Precoding
    view: ApView
    stage: Stage
    processing_s: float

    def receive(self, message: Message, sender: str) -> bool:
        """For each message from the CPU: pass on the rest, and make my own part ready to send.

        Returns whether it came in time.
        """
        tile, mine = message.tile, self.outlet.pass_on(message)
        block = self.stage.open.get(tile)
        if mine is None or block is None:
            return block is not None
        # I start once I have both the pilots and the whole message.
        ready_s, samples = max(tile.origin_s, self.stage.env.now, message.tail_s), None
        if mine.aps:
            ready_s += self.processing_s
            self.view.hear(tile, block.heard)
            samples = self.protocol.transmit(self.view, mine)
        if ready_s > tile.expires_s:
            return False
        self.stage.ready(block, self.view.index, samples, ready_s)
        return True
