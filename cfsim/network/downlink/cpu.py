"""The CPU in the downlink: it works out its own UEs' share, and sends its own APs the sum."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
import simpy

from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.ledger import KINDS, PILOT
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.outbound import Outbound
from cfsim.fronthaul.tile import Tile
from cfsim.network.clock import Clock, Story
from cfsim.network.collector import Collector
from cfsim.network.downlink.outlet import Outlet
from cfsim.network.downlink.plan import Plan
from cfsim.network.downlink.stage import Stage
from cfsim.network.inbox import Inbox
from cfsim.network.roles import Role
from cfsim.protocols.precoding import Order, Precoding
from cfsim.protocols.views import CpuView, Told


@dataclass
class Cpu:
    """It has a `collector` if pilots come up to it."""

    name: str
    clock: Clock
    collector: Collector | None
    outlet: Outlet
    protocol: Precoding
    view: CpuView
    stage: Stage
    processing_s: float
    told: Callable[[Tile], Told]

    def __post_init__(self) -> None:
        self.shares = Inbox(self.clock.env, when_done=self._send_down)
        self.kind = KINDS.index(str(self.protocol.kind))

    def run(self) -> Story:
        """For each block: start to gather its pilots and the CPUs' shares, and serve my UEs."""
        while True:
            tile = yield self.clock.next_tile
            plan = self.stage.open[tile].plan
            nothing = Message(tile, self.kind, self.protocol.content(), plan.down[self.name])
            self.shares.expect(nothing, plan.gather[self.name])
            pilots = None
            if self.collector is not None:
                pilots = self.collector.gather(Message(tile, PILOT, Bundle(None)))
            if plan.across[self.name].aps:
                symbols = self.stage.air.sent(tile)
                self.clock.env.process(self.serve(tile, plan, symbols, pilots, self.told(tile)))

    def serve(
        self, tile: Tile, plan: Plan, symbols: np.ndarray, pilots: simpy.Event | None, told: Told
    ) -> Generator[simpy.Event, Bundle, None]:
        """Once any pilots have come, or the wait is over: send what the APs need of my UEs."""
        way = plan.across[self.name]
        came = None if pilots is None else (yield pilots)
        yield self.clock.env.timeout(self.processing_s)
        aps = way.aps if came is None else way.aps & came.aps
        if aps != way.aps:
            self.stage.lacks(tile)
        share = self.protocol.content()
        if aps:
            self.view.receive(tile, aps, [] if came is None else [came.parts], told)
            share = self.protocol.send_down(self.view, Order(symbols, way.aps, plan.powers))
        self.receive(Message(tile, self.kind, share, way), self.name)

    def receive(self, message: Message, sender: str) -> bool:
        """A CPU's share: keep what my own APs need of it. Returns whether it came in time."""
        assert message.route is not None
        mine = self.outlet.pass_on(message)
        origin = message.route.origin
        return mine is None or self.shares.take(Message(message.tile, self.kind, mine), origin)

    def _send_down(self, message: Message, role: Role) -> None:
        assert isinstance(message.content, Outbound)
        if message.content.pieces < len(role.inputs):
            self.stage.lacks(message.tile)
        self.outlet.pass_on(message)
