"""One drop from start to finish: training, set-up, then every block through every network."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfsim.detection.bounds import Averages, Scheme, Toolkit
from cfsim.detection.hardening import Hardening
from cfsim.detection.local import Batch
from cfsim.detection.validity import why_no_bound
from cfsim.errors import InputError
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Router
from cfsim.fronthaul.topology import Fronthaul
from cfsim.fronthaul.wire import Tap
from cfsim.network.broadcast import Broadcast, pilots_and_data
from cfsim.network.cooperating import Cooperating
from cfsim.network.memory import free_recent_cycles, steady_memory, tidy
from cfsim.network.network import Network, World
from cfsim.network.small_cells import SmallCells
from cfsim.protocols.level1 import Level1
from cfsim.protocols.receivers import Receiver, make_protocol, scheme_of
from cfsim.radio.channel import Channel, despread, superpose
from cfsim.radio.frame import Nr
from cfsim.seeds import Seeds

Pair = tuple[str, str]  # the names of a fronthaul and a receiver
Progress = Callable[[str, int], None]  # is told the stage, and how many blocks are done


class Blueprint(NamedTuple):
    """What one network is made from. Its links write to the ledger."""

    receiver: str | Receiver
    fronthaul: Fronthaul
    router: Router
    ledger: Ledger
    taps: Mapping[tuple[str, str], Tap] = {}  # on some of its wires


@dataclass(frozen=True)
class Simulation:
    toolkit: Toolkit
    seeds: Seeds
    blocks: int
    training_blocks: int
    block_s: float
    frame: Nr | None
    progress: Progress

    def run(
        self, blueprints: Mapping[Pair, Blueprint], schemes: Mapping[str, Scheme]
    ) -> tuple[dict[Pair, Network], dict[str, np.ndarray]]:
        """Each blueprint's finished network, and on the same draws each scheme's bound."""
        uplink = self.toolkit.uplink
        known = uplink.drop, self.toolkit.estimator_kind, uplink.qam_bits
        schemes = {
            name: one
            for name, one in schemes.items()
            if not why_no_bound(one.level, one.exact, one.downlink, *known)
        }
        bounds = self._bounds(list(schemes.values()))
        networks: dict[Pair, Network] = {}
        if blueprints:
            networks = self._simulate(*self._make(blueprints), bounds)
        elif bounds.means:
            with steady_memory():
                done = 0
                channel = Channel(self.toolkit.uplink)
                for batch, h in self._estimates(channel, self.seeds, self.blocks):
                    bounds.add(batch, h)
                    done += batch.blocks
                    self.progress("simulating", done)
        return networks, {name: bounds.bound(scheme) for name, scheme in schemes.items()}

    def _bounds(self, schemes: list[Scheme]) -> Averages | Hardening:
        return Averages(self.toolkit, schemes)

    def _make(self, blueprints: Mapping[Pair, Blueprint]) -> tuple[Broadcast, dict[Pair, Network]]:
        broadcast = pilots_and_data(self.toolkit.estimator, self.seeds)
        training = self._train(broadcast.channel, (own.receiver for own in blueprints.values()))
        world = World(
            self.toolkit, broadcast.air, self.seeds, self.blocks, self.block_s, self.frame
        )
        networks = {pair: _build(pair, own, world, training) for pair, own in blueprints.items()}
        return broadcast, networks

    def _simulate(
        self, broadcast: Broadcast, networks: dict[Pair, Network], bounds: Averages | Hardening
    ) -> dict[Pair, Network]:
        with steady_memory():
            width, slots = 1 if self.frame is None else self.frame.prbs, range(0)
            for blocks, h, estimates, _ in broadcast.batches(self.blocks):
                bounds.add(estimates, h)
                slots = range(slots.stop, blocks.stop // width)
                # Each network takes all of these in turn, which keeps its nodes in the cache.
                for network in networks.values():
                    for slot in slots:
                        network.advance(slot)
                broadcast.air.forget(min(slots.stop * width, self.blocks - width))  # see `drain`
                tidy(networks, blocks)
                self.progress("simulating", blocks.stop)
            for network in networks.values():
                network.drain()
        return networks

    def _train(self, channel: Channel, receivers: Iterable[str | Receiver]) -> Averages:
        schemes = [scheme for scheme in map(scheme_of, receivers) if scheme is not None]
        training = Averages(self.toolkit, [s for s in schemes if s.level < 4 and s.cell != "given"])
        if training.means:
            for batch, h in self._training_blocks(channel):
                training.add(batch, h)
        return training

    def _training_blocks(self, channel: Channel) -> Iterator[tuple[Batch, np.ndarray]]:
        """Other blocks than those measured, or the SE would be flattered."""
        seeds = self.seeds.under("training")
        for known in self._estimates(channel, seeds, self.training_blocks, self.blocks):
            yield known
            self.progress("training", 0)

    def _estimates(
        self, channel: Channel, seeds: Seeds, blocks: int, first: int = 0
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        """With the true channels. Training and the bounds need only pilots, and no events."""
        for h, noise, phase in channel.draws(seeds, blocks, first):
            z = despread(superpose(h, channel.pilots, noise))
            yield Batch(self.toolkit.estimator, z, phase), h
            free_recent_cycles()


def _build(pair: Pair, blueprint: Blueprint, world: World, training: Averages) -> Network:
    receiver, fronthaul, router, ledger, taps = blueprint
    protocol = make_protocol(receiver, training, world.frame)
    if isinstance(protocol, Level1):
        return SmallCells(world, protocol, fronthaul, router, ledger)
    with named(pair):
        return Cooperating(world, protocol, fronthaul, router, ledger, taps)


@contextmanager
def named(pair: Pair) -> Iterator[None]:
    """So that an error says which network it is of."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{pair[1]} on {pair[0]}: {error}") from None
