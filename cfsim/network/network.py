"""One receiver on one fronthaul: a SimPy simulation of its own, which is fed a slot at a time."""

from dataclasses import dataclass

from cfsim.detection.bounds import Toolkit
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Down, Router
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topology import Fronthaul
from cfsim.network.air import Air
from cfsim.network.clock import Clock
from cfsim.network.nr_clock import NrClock, SlotEndClock
from cfsim.network.scoring import scorer_for
from cfsim.protocols.checked import Checked
from cfsim.protocols.protocol import Protocol, flows_of
from cfsim.radio.frame import Nr
from cfsim.radio.uplink import Uplink
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class World:
    """What all the networks of one drop share."""

    toolkit: Toolkit
    air: Air
    seeds: Seeds
    blocks: int
    block_s: float  # the run's time on the air, over its blocks
    frame: Nr | None

    def clock_for(self, protocol: Protocol, deadline_s: float | None) -> Clock:
        uplink, parts = self.toolkit.uplink, flows_of(protocol)
        if self.frame is None:
            return Clock(uplink, self.block_s, parts, deadline_s)
        kind = SlotEndClock if isinstance(protocol, Checked) else NrClock
        return kind(uplink, self.frame, parts, deadline_s)

    @property
    def metered(self) -> Uplink:
        """What the meter is told of the symbols."""
        return self.toolkit.uplink


class Network:
    """What all networks have in common. Each kind adds its own nodes."""

    def __init__(
        self, world: World, protocol: Protocol, fronthaul: Fronthaul, router: Router, ledger: Ledger
    ) -> None:
        self.world, self.protocol, self.ledger = world, protocol, ledger
        self.fronthaul, self.router = fronthaul, router
        self.clock = world.clock_for(protocol, fronthaul.deadline_s)
        # One loss hits all the blocks of a tile, and a burst hits many tiles.
        lossy = protocol.kind is not None and any(link.loss for link in router.links)
        together = self.clock.prbs if lossy else 0
        self.scorer = scorer_for(protocol, world.metered, world.blocks, together or 1)
        self.setup_s, self.ahead_s, self.aps_serving = 0.0, 0.0, 0
        self.down: Down | None = None

    def reroute(self, down: Down, tiles: list[Tile]) -> None:
        """From the slot of these tiles on, do without the nodes and links that are down."""
        raise NotImplementedError

    def advance(self, slot: int) -> None:
        """Run until the APs have acted on a slot."""
        tiles = self.clock.tiles(slot)
        down = self.router.known_down(tiles[0].block_start_s)
        if down != self.down:
            self.down = down
            self.reroute(down, tiles)
        self.ledger.needs.add_blocks(tiles[0].block, self.clock.width, down)
        for tile in tiles:
            self._begin(tile)
        self.clock.play(slot, tiles)
        self.ledger.flush_if_full()

    def _begin(self, tile: Tile) -> None:
        if tile.part == "data":
            self.scorer.expect(tile, self.world.air.sent(tile))

    def drain(self) -> None:
        """After the last block, let everything that is under way arrive."""
        self.clock.env.run()
        if self.scorer.open:
            raise RuntimeError(f"block {next(iter(self.scorer.open)).block} was never finished")

    def held_bytes(self) -> float:
        """The memory in samples that wait."""
        return sum(tile.sent.nbytes for tile in self.scorer.open.values())
