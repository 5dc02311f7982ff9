"""One drop from start to finish: training, the set-up, and every block through every network."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.sinr_terms import sinr_terms
from cfsim.detection.combining.local import Batch
from cfsim.detection.modems.modem import Modem
from cfsim.detection.precoding.look_ahead import LookAhead
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.precoding.training import PrecoderTraining
from cfsim.detection.toolkit import Toolkit
from cfsim.detection.training import Training
from cfsim.errors import InputError
from cfsim.fronthaul.tile import Role, Tile
from cfsim.network.air import Air, AirBatch, carry_pilots
from cfsim.network.blueprint import Blueprint, DropContext
from cfsim.network.build import NetworkBuilder, may_share
from cfsim.network.clock import Clock
from cfsim.network.frames.frame import Frame
from cfsim.network.memory import check_backlog, free_recent_cycles, steady_memory
from cfsim.network.network import Network
from cfsim.network.scoring import SharedDecisions
from cfsim.network.transmission.block import downlink_symbols
from cfsim.network.ue import Ue
from cfsim.protocols.scheme import Scheme
from cfsim.radio.channel import Channel, despread
from cfsim.radio.config import SinrTerms
from cfsim.radio.fading.model import FadingModel
from cfsim.radio.impairments.impairment import Impairment
from cfsim.seeds import Seeds

Pair = tuple[str, str]  # the names of a fronthaul and a receiver
Progress = Callable[[str, int], None]  # is given the stage, and the number of blocks that are done
EstimatesAndChannels = Iterator[tuple[Batch, np.ndarray]]  # for one batch of blocks at a time


class TrainingBlocks(NamedTuple):
    """The blocks in which the nodes learn their statistics, before the measured ones."""

    blocks: int
    seeds: Seeds
    fading: FadingModel
    first: int  # where they start among channels that a user gave


@dataclass(frozen=True)
class Simulation:
    """Runs the networks of one drop that go in one direction, and so can share the same air.

    `blocks` must make whole periods of the frame.
    """

    toolkit: Toolkit
    seeds: Seeds
    blocks: int
    training_blocks: TrainingBlocks
    frame: Frame
    downlink: bool
    modem: Modem
    fading: FadingModel
    impairments: Sequence[Impairment]
    power_rule: PowerRule
    progress: Progress

    def run(
        self,
        blueprints: Mapping[Pair, Blueprint],
        bounded: Mapping[Pair, Scheme],
        modems: Mapping[Pair, Modem] = {},
    ) -> tuple[dict[Pair, Network], dict[Pair, np.ndarray]]:
        """Simulate a network for each blueprint. Return those, and the SE bounds of `bounded`.

        The bounds are averaged over the same channels that the networks see. A network that is in
        `modems` uses that modem, and not the simulation's own.
        """
        training, bound_means = self._training(), Averages()
        for scheme in bounded.values():
            scheme.mean(bound_means, training)
        networks: dict[Pair, Network] = {}
        if blueprints:
            self._train(training, [blueprint.scheme for blueprint in blueprints.values()])
            groups = self._groups({pair: modems.get(pair, self.modem) for pair in blueprints})
            for groups_done, group in enumerate(groups):
                progress = partial(
                    report_one_of, self.progress, groups_done, len(groups), self.blocks
                )
                means = (
                    Averages() if groups_done else bound_means
                )  # every group has the same channels
                networks |= self._simulate(blueprints, group, training, means, progress)
        elif bound_means.means:
            self._average_bounds(bound_means)
        uplink_fraction = self.frame.airtime_fraction(
            "pilots"
        )  # under TDD, only an uplink has a bound
        bounds = {
            pair: uplink_fraction * scheme.bound(bound_means, training)
            for pair, scheme in bounded.items()
        }
        return networks, bounds

    def moments(self, scheme: Scheme) -> SinrTerms | None:
        """Return a linear uplink receiver's SINR terms over the training blocks, or else None."""
        training = self._training()
        self._train(training, [scheme])
        if (rows := scheme.linear_rows(training)) is None:
            return None
        blocks = chain.from_iterable(zip(rows(batch), h) for batch, h in self._training_blocks())
        return sinr_terms(self.toolkit.radio, blocks)

    @cached_property
    def channel(self) -> Channel:
        return Channel(self.toolkit.radio, self.fading)

    def new_air(self) -> Air:
        """Return the air of this drop before its first block."""
        return Air(
            self.channel,
            self.toolkit.estimator,
            self.seeds,
            downlink=self.downlink,
            impairments=self.impairments,
            uplink_age_s=self.frame.uplink_age_s,
        )

    def broadcast(self, air: Air, modem: Modem, blocks: range) -> Iterator[AirBatch]:
        """Let the UEs transmit in these blocks, and yield each batch once the APs have received it.

        The UEs have a clock of their own, on which only the order of the tiles matters.
        """
        radio, seeds, clock = air.radio, self.seeds, Clock()
        for ue, (pilot, power_mw) in enumerate(zip(air.channel.pilots, radio.power_mw)):
            data = modem.uplink_symbols(seeds.rng(f"symbols {ue}"), ue, power_mw, radio.tau_d)
            clock.env.process(Ue(ue).send(clock, air, pilot, data))
        uses_of: dict[Role, range] = {"pilots": range(radio.tau_p)}
        if not self.downlink:
            uses_of["uplink"] = range(radio.tau_p, radio.tau_c)
        # Each slot before the run has its own draws, so that their number shifts no other draws.
        before_the_run = [
            air.draws([slot], seeds.under(f"from {slot.start}"), slot.start)
            for slot in self.frame.uplink_stretches(range(blocks.start, 0))
            if slot
        ]
        in_the_run = air.draws(self.frame.uplink_stretches(range(blocks.stop)), seeds)
        for draws in chain(*before_the_run, in_the_run):
            now = clock.env.now
            air.open(draws.blocks)
            tiles = [
                Tile(
                    role, draws.blocks, uses, block_start_s=now, end_s=now + uses.stop, origin_s=now
                )
                for role, uses in uses_of.items()
            ]
            clock.play(tiles)
            yield air.carry_up(draws)

    # The measured blocks.

    def _groups(self, modems: dict[Pair, Modem]) -> list[dict[Pair, Modem]]:
        """Group the networks whose UEs send the same uplink symbols, and so can share the air.

        Each group has its own samples, but all have the same channels and the same noise.
        """
        groups: dict[Hashable, dict[Pair, Modem]] = defaultdict(dict)
        for pair, modem in modems.items():
            groups[None if self.downlink else modem.symbols_key][pair] = modem
        return list(groups.values())

    def _simulate(
        self,
        blueprints: Mapping[Pair, Blueprint],
        modems: dict[Pair, Modem],
        training: Training,
        bound_means: Averages,
        progress: Progress,
    ) -> dict[Pair, Network]:
        """Take the networks that are in `modems` through all the blocks, on one air."""
        air, width = self.new_air(), self.frame.width
        first_modem = next(iter(modems.values()))
        context = DropContext(training, air, self.frame, first_modem, self.seeds, self.blocks)
        networks, caches = self._build({pair: blueprints[pair] for pair in modems}, modems, context)
        next_block = width * min(network.frame.first_slot for network in networks.values())

        def advance(blocks: range) -> None:
            """Take every network through the slots that these new blocks complete."""
            stop_slot = blocks.stop // width
            # Each network takes all those slots in turn, which keeps its nodes in the cache.
            for network in networks.values():
                for slot in range(max(blocks.start // width, network.frame.first_slot), stop_slot):
                    network.advance(slot)
            first_open = stop_slot * width
            air.forget(min(network.first_needed_block(first_open) for network in networks.values()))
            for cache in caches:
                cache.forget(first_open)
            check_backlog(networks, blocks)
            progress("simulating", max(blocks.stop, 0))

        with steady_memory():
            for batch in self.broadcast(air, first_modem, range(next_block, self.blocks)):
                bound_means.add(batch.estimates, batch.h)
                advance(range(next_block, batch.blocks.stop))
                next_block = batch.blocks.stop
            if next_block < self.blocks:  # the run ends with downlink slots
                advance(range(next_block, self.blocks))
            for network in networks.values():
                network.drain()
        return networks

    def _build(
        self, blueprints: dict[Pair, Blueprint], modems: dict[Pair, Modem], context: DropContext
    ) -> tuple[dict[Pair, Network], list[SharedDecisions]]:
        """Build and set up each network, and group those that may receive identical samples."""
        sharing: list[Pair] = []
        if not callable(self.toolkit.estimator_method):  # a user's estimator may keep state
            sharing = [
                pair
                for pair, blueprint in blueprints.items()
                if may_share(blueprint.scheme, blueprint.router.links)
            ]
        networks_of_receiver = Counter(receiver for _, receiver in sharing)
        networks: dict[Pair, Network] = {}
        caches: dict[tuple[str, bytes], SharedDecisions] = defaultdict(SharedDecisions)
        for pair, blueprint in blueprints.items():
            _, receiver = pair
            with _errors_name(pair):
                builder = NetworkBuilder(replace(context, modem=modems[pair]), blueprint)
                networks[pair] = builder.build()
            if pair in sharing and networks_of_receiver[receiver] > 1:
                networks[pair].scorer.shared = caches[receiver, builder.exchange.digest()]
        return networks, list(caches.values())

    def _average_bounds(self, bound_means: Averages) -> None:
        """Average the bounds over the measured blocks, when there are no networks to simulate."""
        done = 0
        with steady_memory():
            for batch, h in self._estimates(
                self.channel, self.seeds, uplink_blocks(self.frame, self.blocks)
            ):
                bound_means.add(batch, h)
                done += batch.blocks
                self.progress("simulating", round(done / self.frame.airtime_fraction("pilots")))

    # Training.

    def _training(self) -> Training:
        precoders = PrecoderTraining(self.toolkit, self.power_rule, self._training_blocks)
        symbols = partial(downlink_symbols, self.modem, self.toolkit.radio, self.seeds)
        measured_blocks = partial(self._before_the_run, self.channel, self.seeds, self.blocks)
        look_ahead = LookAhead(precoders, measured_blocks, symbols, self.blocks)
        return Training(self.toolkit, precoders, look_ahead)

    def _train(self, training: Training, schemes: list[Scheme]) -> None:
        """Learn all the uplinks' statistics in one pass.

        A precoder is trained when first needed.
        """
        for scheme in schemes:
            if scheme.trained and not scheme.downlink:
                scheme.mean(training.averages, training)
        if training.averages.means:
            for batch, h in self._training_blocks():
                training.averages.add(batch, h)

    def _training_blocks(self) -> EstimatesAndChannels:
        """Yield the training blocks. They are not the measured ones, which would flatter the SE."""
        blocks, seeds, fading, first = self.training_blocks
        return self._before_the_run(Channel(self.toolkit.radio, fading), seeds, blocks, first)

    def _before_the_run(
        self, channel: Channel, seeds: Seeds, blocks: int, first: int = 0
    ) -> EstimatesAndChannels:
        for estimates_and_channels in self._estimates(channel, seeds, blocks, first):
            yield estimates_and_channels
            self.progress("training", 0)

    def _estimates(
        self, channel: Channel, seeds: Seeds, blocks: int, first: int = 0
    ) -> EstimatesAndChannels:
        """Yield the channel estimates and true channels of some blocks, without any data."""
        estimator = self.toolkit.estimator
        for done, draw in zip(range(0, blocks, channel.batch), channel.draws(seeds, first)):
            draw = draw.of(slice(blocks - done))
            z = despread(carry_pilots(channel.pilots, draw, self.impairments, seeds, done))
            yield Batch(estimator, z, estimator.side_information(draw)), draw.h
            free_recent_cycles()


def uplink_blocks(frame: Frame, blocks: int) -> int:
    """Return the number of a run's blocks in which the UEs send pilots, each on new channels."""
    return round(blocks * frame.airtime_fraction("pilots"))


def report_one_of(
    progress: Progress, passes_done: int, passes: int, blocks: int, stage: str, blocks_done: int
) -> None:
    """Report the progress of one of several passes through the same blocks, as part of them all."""
    progress(stage, (passes_done * blocks + blocks_done) // passes)


@contextmanager
def _errors_name(pair: Pair) -> Iterator[None]:
    """Put the names of a network's receiver and fronthaul in front of any error in its input."""
    fronthaul, receiver = pair
    try:
        yield
    except InputError as error:
        raise InputError(f"{receiver} on {fronthaul}: {error}") from None
