"""A job: the work on one drop, or on some of its networks. It gives the same rows on any worker."""

import gc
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
from cfsim.network.blueprint import Blueprint
from cfsim.network.memory import collected_afterwards
from cfsim.network.network import Network
from cfsim.network.schedule.association import Association
from cfsim.network.schedule.residuals import routes_of
from cfsim.network.simulate import Pair, Progress, report_one_of
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.results.records import COLUMNS, DropRecord
from cfsim.results.trace.spool import Spool
from cfsim.running.jobs.passes import Blueprints, Pass, PassInput, Simulated, pass_of
from cfsim.running.jobs.pcap import Ends, capture_for, ends_of
from cfsim.running.jobs.rows import TableRows, rows_of, rows_of_drop
from cfsim.running.jobs.threads import one_thread
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario, downlink_names
from cfsim.scenario.turns import Turn

Captures = dict[Pair, dict[Ends, Capture]]


@dataclass
class Outcome:
    """What a job found."""

    identity: str  # equal for two runs of the same drop
    pairs: dict[Pair, TableRows]  # each network's rows of each table
    spool: Spool | None  # the messages, if the job was traced
    pcaps: dict[Pair, bytes]


def _unwatched(stage: str, blocks: int) -> None:
    """Ignore a report of progress."""


@dataclass(frozen=True)
class Job:
    """A request to simulate some networks of one drop, which can be sent to any worker."""

    scenario: Scenario
    drop: int
    pairs: Sequence[Pair]  # the fronthaul and the receiver of each network
    bounds_only: bool = False
    run_index: int = 0  # tells the scenarios of a sweep apart
    spool: Path | None = None  # where to store its messages, if it is traced
    pcap: str | None = None  # the link to capture

    def run(self, progress: Progress = _unwatched) -> Outcome:
        # One BLAS thread is fastest for these sizes, and rounds the same way on any worker count.
        with one_thread(), collected_afterwards():
            return self._run(progress)

    def run_remotely(self, progress: Progress) -> Outcome:
        """Run the job on a machine with its own file system. Any trace comes back as bytes."""
        with tempfile.TemporaryDirectory() as folder:
            outcome = replace(self, spool=self.spool and Path(folder, "spool")).run(progress)
            if outcome.spool is not None:
                outcome.spool.pack()
        return outcome

    def _run(self, progress: Progress) -> Outcome:
        scenario, spool = self.scenario, None if self.spool is None else Spool(self.spool)
        prepared = prepare(scenario, self.drop, self.bounds_only)
        rows_by_turn = []
        pcaps: dict[Pair, bytes] = {}
        for turn in prepared.turns:
            report = partial(report_one_of, progress, turn.index, scenario.turns, scenario.blocks)
            if turn.index > 0:
                gc.collect()  # The networks of the turn before are full of cycles, and are large.
            rows, turn_pcaps = self._run_turn(prepared, turn, report, spool)
            rows_by_turn.append(rows)
            pcaps |= turn_pcaps
        pairs = {pair: rows_of_drop([rows[pair] for rows in rows_by_turn]) for pair in self.pairs}
        return Outcome(prepared.identity, pairs, spool, pcaps)

    def _run_turn(
        self, prepared: Prepared, turn: Turn, progress: Progress, spool: Spool | None
    ) -> tuple[dict[Pair, TableRows], dict[Pair, bytes]]:
        """Simulate one group of UEs. Return each network's rows, and any captured packets."""
        scenario = self.scenario
        captures = self._captures(prepared) if turn.index == 0 else {}
        networks, bounds = self._simulate(prepared, turn, progress, spool, captures)
        uses_per_s = scenario.bandwidth_hz
        if scenario.frame is not None:
            uses_per_s = scenario.tau_c / prepared.frame.block_s
        rows = {
            pair: rows_of(
                [self.drop, *pair],
                turn,
                downlink=pair[1] in downlink_names(scenario),
                uses_per_s=uses_per_s,
                network=networks.get(pair),
                bound=bounds.get(pair),
            )
            for pair in self.pairs
        }
        pcaps = {
            pair: capture.as_pcap(networks[pair].setup_s)
            for pair, taps in captures.items()
            for capture in taps.values()
            if capture.sent
        }
        return rows, pcaps

    def _simulate(
        self,
        prepared: Prepared,
        turn: Turn,
        progress: Progress,
        spool: Spool | None,
        captures: Captures,
    ) -> Simulated:
        scenario = turn.scenario
        schemes = {receiver_name(receiver): scheme_of(receiver) for receiver in scenario.receivers}
        blueprints = (
            {} if self.bounds_only else self._blueprints(schemes, prepared, turn, spool, captures)
        )
        passes: dict[Pass, list[Pair]] = defaultdict(list)
        for pair in self.pairs:
            passes[pass_of(schemes[pair[1]])].append(pair)
        networks: dict[Pair, Network] = {}
        bounds: dict[Pair, np.ndarray] = {}
        for passes_done, (run_pass, pairs) in enumerate(passes.items()):
            work = PassInput(
                scenario=scenario,
                radio=turn.radio,
                seeds=turn.seeds,
                schemes={
                    pair: self._on_fronthaul(pair[0], schemes[pair[1]], prepared, turn)
                    for pair in pairs
                },
                blueprints={pair: blueprints[pair] for pair in pairs if pair in blueprints},
                progress=partial(
                    report_one_of, progress, passes_done, len(passes), scenario.blocks
                ),
            )
            pass_networks, pass_bounds = run_pass(work)
            networks |= pass_networks
            bounds |= pass_bounds
        return networks, bounds

    def _on_fronthaul(self, name: str, scheme: Scheme, prepared: Prepared, turn: Turn) -> Scheme:
        """Return a receiver's scheme for one fronthaul's routes, if its bound depends on them."""
        if not (scheme.relays and scheme.has_bound):
            return scheme
        cooperate = self.scenario.fronthauls[name].cooperate
        association = Association(turn.radio, prepared.routers[name], scheme, cooperate)
        return scheme.along(routes_of(association))

    def _captures(self, prepared: Prepared) -> Captures:
        if self.pcap is None:
            return {}
        ends = ends_of(self.pcap, prepared)
        captures = {
            pair: capture_for(ends, self.scenario, prepared, pair[0]) for pair in self.pairs
        }
        return {pair: {ends: capture} for pair, capture in captures.items() if capture is not None}

    def _blueprints(
        self,
        schemes: dict[str, Scheme],
        prepared: Prepared,
        turn: Turn,
        spool: Spool | None,
        captures: Captures,
    ) -> Blueprints:
        return {
            pair: Blueprint(
                schemes[pair[1]],
                self.scenario.fronthauls[pair[0]],
                prepared.routers[pair[0]],
                Ledger(None if spool is None else spool.tracer(pair, turn.index)),
                captures.get(pair, {}),
            )
            for pair in self.pairs
        }


# Each job's place in the list, with its outcome, in the order in which the jobs finish.
Outcomes = Generator[tuple[int, Outcome], None, None]


def join(outcomes: Sequence[Outcome], pairs: Sequence[Pair]) -> DropRecord:
    """Join the outcomes of one drop's jobs into its record, in the order of `pairs`."""
    by_pair = {pair: rows for outcome in outcomes for pair, rows in outcome.pairs.items()}
    tables = {name: [row for pair in pairs for row in by_pair[pair][name]] for name in COLUMNS}
    return cast(DropRecord, {"identity": outcomes[0].identity, **tables})
