"""A downlink network: making its nodes, and giving them the plan of each routing period."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cfsim.fronthaul.ledger import PILOT, Ledger
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.routes import Down, Router
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topology import Fronthaul
from cfsim.fronthaul.wire import Receive
from cfsim.network.downlink.air import PilotAir
from cfsim.network.downlink.ap import Transmitter
from cfsim.network.downlink.clock import PilotClock
from cfsim.network.downlink.cpu import Cpu
from cfsim.network.downlink.outlet import Outlet
from cfsim.network.downlink.plan import Plan
from cfsim.network.downlink.planner import Planner
from cfsim.network.downlink.stage import Stage
from cfsim.network.downlink.timetable import DownTimetable
from cfsim.network.downlink.ue import Ue
from cfsim.network.message_sizes import rehearse_flows
from cfsim.network.network import World
from cfsim.network.timetable import Timetable
from cfsim.network.wired import Wired
from cfsim.protocols.precoding import LocalPrecoding, Precoding
from cfsim.protocols.protocol import Protocol
from cfsim.radio.amplifiers import Amplifiers
from cfsim.radio.uplink import Uplink


@dataclass(frozen=True)
class DownlinkWorld(World):
    air: PilotAir
    ap_power_mw: float
    correlation: Callable[[float], float]  # of the channel with itself, after some seconds

    def clock_for(self, protocol: Protocol, deadline_s: float | None) -> PilotClock:
        return PilotClock(self.toolkit.uplink, self.block_s, ["pilots"], deadline_s)

    @property
    def metered(self) -> Uplink:
        """Symbols have a power of 1, and the precoders carry the rest."""
        return replace(self.toolkit.uplink, power_mw=np.ones(self.toolkit.uplink.drop.ues))


class Downlink(Wired):
    world: DownlinkWorld
    protocol: Precoding
    clock: PilotClock

    def __init__(
        self,
        world: DownlinkWorld,
        protocol: Precoding,
        fronthaul: Fronthaul,
        router: Router,
        ledger: Ledger,
    ) -> None:
        super().__init__(world, protocol, fronthaul, router, ledger)
        self.flows.pop("data")  # only pilots go up, if anything
        self.stage, env = self._stage(), self.clock.env
        env.process(self.stage.run())
        for ue in range(world.toolkit.uplink.drop.ues):
            env.process(Ue(ue, self.stage, self.scorer.decode).run())
        for name, kind in router.role.items():
            self.wires.plug_in(name, self._cpu(name) if kind == "cpu" else self._ap_or_switch(name))

        timetable = DownTimetable(self.clock, self.wires, self.coder, protocol, self._processing_s)
        pilots_up = self._pilots_timetable if self.flows else None
        self.planner = Planner(self.duties, fronthaul, self.clock, timetable, pilots_up)
        self.plans: dict[Down, Plan] = {}
        self.blocks_under: Counter[Plan] = Counter()
        if isinstance(protocol, LocalPrecoding):
            protocol.train(self.duties.serves)
            periods = router.periods(world.blocks * world.block_s)
            self.ahead_s = self.clock.ahead_s = max(map(self.planner.idle_route_s, periods))
        self._set_up()
        self.scorer.deciders = 1  # the stage, once all the UEs have decoded

    def _stage(self) -> Stage:
        world, own = self.world, self.duties.own
        amplifiers = Amplifiers(
            len(self.duties.aps), world.ap_power_mw, world.blocks, self.protocol.jointly
        )
        outages = {
            ap.index: out for name, ap in self.aps.items() if (out := self.router.outages(name))
        }
        serving = sum(own.values())
        return Stage(
            self.clock, world.air, amplifiers, self.scorer, serving, outages, world.correlation
        )

    def _ap_or_switch(self, name: str) -> Receive:
        processing_s = self._processing_s(name)
        node: Outlet | Transmitter
        node = outlet = Outlet(name, self.wires, self.coder, processing_s)
        if name in self.aps:
            node = Transmitter(outlet, self.protocol, self.aps[name], self.stage, processing_s)
        if not self.flows:
            return node.receive
        return _by_kind(self._start_sender(name).receive, node.receive)

    def _cpu(self, name: str) -> Receive:
        collector = self._collector(name) if self.flows else None
        outlet, busy_s = Outlet(name, self.wires, self.coder, 0.0), self.fronthaul.cpu_processing_s
        parts = self.protocol, self.cpus[name], self.stage, busy_s, self._told
        cpu = Cpu(name, self.clock, collector, outlet, *parts)
        self.clock.env.process(cpu.run())
        return cpu.receive if collector is None else _by_kind(collector.receive, cpu.receive)

    def _codec_noise(self, cpu: str, kind: str, down: Down) -> np.ndarray:
        """No data comes up, so no codec adds to the noise that a precoder is designed for."""
        return super()._codec_noise(cpu, kind, down) * (kind == "pilot")

    def reroute(self, down: Down, tiles: list[Tile]) -> None:
        self._in_hand = tiles
        if down not in self.plans:
            self.plans[down] = self.planner.plan(down)
        self.plan = self.plans[down]
        self._give_roles(self.plan.up)

    def _begin(self, tile: Tile) -> None:
        self.scorer.expect(tile, self.world.air.sent(tile))
        self.stage.begin(tile, self.plan)
        self.blocks_under[self.plan] += 1

    def _pilots_timetable(self, down: Down) -> Timetable:
        samples = rehearse_flows(self.flows, self.aps.values(), self.world.air, self._in_hand)
        return self._timetable(down, samples)

    def drain(self) -> None:
        """Messages that lacked APs understate what the links need. If any did, size whole ones."""
        super().drain()
        if self.scorer.incomplete:
            self._in_hand = self.clock.tiles(self.world.blocks - 1)
            for down in self.plans:
                self.ledger.needs.whole[down] = self.planner.whole_bits(down)

    def held_bytes(self) -> float:
        return super().held_bytes() + self.stage.held_bytes()

    def ue_power_mw(self) -> np.ndarray:
        """What the power rule gave each UE, as a mean over the blocks."""
        plans = self.blocks_under
        return np.average([plan.powers.ue_mw for plan in plans], 0, list(plans.values()))


def _by_kind(pilots: Receive, others: Receive) -> Receive:
    def receive(message: Message, sender: str) -> bool:
        return (pilots if message.kind == PILOT else others)(message, sender)

    return receive
