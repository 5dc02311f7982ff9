"""One receiver on one fronthaul: a SimPy simulation of its own, which is fed a block at a time."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.bounds import Toolkit
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Down, Router
from cfsim.fronthaul.topology import Fronthaul
from cfsim.network.air import Air
from cfsim.network.clock import Clock
from cfsim.network.scoring import scorer_for
from cfsim.protocols.protocol import Protocol, flows_of
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class World:
    """What all the networks of one drop share."""

    toolkit: Toolkit
    air: Air
    seeds: Seeds
    blocks: int
    block_s: float


class Network:
    """What SmallCells and Cooperating have in common. Each of those adds its own nodes."""

    def __init__(
        self, world: World, protocol: Protocol, fronthaul: Fronthaul, router: Router, ledger: Ledger
    ) -> None:
        uplink = world.toolkit.uplink
        self.world, self.protocol, self.ledger = world, protocol, ledger
        self.fronthaul, self.router = fronthaul, router
        self.clock = Clock(uplink, world.block_s, flows_of(protocol), fronthaul.deadline_s)
        self.scorer = scorer_for(protocol, uplink, world.blocks)
        self.setup_s, self.aps_serving = 0.0, 0
        self.down: Down | None = None

    def reroute(self, down: Down, block: int) -> None:
        """From this block on, do without the nodes and links that are down."""
        raise NotImplementedError

    def advance(self, block: int, sent: np.ndarray) -> None:
        """Run until the APs have acted on a block. `sent` is its symbols, for the scorer."""
        down = self.router.known_down(block * self.world.block_s)  # as the block starts
        if down != self.down:
            self.down = down
            self.reroute(down, block)
        self.ledger.needs.add_block(block, down)
        self.scorer.expect(block, sent)
        self.clock.play(block)
        self.ledger.flush_if_full()

    def drain(self) -> None:
        """After the last block, let everything that is under way arrive."""
        self.clock.env.run()
        if self.scorer.open:
            raise RuntimeError(f"blocks {sorted(self.scorer.open)[:5]} were never finished")

    def held_bytes(self) -> float:
        """The memory in samples that wait."""
        return sum(block.sent.nbytes for block in self.scorer.open.values())
