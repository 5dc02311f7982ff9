"""A network at Level 1, whose APs decode their own UEs and use no fronthaul."""

import numpy as np

from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Router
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
        """For each block: decode my own UEs, unless I am down."""
        while True:
            tile = yield self.clock.next_tile
            up = self.antennas.hear(tile)
            if up:
                self.protocol.send(self.antennas.view)
            self.scorer.done(tile.block, self.processing_s, complete=up)


class SmallCells(Network):
    def __init__(
        self, world: World, protocol: Level1, fronthaul: Fronthaul, router: Router, ledger: Ledger
    ) -> None:
        super().__init__(world, protocol, fronthaul, router, ledger)
        for ap in np.unique(protocol.ap_of_ue).tolist():
            ues = np.flatnonzero(protocol.ap_of_ue == ap)
            view = ApView(ap, ues, world.toolkit, self.scorer.decode)
            antennas = Antennas(world.air, view, router.outages(f"ap{ap}"))
            cell = SmallCell(self.clock, antennas, protocol, self.scorer, fronthaul.ap_processing_s)
            self.clock.env.process(cell.run())
            self.scorer.deciders += 1
