"""The AP: it sends what it receives towards its CPU, or precodes what comes from there."""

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
    """One access point in one network.

    The receiver's protocol sees the AP's samples through `view`. `flows` says what the AP sends for
    each role of tile.
    """

    clock: Clock
    air: Air
    view: ApView
    flows: dict[Role, Flow]
    scorer: Scorer
    outages: Intervals
    processing_s: float
    decodes_alone: bool  # as at Level 1, where nothing is sent
    port: Port | None = None  # towards its CPU in this routing period, if the AP sends anything
    _to_relay: dict[Tile, ReceivedBlocks] = field(default_factory=dict)

    def run(self) -> TileProcess:
        """Work on the AP's samples of each tile from the UEs, and hand the result to its port."""
        while True:
            tile = yield self.clock.next_tile
            flow = self.flows.get(tile.role)
            if flow is None:
                continue
            if self.decodes_alone:
                self._decode(tile, flow)
                continue
            if self.port is None:  # the schedule leaves this AP out
                continue
            if flow.relay:  # the port will call `relay` once the messages from upstream have come
                if self._receive(tile):
                    self._to_relay[tile] = self.air.received(tile.blocks)
                self.port.open(flow.empty(tile))
                continue
            payload = flow.send(self.view) if self._receive(tile) else None
            # The port sends it now, or once the messages from upstream have come or are overdue.
            self.port.open(Message(tile, flow.kind, Bundle(flow.merge, self.view.index, payload)))
            del payload  # or every AP would hold on to its last payload while it waits

    def relay(self, message: Message) -> bool:
        """Replace everything that has come from upstream with one payload of this AP's own."""
        tile, incoming = message.tile, message.content
        relay, received = self.flows[tile.role].relay, self._to_relay.pop(tile, None)
        if relay and received:
            self.view.show(tile, received)
            payload = relay(self.view, dict(sorted(incoming.parts.items())))
            message.content = Relayed(self.view.index, payload, incoming.aps)
        return True

    def precode(self, transmission: Transmission, message: Message) -> bool:
        """Turn this AP's part of a downlink tile into samples. Return whether that is on time."""
        tile, part = message.tile, message.content
        assert isinstance(part, Outbound)
        if tile not in transmission.waiting:
            return False
        # The AP starts once it has both the pilots and the whole message.
        ready_s = max(tile.origin_s, self.clock.env.now, message.tail_s)
        precoded = None
        if part.aps:
            transmission.waiting[tile].clipped |= part.clipped(self.view.index)
            ready_s += self.processing_s
            self.view.show(tile, transmission.sounding_for(tile).received)
            precoded = transmission.protocol.precode(self.view, part)
        if ready_s > tile.expires_s:
            return False
        transmission.ready(tile, self.view.index, precoded, ready_s)
        return True

    def _decode(self, tile: Tile, flow: Flow) -> None:
        """Decode this AP's own UEs, as it does at Level 1, where nothing is sent."""
        view = self.view
        if not len(view.ues):
            return
        is_up, bit = self._receive(tile), 1 << view.index
        if is_up:
            self.scorer.decide(tile, (bit, view.ues.tobytes()), partial(flow.send, view))
        used = bit if is_up else 0
        self.scorer.done(tile, self.processing_s, used=used, needed=bit, complete=is_up)

    def _receive(self, tile: Tile) -> bool:
        """Show the protocol a tile's samples. Return False if the AP was down during its block."""
        if self.outages and overlaps(
            self.outages, just_after(tile.block_start_s), just_before(tile.end_s)
        ):
            return False
        self.view.show(tile, self.air.received(tile.blocks))
        return True
