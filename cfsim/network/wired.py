"""What every network that uses its fronthaul is made of, in either direction."""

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
from cfsim.network.duties import Duties
from cfsim.network.inbox import Inbox
from cfsim.network.message_sizes import MessageSizes, Samples
from cfsim.network.network import Network, World
from cfsim.network.ordered_inbox import OrderedInbox
from cfsim.network.relay import Relay
from cfsim.network.roles import Role
from cfsim.network.setup import Exchange
from cfsim.network.switch import Switch
from cfsim.network.timetable import Timetable
from cfsim.protocols.protocol import Protocol, flows_of
from cfsim.protocols.views import ApView, CpuView, Told


class Wired(Network):
    """It has the links, each node's view, and the makings of the nodes that send `flows` up."""

    def __init__(
        self, world: World, protocol: Protocol, fronthaul: Fronthaul, router: Router, ledger: Ledger
    ) -> None:
        super().__init__(world, protocol, fronthaul, router, ledger)
        self.duties = Duties(world.toolkit.uplink, router, protocol, fronthaul.cooperate)
        self.wires = Wires(
            self.clock.env, router, ledger, world.seeds, fronthaul.pipelined, self.clock.prbs
        )
        self.coder, self.flows = Coder(protocol, self.duties, self.clock.prbs), flows_of(protocol)
        self.aps, self.cpus = self._ap_views(), self._cpu_views()
        self.deciding = {name: cpu for name, cpu in self.cpus.items() if len(cpu.ues)}
        self.aps_serving = len(self.aps)
        self.relays: dict[str, Relay] = {}
        self.collectors: dict[str, Collector] = {}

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
                partial(self._codec_noise, name),
                self.coder.agc,
            )
            for name, need in self.duties.needs.items()
        }

    def _codec_noise(self, cpu: str, kind: str, down: Down) -> np.ndarray:
        return self.coder.noise_at(cpu, kind, down)

    def _start_sender(self, name: str) -> Relay:
        """Start the process of an AP or a switch. Its relay takes what comes from upstream."""
        processing_s = self._processing_s(name)
        backhaul = Backhaul(name, self.wires, self.coder, processing_s)
        inbox = Inbox if self.fronthaul.deadline_s is None else OrderedInbox
        relay = self.relays[name] = Relay(self.clock.env, inbox, self.coder, backhaul, processing_s)
        node: Ap | Switch = Switch(self.clock, self.flows, relay)
        if name in self.aps:
            antennas = Antennas(self.world.air, self.aps[name], self.router.outages(name))
            node = Ap(self.clock, antennas, self.flows, relay)
        self.clock.env.process(node.run())
        return relay

    def _collector(self, name: str) -> Collector:
        backhaul = Backhaul(name, self.wires, self.coder, self._processing_s(name))
        need, sources = self.duties.needs[name], self.duties.sources(name)
        timed = self.fronthaul.deadline_s is not None and self.duties.targets[name]
        inbox = OrderedInbox if timed else Inbox
        self.collectors[name] = Collector(self.clock.env, inbox, name, need, sources, backhaul)
        return self.collectors[name]

    def _set_up(self) -> None:
        exchange = Exchange(self.duties, self.ledger, self.world.seeds.under("set-up"))
        self.setup_s = exchange.run(self.protocol, self.aps, self.deciding)
        self.ledger.start_blocks_at(self.setup_s)

    def _give_roles(self, roles: dict[str, Role]) -> None:
        for name, relay in self.relays.items():
            relay.role = roles.get(name)
        for name, collector in self.collectors.items():
            collector.role = roles[name]

    def _told(self, tile: Tile) -> Told:
        """Of a tile that has just ended."""
        return Told(self.down or frozenset(), self.world.air.hear(tile).phase)

    def _processing_s(self, node: str) -> float:
        """The time that a node takes to pass a message on."""
        return self.fronthaul.ap_processing_s if self.router.role[node] == "ap" else 0.0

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
