"""An uplink whose APs cooperate over the fronthaul: making its nodes, and giving them roles."""

from collections.abc import Mapping

from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Down, Router
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topology import Fronthaul
from cfsim.fronthaul.wire import Tap
from cfsim.network.collector import Collector
from cfsim.network.cpu import Cpu
from cfsim.network.deadlines import Deadlines
from cfsim.network.message_sizes import recall, rehearse
from cfsim.network.network import World
from cfsim.network.roles import Role, make_roles
from cfsim.network.wired import Wired
from cfsim.protocols.protocol import Protocol


class Cooperating(Wired):
    def __init__(
        self,
        world: World,
        protocol: Protocol,
        fronthaul: Fronthaul,
        router: Router,
        ledger: Ledger,
        taps: Mapping[tuple[str, str], Tap],
    ) -> None:
        super().__init__(world, protocol, fronthaul, router, ledger)
        self.wires.taps.update(taps)
        for name, kind in router.role.items():
            inlet = self._start_cpu(name) if kind == "cpu" else self._start_sender(name)
            self.wires.plug_in(name, inlet.receive)
        self.scorer.deciders = len(self.deciding)
        self._set_up()
        self._roles: dict[Down, dict[str, Role]] = {}

    def _start_cpu(self, name: str) -> Collector:
        collector, view = self._collector(name), self.cpus[name]
        detecting_s = self.fronthaul.cpu_processing_s
        cpu = Cpu(self.clock, collector, self.protocol, view, self.scorer, detecting_s, self._told)
        self.clock.env.process(cpu.run())
        return collector

    def reroute(self, down: Down, tiles: list[Tile]) -> None:
        if down not in self._roles:
            self._roles[down] = make_roles(self.duties, self.wires, down)
            if self.fronthaul.deadline_s is not None:
                samples = rehearse(self.protocol, self.aps.values(), self.world.air, tiles)
                timetable = self._timetable(down, samples)
                deadlines = Deadlines(self.fronthaul.deadline_s, self._roles[down], timetable)
                deadlines.apply(self.router.parents(down), self.duties.own)
        self._give_roles(self._roles[down])

    def drain(self) -> None:
        """Messages that lacked APs understate what the links need. If any did, size whole ones."""
        super().drain()
        if self.scorer.incomplete:
            last = self.clock.tiles(self.world.blocks // self.clock.width - 1)
            samples = recall(self.protocol, self.aps.values(), self.world.air, last)
            for down in self._roles:
                timetable = self._timetable(down, samples)
                roles = make_roles(self.duties, self.wires, down)
                self.ledger.needs.whole[down] = timetable.block_bits(roles)
