"""The AP: it hears the air, and sends its part towards the CPU."""

from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.faults import Intervals, overlaps
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Part, Tile, just_after, just_before
from cfsim.network.air import Air
from cfsim.network.clock import Clock, Story
from cfsim.network.relay import Relay
from cfsim.protocols.protocol import Flow
from cfsim.protocols.views import ApView


class Antennas:
    """An AP's way to the air. Its protocol sees the samples through `view`."""

    def __init__(self, air: Air, view: ApView, outages: Intervals) -> None:
        self.air, self.view, self.outages = air, view, outages

    def hear(self, tile: Tile) -> bool:
        """Take in a tile, unless the AP has been down at any time since its block began."""
        if self.outages and overlaps(
            self.outages, just_after(tile.block_start_s), just_before(tile.end_s)
        ):
            return False
        self.view.hear(tile, self.air.hear(tile))
        return True


class Ap:
    """`flows` is its protocol: what to send of a block's pilots and data, and how to merge it."""

    def __init__(
        self, clock: Clock, antennas: Antennas, flows: dict[Part, Flow], relay: Relay
    ) -> None:
        self.clock, self.antennas, self.flows, self.relay = clock, antennas, flows, relay

    def run(self) -> Story:
        """For each tile on the air: work on my own samples, add what is upstream, pass it on."""
        while True:
            tile = yield self.clock.next_tile
            # The relay sends it now, or once upstream has come or its time is up.
            self.relay.forward(self.own_message(tile))

    def own_message(self, tile: Tile) -> Message:
        """What my protocol makes of a tile. It is empty if I am down."""
        flow, me = self.flows[tile.part], self.antennas.view
        payload = flow.send(me) if self.antennas.hear(tile) else None
        return Message(tile, flow.kind, Bundle(flow.merge, me.index, payload))
