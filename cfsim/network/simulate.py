"""One drop from start to finish: training, set-up, then every block through every network."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain

import numpy as np

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.sinr_terms import sinr_terms
from cfsim.detection.combining.local import Batch
from cfsim.detection.precoding.look_ahead import LookAhead
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.precoding.training import PrecoderTraining
from cfsim.detection.toolkit import Toolkit
from cfsim.detection.training import Training
from cfsim.errors import InputError
from cfsim.fronthaul.tile import Role, Tile
from cfsim.network.air import Air, AirBatch, carry_pilots
from cfsim.network.build import Blueprint, Network, DropContext, may_share
from cfsim.network.clock import Clock
from cfsim.network.frames.frame import Frame
from cfsim.network.memory import free_recent_cycles, steady_memory, check_backlog
from cfsim.network.scoring import SharedDecisions
from cfsim.network.transmission.block import symbols_down
from cfsim.network.ue import Ue
from cfsim.protocols.scheme import Scheme
from cfsim.radio import modulation
from cfsim.radio.channel import Channel, despread
from cfsim.radio.config import SinrTerms
from cfsim.radio.impairments.impairment import Impairment
from cfsim.seeds import Seeds

Pair = tuple[str, str]  # the names of a fronthaul and a receiver
Progress = Callable[[str, int], None]  # is told the stage, and how many blocks are done


@dataclass(frozen=True)
class Simulation:
    """Its networks share one air, so all go one way. `blocks` makes whole periods."""

    toolkit: Toolkit
    seeds: Seeds
    blocks: int
    training_blocks: int
    frame: Frame
    power_rule: PowerRule
    impairments: Sequence[Impairment]
    progress: Progress

    def run(
        self, blueprints: Mapping[Pair, Blueprint], bounded: Mapping[Pair, Scheme]
    ) -> tuple[dict[Pair, Network], dict[Pair, np.ndarray]]:
        """Each blueprint's finished network, and on the same draws these schemes' bounds."""
        training, bounds, networks = self._training(), Averages(), dict[Pair, Network]()
        share = self.frame.share("pilots")  # under TDD, only an uplink has a bound
        for scheme in bounded.values():
            scheme.mean(bounds, training)
        if blueprints:
            self._train(training, [blueprint.scheme for blueprint in blueprints.values()])
            networks = self._simulate(blueprints, training, bounds)
        elif bounds.means:
            with steady_memory():
                done = 0
                for batch, h in self._estimates(self.seeds, self.sounded_blocks):
                    bounds.add(batch, h)
                    done += batch.blocks
                    self.progress("simulating", round(done / share))
        return networks, {
            name: share * one.bound(bounds, training) for name, one in bounded.items()
        }

    @property
    def sounded_blocks(self) -> int:
        """Those that have channels of their own."""
        return round(self.blocks * self.frame.share("pilots"))

    def moments(self, scheme: Scheme) -> SinrTerms | None:
        """Over the training blocks. None unless the receiver is a linear uplink."""
        training = self._training()
        self._train(training, [scheme])
        if (rows := scheme.linear_rows(training)) is None:
            return None
        blocks = (one for batch, h in self._training_blocks() for one in zip(rows(batch), h))
        return sinr_terms(self.toolkit.radio, blocks)

    @cached_property
    def channel(self) -> Channel:
        return Channel(self.toolkit.radio)

    def _simulate(
        self, blueprints: Mapping[Pair, Blueprint], training: Training, bounds: Averages
    ) -> dict[Pair, Network]:
        downlink = any(blueprint.scheme.downlink for blueprint in blueprints.values())
        frame, estimator = self.frame, self.toolkit.estimator
        air = Air(
            self.channel, estimator, self.seeds, downlink, self.impairments, frame.uplink_age_s
        )
        networks, twins = self._build(
            blueprints, DropContext(training, air, frame, self.seeds, self.blocks)
        )
        first = min(network.frame.first_slot for network in networks.values())
        done = range(0, first * frame.width)

        def advance(until_block: int) -> None:
            """The air has all the blocks before this one."""
            nonlocal done
            done = range(done.stop, until_block)
            slots = range(done.start // frame.width, done.stop // frame.width)
            # Each network takes all of these in turn, which keeps its nodes in the cache.
            for network in networks.values():
                for slot in slots[max(network.frame.first_slot - slots.start, 0) :]:
                    network.advance(slot)
            next_block = slots.stop * frame.width
            air.forget(min(network.needs_air_from(next_block) for network in networks.values()))
            for group in twins:
                group.forget(next_block)
            check_backlog(networks, done)
            self.progress("simulating", max(until_block, 0))

        with steady_memory():
            for aired in broadcast(air, frame, range(done.stop, self.blocks)):
                bounds.add(aired.estimates, aired.h)
                advance(aired.blocks.stop)
            if done.stop < self.blocks:  # the last slots go down
                advance(self.blocks)
            for network in networks.values():
                network.drain()
        return networks

    def _build(
        self, blueprints: Mapping[Pair, Blueprint], context: DropContext
    ) -> tuple[dict[Pair, Network], list[SharedDecisions]]:
        """With their set-ups done, and those that may share their arithmetic introduced."""
        able = [pair for pair, one in blueprints.items() if may_share(one.scheme, one.router.links)]
        able = [] if callable(self.toolkit.estimator_kind) else able
        alike = Counter(receiver for _, receiver in able)
        networks: dict[Pair, Network] = {}
        twins: dict[tuple[str, bytes], SharedDecisions] = defaultdict(SharedDecisions)
        for pair, blueprint in blueprints.items():
            with _named(pair):
                network = networks[pair] = Network(context, blueprint)
                exchange = network.set_up()
            if pair in able and alike[pair[1]] > 1:
                network.scorer.twins = twins[pair[1], exchange.digest()]
        return networks, list(twins.values())

    def _training(self) -> Training:
        precoders = PrecoderTraining(self.toolkit, self.power_rule, self._training_blocks)
        symbols = partial(symbols_down, self.toolkit.radio, self.seeds)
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
        seeds = self.seeds.under("training")
        return self._before_the_run(seeds, self.training_blocks, self.sounded_blocks)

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
        channel, estimator = self.channel, self.toolkit.estimator
        for done, draw in zip(range(0, blocks, channel.batch), channel.draws(seeds, first)):
            draw = draw.of(slice(blocks - done))
            z = despread(carry_pilots(channel.pilots, draw, self.impairments, seeds, done))
            yield Batch(estimator, z, estimator.side_information(draw)), draw.h
            free_recent_cycles()


def broadcast(air: Air, frame: Frame, blocks: range) -> Iterator[AirBatch]:
    """The UEs send, a batch of blocks at a time. On their own clock, only the order matters."""
    radio, seeds, clock = air.radio, air.seeds, Clock()
    for index, (pilot, power_mw) in enumerate(zip(air.channel.pilots, radio.power_mw)):
        rng = seeds.rng(f"symbols {index}")
        data = modulation.symbols(rng, radio.qam_bits, power_mw, radio.tau_d)
        clock.env.process(Ue(index).send(clock, air, pilot, data))
    uses: dict[Role, range] = {"pilots": range(radio.tau_p)}
    if not air.downlink:
        uses["uplink"] = range(radio.tau_p, radio.tau_c)
    # Each slot before the run has its own draws, so that their number shifts no others.
    before = filter(None, frame.sounded(range(blocks.start, 0)))
    draws = [air.draws([slot], seeds.under(f"from {slot.start}"), slot.start) for slot in before]
    for drawn in chain(*draws, air.draws(frame.sounded(range(blocks.stop)), seeds)):
        batch, now = drawn.blocks, clock.env.now
        air.open(batch)
        clock.play([Tile(role, batch, own, now, now + own.stop, now) for role, own in uses.items()])
        yield air.carry_up(*drawn)


@contextmanager
def _named(pair: Pair) -> Iterator[None]:
    """So that an error says which network it is of."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{pair[1]} on {pair[0]}: {error}") from None
