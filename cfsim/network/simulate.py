"""One drop from start to finish: training, set-up, then every block through every network."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.combining.local import Batch
from cfsim.detection.precoding.look_ahead import LookAhead
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.precoding.training import PrecoderTraining
from cfsim.detection.toolkit import Toolkit
from cfsim.detection.training import Training
from cfsim.errors import InputError
from cfsim.fronthaul.tile import Role, Tile
from cfsim.network.air import Air, Aired, symbols_down
from cfsim.network.build import Blueprint, Network, World, may_share
from cfsim.network.clock import Clock
from cfsim.network.frames.frame import Frame
from cfsim.network.memory import free_recent_cycles, steady_memory, tidy
from cfsim.network.scoring import Twins
from cfsim.network.ue import Ue
from cfsim.protocols.scheme import Scheme
from cfsim.radio import modulation
from cfsim.radio.channel import Channel, despread, superpose
from cfsim.radio.impairments.impairment import Impairment
from cfsim.seeds import Seeds

Pair = tuple[str, str]  # the names of a fronthaul and a receiver
Progress = Callable[[str, int], None]  # is told the stage, and how many blocks are done
Impaired = Callable[[Channel, Seeds], Impairment]  # makes one for a drop


@dataclass(frozen=True)
class Simulation:
    """Its networks share one air, so all go one way. `blocks` makes whole slots."""

    toolkit: Toolkit
    seeds: Seeds
    blocks: int
    training_blocks: int
    frame: Frame
    power_rule: PowerRule
    impairments: Sequence[Impaired]
    progress: Progress

    def run(
        self, blueprints: Mapping[Pair, Blueprint], schemes: Mapping[str, Scheme]
    ) -> tuple[dict[Pair, Network], dict[str, np.ndarray]]:
        """Each blueprint's finished network, and on the same draws each scheme's bound."""
        uplink, training = self.toolkit.uplink, self._training()
        known = uplink.drop, self.toolkit.estimator_kind, uplink.qam_bits
        bounded = {n: s for n, s in schemes.items() if s.has_bound and not s.why_no_bound(*known)}
        bounds, networks = Averages(), dict[Pair, Network]()
        for scheme in bounded.values():
            scheme.mean(bounds, training)
        if blueprints:
            self._train(training, [blueprint.scheme for blueprint in blueprints.values()])
            networks = self._simulate(blueprints, training, bounds)
        elif bounds.means:
            with steady_memory():
                done = 0
                for batch, h in self._estimates(self.seeds, self.blocks):
                    bounds.add(batch, h)
                    done += batch.blocks
                    self.progress("simulating", done)
        return networks, {name: scheme.bound(bounds, training) for name, scheme in bounded.items()}

    @cached_property
    def channel(self) -> Channel:
        return Channel(self.toolkit.uplink)

    def _simulate(
        self, blueprints: Mapping[Pair, Blueprint], training: Training, bounds: Averages
    ) -> dict[Pair, Network]:
        downlink = any(blueprint.scheme.downlink for blueprint in blueprints.values())
        impairments = [make(self.channel, self.seeds) for make in self.impairments]
        air = Air(self.channel, self.toolkit.estimator, self.seeds, downlink, impairments)
        world = World(training, air, self.frame, self.seeds, self.blocks)
        networks, twins = self._build(blueprints, world)
        with steady_memory():
            width, slots = self.frame.width, range(0)
            for aired in broadcast(air, self.seeds, self.blocks):
                bounds.add(aired.estimates, aired.h)
                slots = range(slots.stop, aired.blocks.stop // width)
                # Each network takes all of these in turn, which keeps its nodes in the cache.
                for network in networks.values():
                    for slot in slots:
                        network.advance(slot)
                air.forget(slots.stop * width)
                for group in twins:
                    group.forget(slots.stop * width)
                tidy(networks, aired.blocks)
                self.progress("simulating", aired.blocks.stop)
            for network in networks.values():
                network.drain()
        return networks

    def _build(
        self, blueprints: Mapping[Pair, Blueprint], world: World
    ) -> tuple[dict[Pair, Network], list[Twins]]:
        """With their set-ups done, and those that may share their arithmetic introduced."""
        able = [pair for pair, one in blueprints.items() if may_share(one.scheme, one.router.links)]
        able = [] if callable(self.toolkit.estimator_kind) else able
        alike = Counter(receiver for _, receiver in able)
        networks: dict[Pair, Network] = {}
        twins: dict[tuple[str, bytes], Twins] = defaultdict(Twins)
        for pair, blueprint in blueprints.items():
            with _named(pair):
                network = networks[pair] = Network(world, blueprint)
                exchange = network.set_up()
            if pair in able and alike[pair[1]] > 1:
                network.scorer.twins = twins[pair[1], exchange.digest()]
        return networks, list(twins.values())

    def _training(self) -> Training:
        precoders = PrecoderTraining(self.toolkit, self.power_rule, self._training_blocks)
        symbols = partial(symbols_down, self.toolkit.uplink, self.seeds)
        measured = partial(self._before_the_run, self.seeds, self.blocks)
        return Training(
            self.toolkit, precoders, LookAhead(precoders, measured, symbols, self.blocks)
        )

    def _train(self, training: Training, schemes: list[Scheme]) -> None:
        """The uplinks' statistics, in one pass. A precoder is trained when first asked for."""
        for scheme in schemes:
            if scheme.trained and not scheme.downlink:
                scheme.mean(training.averages, training)
        for batch, h in self._training_blocks() if training.averages.means else ():
            training.averages.add(batch, h)

    def _training_blocks(self) -> Iterator[tuple[Batch, np.ndarray]]:
        """Other blocks than those measured, or the SE would be flattered."""
        return self._before_the_run(self.seeds.under("training"), self.training_blocks, self.blocks)

    def _before_the_run(
        self, seeds: Seeds, blocks: int, first: int = 0
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        for known in self._estimates(seeds, blocks, first):
            yield known
            self.progress("training", 0)

    def _estimates(
        self, seeds: Seeds, blocks: int, first: int = 0
    ) -> Iterator[tuple[Batch, np.ndarray]]:
        """With the true channels. Training and the bounds need only pilots, and no events."""
        for h, noise, phase in self.channel.draws(seeds, blocks, first):
            z = despread(superpose(h, self.channel.pilots, noise))
            yield Batch(self.toolkit.estimator, z, phase), h
            free_recent_cycles()


def broadcast(air: Air, seeds: Seeds, count: int) -> Iterator[Aired]:
    """The UEs send, a batch of blocks at a time. On their own clock, only the order matters."""
    uplink, clock = air.uplink, Clock()
    for index, (pilot, power_mw) in enumerate(zip(air.channel.pilots, uplink.power_mw)):
        rng = seeds.rng(f"symbols {index}")
        data = modulation.symbols(rng, uplink.qam_bits, power_mw, uplink.tau_d)
        clock.env.process(Ue(index).send(clock, air, pilot, data))
    uses: dict[Role, range] = {"pilots": range(uplink.tau_p)}
    if not air.downlink:
        uses["uplink"] = range(uplink.tau_p, uplink.tau_c)
    blocks = range(0)
    for draw in air.channel.draws(seeds, count):
        blocks, now = range(blocks.stop, blocks.stop + len(draw.h)), clock.env.now
        air.open(blocks)
        tiles = [Tile(role, blocks, own, now, now + own.stop, now) for role, own in uses.items()]
        clock.play(tiles, until_s=now + uplink.tau_c + 1)
        yield air.carry_up(draw)


@contextmanager
def _named(pair: Pair) -> Iterator[None]:
    """So that an error says which network it is of."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{pair[1]} on {pair[0]}: {error}") from None
