"""The AP: it sends what it hears towards the CPU, or precodes what comes from there."""

from dataclasses import dataclass, field
from functools import partial

from cfsim.fronthaul.bundle import Bundle, Relayed
from cfsim.fronthaul.faults import Intervals, overlaps
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.outbound import Outbound
from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.timing import just_after, just_before
from cfsim.network.air import Air
from cfsim.network.clock import Clock, TileProcess
from cfsim.network.flows import Flow
from cfsim.network.port import Port
from cfsim.network.scoring import Scorer
from cfsim.network.transmission.transmission import Transmission
from cfsim.protocols.received import ReceivedBlocks
from cfsim.protocols.views import ApView


@dataclass(slots=True)
class Ap:
    """Its protocol sees the samples through `view`. `flows` says what to send of each tile."""

    clock: Clock
    air: Air
    view: ApView
    flows: dict[Role, Flow]
    scorer: Scorer
    outages: Intervals
    processing_s: float
    port: Port | None = None  # towards its CPU, in this routing period, if it sends any
    to_relay: dict[Tile, ReceivedBlocks] = field(default_factory=dict)

    def run(self) -> TileProcess:
        """For each tile from the UEs: work on my own samples, and hand the result to my port."""
        while True:
            tile = yield self.clock.next_tile
            flow = self.flows.get(tile.role)
            if flow is None:
                continue
            if self.port is None:
                if tile.role == "uplink":
                    self.decode(tile, flow)
                continue
            if flow.relay:  # my port will call `relay`, once those behind me have come
                if self.hear(tile):
                    self.to_relay[tile] = self.air.hear(tile.blocks)
                self.port.open(flow.empty(tile))
                continue
            payload = flow.send(self.view) if self.hear(tile) else None
            # The port sends it now, or once the nodes behind me have come or their time is up.
            self.port.open(Message(tile, flow.kind, Bundle(flow.merge, self.view.index, payload)))
            del payload  # or every AP would hold on to its last one while it waits

    def relay(self, message: Message) -> bool:
        """Replace all that has come from upstream with one payload of my own."""
        tile, came = message.tile, message.content
        relay, heard = self.flows[tile.role].relay, self.to_relay.pop(tile, None)
        if relay and heard:
            self.view.hear(tile, heard)
            payload = relay(self.view, dict(sorted(came.parts.items())))
            message.content = Relayed(self.view.index, payload, came.aps)
        return True

    def decode(self, tile: Tile, flow: Flow) -> None:
        """At Level 1 I decode my own UEs."""
        view = self.view
        if len(view.ues):
            up, me = self.hear(tile), 1 << view.index
            if up:
                self.scorer.decide(tile, (me, view.ues.tobytes()), partial(flow.send, view))
            self.scorer.done(tile, self.processing_s, up * me, me, complete=up)

    def precode(self, transmission: Transmission, message: Message) -> bool:
        """My port calls this with my part of a downlink tile. Returns whether it is in time."""
        tile, mine, precoded = message.tile, message.content, None
        assert isinstance(mine, Outbound)
        if tile not in transmission.waiting:
            return False
        # I start once I have both the pilots and the whole message.
        ready_s = max(tile.origin_s, self.clock.env.now, message.tail_s)
        if mine.aps:
            transmission.waiting[tile].clipped |= mine.clipped(self.view.index)
            ready_s += self.processing_s
            self.view.hear(tile, transmission.sounding_for(tile).heard)
            precoded = transmission.protocol.precode(self.view, mine)
        if ready_s > tile.expires_s:
            return False
        transmission.ready(tile, self.view.index, precoded, ready_s)
        return True

    def hear(self, tile: Tile) -> bool:
        """Take in a tile, unless I have been out at any time since its block began."""
        if self.outages and overlaps(
            self.outages, just_after(tile.block_start_s), just_before(tile.end_s)
        ):
            return False
        self.view.hear(tile, self.air.hear(tile.blocks))
        return True
