"""A running network: one receiver on one fronthaul, which is stepped through the slots."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.air import Air
from cfsim.network.blueprint import Blueprint
from cfsim.network.clock import Clock
from cfsim.network.frames.frame import Frame
from cfsim.network.routing import Routing
from cfsim.network.scoring import Scorer
from cfsim.network.transmission.transmission import Transmission


class RoutedTile(NamedTuple):
    """A tile, with the nodes and links that its routes avoid."""

    tile: Tile
    failed: Failed


@dataclass
class Network:
    """One receiver on one fronthaul, in a SimPy environment of its own. build.py makes it.

    Call `advance` for each slot, and `drain` after the last. The results are then in the scorer,
    and in the blueprint's ledger.
    """

    blueprint: Blueprint
    frame: Frame
    clock: Clock
    air: Air
    scorer: Scorer
    routing: Routing
    transmission: Transmission | None  # only a downlink has one
    aps_serving: int
    setup_s: float
    _failed: Failed | None = None  # what the routes in force avoid
    _unplayed: list[RoutedTile] = field(default_factory=list)  # in the order of their ends

    def advance(self, slot: int) -> None:
        """Run until the nodes may have to act on the next slot.

        Under TDD the CPUs work ahead of the air, so this slot's pilots may be left for later.
        """
        frame, scheme, ledger = self.frame, self.blueprint.scheme, self.blueprint.ledger
        blocks, tiles = frame.blocks(slot), frame.tiles(slot)
        failed = self.blueprint.router.known_failed(frame.routed_at_s(slot))
        if slot >= 0:
            airtime = {
                KINDS.index(kind): frame.airtime(slot, role) for role, kind in scheme.kinds.items()
            }
            ledger.needs.add_slot(blocks, failed, airtime)
        if self.transmission:
            self.transmission.open_slot(slot, blocks, tiles)
        self._unplayed += [RoutedTile(tile, failed) for tile in tiles]
        self._unplayed.sort(key=_end_s)
        self._play(until_s=frame.first_end_s(slot + 1))
        self.clock.run_until(frame.first_end_s(slot + 1))
        ledger.flush_if_full()
        if tiles and tiles[0].is_symbol:  # such a tile keeps its whole slot in memory
            for ap in self.routing.nodes.aps.values():
                ap.view.release_tile()

    def drain(self) -> None:
        """After the last slot, let every message that is under way arrive."""
        self._play(until_s=math.inf)
        self.clock.env.run()
        if self.scorer.open:
            raise RuntimeError(f"{next(iter(self.scorer.open)).blocks} was never finished")
        if self.blueprint.scheme.kinds:
            self._add_uncounted_needs()

    def first_needed_block(self, next_block: int) -> int:
        """Return the first block whose samples the APs still need from the air."""
        return min([next_block, *(tile.blocks.start for tile, _ in self._unplayed)])

    def held_bytes(self) -> float:
        """Return the memory in the samples that wait: on wires, at ports, and for the meter."""
        held = 8 * self.routing.held_scalars() + self.scorer.meter.held_bytes()
        held += sum(tile.sent.nbytes for tile in self.scorer.open.values())
        return held + (self.transmission.held_bytes() if self.transmission else 0)

    def _play(self, until_s: float) -> None:
        """Wake the nodes for each tile that ends before a time, on the routes of its own slot."""
        count = bisect_left(self._unplayed, until_s, key=_end_s)
        due, self._unplayed = self._unplayed[:count], self._unplayed[count:]
        for failed, group in groupby(due, key=lambda routed: routed.failed):
            tiles = [routed.tile for routed in group]
            if failed != self._failed:
                self._failed = failed
                self.routing.reroute(failed, tiles)
            for tile in tiles:
                if tile.role != "pilots":
                    self._expect(tile)
            self.clock.play(tiles)

    def _expect(self, tile: Tile) -> None:
        """Show the scorer the symbols of a tile that the nodes are about to work on."""
        symbols = self.transmission.expect(tile) if self.transmission else self.air.symbols(tile)
        if tile.uses.start >= self.frame.tau_p:  # a downlink's precoded pilots are not measured
            self.scorer.expect(tile, symbols)

    def _add_uncounted_needs(self) -> None:
        """Add the schedule's bits to the ledger, wherever counting understates what links need.

        That is so where APs were missing, and for routes that the run ended too early to take.
        """
        ledger = self.blueprint.ledger
        for failed in self.blueprint.router.periods(math.inf):
            if self.scorer.incomplete or not ledger.needs.has_counted(failed):
                ledger.needs.whole[failed] = {
                    (ledger.register(hop), KINDS.index(kind)): bits
                    for (hop, kind), bits in self.routing.schedule(failed).needed_bits.items()
                }


def _end_s(routed: RoutedTile) -> float:
    return routed.tile.end_s
