"""The switch: an AP without antennas. An AP that serves no UE acts as one too."""

from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Part
from cfsim.network.clock import Clock, Story
from cfsim.network.relay import Relay
from cfsim.protocols.protocol import Flow


class Switch:
    def __init__(self, clock: Clock, flows: dict[Part, Flow], relay: Relay) -> None:
        self.clock, self.flows, self.relay = clock, flows, relay

    def run(self) -> Story:
        """For each tile: start with nothing, add what is upstream, and pass it on."""
        while True:
            tile = yield self.clock.next_tile
            flow = self.flows[tile.part]
            self.relay.forward(Message(tile, flow.kind, Bundle(flow.merge)))
