"""A network whose APs cooperate over the fronthaul: making its nodes, and giving them roles."""

from functools import cache, partial

import numpy as np

from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Down, Router
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topology import Fronthaul
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.ap import Antennas, Ap
from cfsim.network.backhaul import Backhaul
from cfsim.network.coding import Coder
from cfsim.network.collector import Collector
from cfsim.network.cpu import Cpu
from cfsim.network.deadlines import Deadlines
from cfsim.network.duties import Duties
from cfsim.network.inbox import Inbox
from cfsim.network.message_sizes import MessageSizes, Samples, recall, rehearse
from cfsim.network.network import Network, World
from cfsim.network.ordered_inbox import OrderedInbox
from cfsim.network.relay import Relay
from cfsim.network.roles import Role, make_roles
from cfsim.network.setup import Exchange
from cfsim.network.switch import Switch
from cfsim.network.timetable import Timetable
from cfsim.protocols.protocol import Protocol, flows_of
from cfsim.protocols.views import ApView, CpuView, Told


class Cooperating(Network):
    def __init__(
        self, world: World, protocol: Protocol, fronthaul: Fronthaul, router: Router, ledger: Ledger
    ) -> None:
        super().__init__(world, protocol, fronthaul, router, ledger)
        self.duties = Duties(world.toolkit.uplink, router, protocol, fronthaul.cooperate)
        self.wires = Wires(self.clock.env, router, ledger, world.seeds, fronthaul.pipelined)
        self.coder, self.flows = Coder(protocol, self.duties), flows_of(protocol)
        self.aps, self.cpus = self._ap_views(), self._cpu_views()
        self.relays: dict[str, Relay] = {}
        self.collectors: dict[str, Collector] = {}
        for name, kind in router.role.items():
            node = self._cpu(name) if kind == "cpu" else self._ap_or_switch(name)
            self.clock.env.process(node.run())

        deciding = {name: cpu for name, cpu in self.cpus.items() if len(cpu.ues)}
        self.scorer.deciders, self.aps_serving = len(deciding), len(self.aps)
        exchange = Exchange(self.duties, ledger, world.seeds.under("set-up"))
        self.setup_s = exchange.run(protocol, self.aps, deciding)
        ledger.start_blocks_at(self.setup_s)
        self._roles: dict[Down, dict[str, Role]] = {}

    def _ap_views(self) -> dict[str, ApView]:
        # APs that serve the same UEs share one array, which lets a merge see that at a glance.
        ues_in = cache(lambda row: np.flatnonzero(np.frombuffer(row, bool)))
        return {
            name: ApView(ap, ues_in(row.tobytes()), self.world.toolkit, self.scorer.decode)
            for ap, (name, row) in enumerate(zip(self.duties.aps, self.duties.serves))
            if name in self.duties.own
        }

    def _cpu_views(self) -> dict[str, CpuView]:
        return {
            name: CpuView(
                int(name.removeprefix("cpu")),
                np.flatnonzero(need.ues),
                self.world.toolkit,
                self.scorer.decode,
                self.duties.serves & need.ues,
                partial(self.coder.noise_at, name),
                self.coder.agc,
            )
            for name, need in self.duties.needs.items()
        }

    def _ap_or_switch(self, name: str) -> Ap | Switch:
        processing_s = self._processing_s(name)
        backhaul = Backhaul(name, self.wires, self.coder, processing_s)
        inbox = Inbox if self.fronthaul.deadline_s is None else OrderedInbox
        relay = self.relays[name] = Relay(self.clock.env, inbox, self.coder, backhaul, processing_s)
        self.wires.plug_in(name, relay.receive)
        if name not in self.aps:
            return Switch(self.clock, self.flows, relay)
        antennas = Antennas(self.world.air, self.aps[name], self.router.outages(name))
        return Ap(self.clock, antennas, self.flows, relay)

    def _cpu(self, name: str) -> Cpu:
        backhaul = Backhaul(name, self.wires, self.coder, self._processing_s(name))
        need, sources = self.duties.needs[name], self.duties.sources(name)
        timed = self.fronthaul.deadline_s is not None and self.duties.targets[name]
        inbox = OrderedInbox if timed else Inbox
        collector = Collector(self.clock.env, inbox, name, need, sources, backhaul)
        self.collectors[name] = collector
        self.wires.plug_in(name, collector.receive)
        detecting_s = self.fronthaul.cpu_processing_s
        view = self.cpus[name]
        return Cpu(self.clock, collector, self.protocol, view, self.scorer, detecting_s, self._told)

    def _told(self, tile: Tile) -> Told:
        """Of a tile that has just ended."""
        return Told(self.down or frozenset(), self.world.air.heard[tile.block].phase)

    def _processing_s(self, node: str) -> float:
        """The time that a node takes to pass a message on."""
        return self.fronthaul.ap_processing_s if self.router.role[node] == "ap" else 0.0

    def reroute(self, down: Down, block: int) -> None:
        if down not in self._roles:
            self._roles[down] = make_roles(self.duties, self.wires, down)
            if self.fronthaul.deadline_s is not None:
                samples = rehearse(self.protocol, self.aps.values(), self.world.air.heard[block])
                timetable = self._timetable(down, samples)
                deadlines = Deadlines(self.fronthaul.deadline_s, self._roles[down], timetable)
                deadlines.apply(self.router.parents(down), self.duties.own)
        roles = self._roles[down]
        for name, relay in self.relays.items():
            relay.role = roles.get(name)
        for name, collector in self.collectors.items():
            collector.role = roles[name]

    def drain(self) -> None:
        """Messages that lacked APs understate what the links need. If any did, size whole ones."""
        super().drain()
        if self.scorer.complete < self.world.blocks:
            last = self.world.air.heard[self.world.blocks - 1]
            samples = recall(self.protocol, self.aps.values(), last)
            for down in self._roles:
                timetable = self._timetable(down, samples)
                roles = make_roles(self.duties, self.wires, down)
                self.ledger.needs.whole[down] = timetable.block_bits(roles)

    def _timetable(self, down: Down, samples: Samples) -> Timetable:
        sizes = {
            part: MessageSizes(self.coder, flow, samples[part], down, self.wires)
            for part, flow in self.flows.items()
        }
        return Timetable(self.clock, self.wires, sizes, self._processing_s)

    def held_bytes(self) -> float:
        """On links and at nodes, as well as for the meter."""
        inboxes = [relay.inbox for relay in self.relays.values()]
        for collector in self.collectors.values():
            inboxes += [collector.from_aps, collector.from_cpus]
        scalars = sum(wire.held_scalars for wire in self.wires)
        scalars += sum(inbox.shrink() for inbox in inboxes)
        return super().held_bytes() + 8 * scalars

    def slowest_wire(self) -> Wire:
        return max(self.wires, key=lambda wire: wire.free_at_s + wire.delay_s)
