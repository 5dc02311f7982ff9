"""The work on one drop, or on some of its networks. It is the same on any worker."""

import tempfile
from collections import defaultdict
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.packets.capture import Capture
from cfsim.network.build import Blueprint, Network
from cfsim.network.memory import collected_afterwards
from cfsim.network.schedule.association import Association
from cfsim.network.schedule.residuals import routes_of
from cfsim.network.simulate import Pair, Progress
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.results.records import COLUMNS, DropRecord, Row
from cfsim.results.trace.spool import Spool
from cfsim.running.jobs.passes import Blueprints, Pass, Simulated, pass_of
from cfsim.running.jobs.pcap import Ends, capture_for, ends_of
from cfsim.running.jobs.rows import rows_of
from cfsim.running.jobs.threads import one_thread
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario, downlink_names
from cfsim.scenario.simulation import simulation_of

Captures = dict[Pair, dict[Ends, Capture]]


@dataclass
class Outcome:
    """For each network that a job ran: its rows of each table. `spool` has their messages."""

    identity: str
    pairs: dict[Pair, dict[str, list[Row]]]
    spool: Spool | None
    pcaps: dict[Pair, bytes]


def _unwatched(stage: str, blocks: int) -> None:
    """Progress that nobody is shown."""


@dataclass(frozen=True)
class Job:
    """`pairs` names the networks to run. `run_index` tells a sweep's scenarios apart."""

    scenario: Scenario
    drop: int
    pairs: Sequence[Pair]
    bounds_only: bool = False
    run_index: int = 0
    spool: Path | None = None  # where to keep its messages, if it is traced
    pcap: str | None = None  # the link to capture

    def run(self, progress: Progress = _unwatched) -> Outcome:
        # One BLAS thread is fastest for these sizes, and rounds the same way on any worker count.
        with one_thread(), collected_afterwards():
            return self._run(progress)

    def run_remotely(self, progress: Progress) -> Outcome:
        """With no shared file system, the messages come back as bytes."""
        with tempfile.TemporaryDirectory() as folder:
            outcome = replace(self, spool=self.spool and Path(folder, "spool")).run(progress)
            if outcome.spool is not None:
                outcome.spool.pack()
        return outcome

    def _run(self, progress: Progress) -> Outcome:
        scenario, spool = self.scenario, None if self.spool is None else Spool(self.spool)
        prepared = prepare(scenario, self.drop, self.bounds_only)
        captures, radio = self._captures(prepared), prepared.radio
        networks, bounds = self._simulate(prepared, progress, spool, captures)
        uses_per_s = scenario.bandwidth_hz
        if scenario.frame is not None:
            uses_per_s = scenario.tau_c / prepared.frame.block_s
        rows = {
            pair: rows_of(
                [self.drop, *pair],
                radio,
                pair[1] in downlink_names(scenario),
                uses_per_s,
                networks.get(pair),
                bounds.get(pair),
            )
            for pair in self.pairs
        }
        pcaps = {
            pair: capture.as_pcap(networks[pair].setup_s)
            for pair, taps in captures.items()
            for capture in taps.values()
            if capture.sent
        }
        return Outcome(prepared.identity, rows, spool, pcaps)

    def _simulate(
        self,
        prepared: Prepared,
        progress: Progress,
        spool: Spool | None,
        captures: Captures,
    ) -> Simulated:
        scenario = self.scenario
        schemes = {receiver_name(one): scheme_of(one) for one in scenario.receivers}
        blueprints = (
            {} if self.bounds_only else self._blueprints(schemes, prepared, spool, captures)
        )
        passes: dict[Pass, list[Pair]] = defaultdict(list)
        for pair in self.pairs:
            passes[pass_of(schemes[pair[1]])].append(pair)
        networks: dict[Pair, Network] = {}
        bounds: dict[Pair, np.ndarray] = {}
        for place, (simulate, pairs) in enumerate(passes.items()):
            watch = partial(_one_of_several, progress, place * scenario.blocks, len(passes))
            own = {pair: blueprints[pair] for pair in pairs if pair in blueprints}
            asked = {pair: self._on(pair[0], schemes[pair[1]], prepared) for pair in pairs}
            simulation = simulation_of(scenario, prepared.radio, prepared.seeds, watch)
            found, bound = simulate(scenario, simulation, own, asked)
            networks, bounds = networks | found, bounds | bound
        return networks, bounds

    def _on(self, name: str, scheme: Scheme, prepared: Prepared) -> Scheme:
        """With its bound for the fronthaul of this name."""
        if not (scheme.relays and scheme.has_bound):
            return scheme
        cooperate = self.scenario.fronthauls[name].cooperate
        association = Association(prepared.radio, prepared.routers[name], scheme, cooperate)
        return scheme.along(routes_of(association))

    def _captures(self, prepared: Prepared) -> Captures:
        if self.pcap is None:
            return {}
        ends = ends_of(self.pcap, prepared)
        made = {pair: capture_for(ends, self.scenario, prepared, pair[0]) for pair in self.pairs}
        return {pair: {ends: capture} for pair, capture in made.items() if capture is not None}

    def _blueprints(
        self,
        schemes: dict[str, Scheme],
        prepared: Prepared,
        spool: Spool | None,
        captures: Captures,
    ) -> Blueprints:
        return {
            pair: Blueprint(
                schemes[pair[1]],
                self.scenario.fronthauls[pair[0]],
                prepared.routers[pair[0]],
                Ledger(None if spool is None else spool.tracer(pair)),
                captures.get(pair, {}),
            )
            for pair in self.pairs
        }


def _one_of_several(progress: Progress, before: int, passes: int, stage: str, blocks: int) -> None:
    """Each pass goes through all the blocks, and counts for its share of them."""
    progress(stage, (before + blocks) // passes)


# Each job's place in the list, with its outcome, in the order in which they finish.
Outcomes = Generator[tuple[int, Outcome], None, None]


def join(shares: Sequence[Outcome], pairs: Sequence[Pair]) -> DropRecord:
    """A whole drop, with its networks in the order of `pairs`, whichever jobs ran them."""
    found = {pair: rows for share in shares for pair, rows in share.pairs.items()}
    tables = {name: [row for pair in pairs for row in found[pair][name]] for name in COLUMNS}
    return cast(DropRecord, {"identity": shares[0].identity, **tables})
