"""A network at Level 1, whose APs decode their own UEs and use no fronthaul."""

import numpy as np

from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Down, Router
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topology import Fronthaul
from cfsim.network.ap import Antennas
from cfsim.network.clock import Clock, Story
from cfsim.network.network import Network, World
from cfsim.network.scoring import Scorer
from cfsim.protocols.level1 import Level1
from cfsim.protocols.views import ApView


class SmallCell:
    def __init__(
        self,
        clock: Clock,
        antennas: Antennas,
        protocol: Level1,
        scorer: Scorer,
        processing_s: float,
    ) -> None:
        self.clock, self.antennas, self.protocol = clock, antennas, protocol
        self.scorer, self.processing_s = scorer, processing_s

    def run(self) -> Story:
        """For each tile: decode my own UEs, unless I am down."""
        while True:
            tile = yield self.clock.next_tile
            view = self.antennas.view
            if len(view.ues):
                up = self.antennas.hear(tile)
                if up:
                    self.protocol.send(view)
                me = 1 << view.index
                self.scorer.done(tile, self.processing_s, up * me, me, complete=up)


class SmallCells(Network):
    protocol: Level1

    def __init__(
        self, world: World, protocol: Level1, fronthaul: Fronthaul, router: Router, ledger: Ledger
    ) -> None:
        super().__init__(world, protocol, fronthaul, router, ledger)
        self.views: dict[int, ApView] = {}
        self.aps_serving = len(np.unique(protocol.ap_of_ue))

    def reroute(self, down: Down, tiles: list[Tile]) -> None:
        """The UEs of an AP that is down move to their next best, and back when it is up."""
        up = np.array([f"ap{ap}" not in down for ap in range(self.world.toolkit.uplink.drop.aps)])
        ap_of_ue = self.protocol.aps_among(up)
        serving = np.unique(ap_of_ue).tolist()
        for ap in serving:
            if ap not in self.views:
                self._start(ap)
        for ap, view in self.views.items():
            view.ues = np.flatnonzero(ap_of_ue == ap)
        self.scorer.deciders = len(serving)

    def _start(self, ap: int) -> None:
        view = self.views[ap] = ApView(ap, np.arange(0), self.world.toolkit, self.scorer.decode)
        antennas = Antennas(self.world.air, view, self.router.outages(f"ap{ap}"))
        processing_s = self.fronthaul.ap_processing_s
        cell = SmallCell(self.clock, antennas, self.protocol, self.scorer, processing_s)
        self.clock.env.process(cell.run())
