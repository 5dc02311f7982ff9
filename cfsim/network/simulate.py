"""One drop from start to finish: training, set-up, then every block through every network."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfsim.detection.bounds import Averages, Scheme, Toolkit
from cfsim.detection.local import Batch
from cfsim.detection.validity import why_no_bound
from cfsim.errors import InputError
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Router
from cfsim.fronthaul.topology import Fronthaul
from cfsim.network.broadcast import Broadcast
from cfsim.network.cooperating import Cooperating
from cfsim.network.memory import steady_memory, tidy
from cfsim.network.network import Network, World
from cfsim.network.small_cells import SmallCells
from cfsim.protocols.level1 import Level1
from cfsim.protocols.receivers import Receiver, make_protocol, scheme_of
from cfsim.radio.channel import Channel, despread, superpose
from cfsim.seeds import Seeds

Pair = tuple[str, str]  # the names of a fronthaul and a receiver
Progress = Callable[[str, int], None]  # is told the stage, and how many blocks are done


class Blueprint(NamedTuple):
    """What one network is made from. Its links write to the ledger."""

    receiver: str | Receiver
    fronthaul: Fronthaul
    router: Router
    ledger: Ledger


@dataclass(frozen=True)
class Simulation:
    toolkit: Toolkit
    seeds: Seeds
    blocks: int
    training_blocks: int
    block_s: float
    progress: Progress

    def run(
        self, blueprints: Mapping[Pair, Blueprint], schemes: Mapping[str, Scheme]
    ) -> tuple[dict[Pair, Network], dict[str, np.ndarray]]:
        """Each blueprint's finished network, and on the same draws each scheme's bound."""
        drop, estimator = self.toolkit.uplink.drop, self.toolkit.estimator_kind
        schemes = {
            name: one
            for name, one in schemes.items()
            if not why_no_bound(one.level, one.exact, drop, estimator)
        }
        bounds = Averages(self.toolkit, schemes.values())
        networks: dict[Pair, Network] = {}
        if blueprints:
            networks = self._simulate(blueprints, bounds)
        elif bounds.means:
            with steady_memory():
                done = 0
                channel = Channel(self.toolkit.uplink)
                for batch, h in self._estimates(channel, self.seeds, self.blocks):
                    bounds.add(batch, h)
                    done += batch.blocks
                    self.progress("simulating", done)
        return networks, {name: bounds.bound(scheme) for name, scheme in schemes.items()}

    def _simulate(
        self, blueprints: Mapping[Pair, Blueprint], bounds: Averages
    ) -> dict[Pair, Network]:
        broadcast = Broadcast(self.toolkit.estimator, self.seeds)
        training = self._train(broadcast.channel, (own.receiver for own in blueprints.values()))
        world = World(self.toolkit, broadcast.air, self.seeds, self.blocks, self.block_s)
        networks = {pair: _build(pair, own, world, training) for pair, own in blueprints.items()}
        with steady_memory():
            for blocks, h, estimates, symbols in broadcast.batches(self.blocks):
                bounds.add(estimates, h)
                # Each network takes the whole batch in turn, which keeps its nodes in the cache.
                for network in networks.values():
                    for block, sent in zip(blocks, symbols):
                        network.advance(block, sent)
                tidy(networks, blocks)
                self.progress("simulating", blocks.stop)
            for network in networks.values():
                network.drain()
        return networks

    def _train(self, channel: Channel, receivers: Iterable[str | Receiver]) -> Averages:
        """On other blocks than those measured, or the SE would be flattered."""
        schemes = [scheme for scheme in map(scheme_of, receivers) if scheme is not None]
        training = Averages(self.toolkit, [s for s in schemes if s.level < 4 and s.cell != "given"])
        if training.means:
            seeds = self.seeds.under("training")
            for batch, h in self._estimates(channel, seeds, self.training_blocks, self.blocks):
                training.add(batch, h)
                self.progress("training", 0)
        return training

    def _estimates(
        self, channel: Channel, seeds: Seeds, blocks: int, first: int = 0
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        """With the true channels. Training and the bounds need only pilots, and no events."""
        for h, noise, phase in channel.draws(seeds, blocks, first):
            z = despread(superpose(h, channel.pilots, noise))
            yield Batch(self.toolkit.estimator, z, phase), h


def _build(pair: Pair, blueprint: Blueprint, world: World, training: Averages) -> Network:
    receiver, fronthaul, router, ledger = blueprint
    protocol = make_protocol(receiver, training)
    if isinstance(protocol, Level1):
        return SmallCells(world, protocol, fronthaul, router, ledger)
    try:
        return Cooperating(world, protocol, fronthaul, router, ledger)
    except InputError as error:
        raise InputError(f"{pair[1]} on {pair[0]}: {error}") from None
