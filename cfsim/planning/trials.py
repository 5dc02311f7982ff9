"""Trials: short simulations that measure a network's throughput, over as many drops as needed."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cfsim.planning import confidence
from cfsim.planning.cases import Case
from cfsim.planning.designs import Installation, trial_blocks, with_cut
from cfsim.planning.job_runner import JobRunner, ShowProgress
from cfsim.planning.shortcuts import signals_key
from cfsim.protocols.receivers import receiver_name
from cfsim.results.records import COLUMNS
from cfsim.running.jobs.job import Job
from cfsim.running.machines.cost import ResourceEstimate
from cfsim.scenario.scenario import Scenario

# Trials in one job use the same channels and received samples, which saves time but takes memory.
MAX_TRIALS_PER_ROUND = 8
MAX_JOB_BYTES = 700e6
THROUGHPUT_COLUMN = list(COLUMNS["se"]).index("throughput_bps")
PILOT_COLUMN = list(COLUMNS["se"]).index("pilot")
XY_COLUMNS = [list(COLUMNS["se"]).index(axis) for axis in "xy"]


class ThroughputEstimate(NamedTuple):
    """What a trial's drops so far say about whether enough UEs reach the target throughput."""

    verdict: str  # "passes", "fails" or "undecided"
    fraction: confidence.FractionInterval  # the fraction of the UEs that reach the target
    reached_bps: float  # the throughput that the required fraction of the UEs reach
    interval_bps: tuple[float, float]  # the confidence interval of `reached_bps`
    drops: int
    ues: np.ndarray  # a row (x, y, throughput in bit/s) for each UE that was judged


@dataclass(eq=False)
class Trial:
    """The throughput measurement of one network, either whole or with one cable cut.

    Its result also serves every other case that delivers the same signals.
    """

    installation: Installation
    receiver: str
    case: Case
    target_bps: float
    remaining_looks: list[int]  # the totals of drops at which the test is still to be evaluated
    error_probability: float  # for each look
    throughputs_bps: list[list[float]] = field(default_factory=list)  # for each drop and UE
    ue_xy: list[list[float]] = field(default_factory=list)  # for all UEs of all drops
    distinct_drops: set[tuple[Any, ...]] = field(default_factory=set)
    estimate: ThroughputEstimate | None = None

    @property
    def fronthaul_name(self) -> str:
        """The name that this trial's fronthaul has in a job's scenario."""
        return f"{self.installation.label}, cut at {self.case.cut}"

    @property
    def drops_run(self) -> int:
        return len(self.throughputs_bps)

    @property
    def verdict(self) -> str:
        """The verdict so far, which is "undecided" before any drop has been run."""
        return "undecided" if self.estimate is None else self.estimate.verdict

    @property
    def needs_more_drops(self) -> bool:
        """True if the trial is undecided, and has not yet used all the drops that it may."""
        return bool(self.remaining_looks) and self.verdict == "undecided"

    def add_drop(self, drop_identity: str, se_rows: list[list[Any]]) -> None:
        """Record each UE's throughput in one more drop, from its rows of the SE table."""
        self.throughputs_bps.append([row[THROUGHPUT_COLUMN] for row in se_rows])
        self.ue_xy += [[row[column] for column in XY_COLUMNS] for row in se_rows]
        # Two drops are alike if they have the same geometry, and the same UEs reuse a pilot.
        pilots = [row[PILOT_COLUMN] for row in se_rows]
        self.distinct_drops.add((drop_identity, *map(pilots.index, pilots)))

    def update_estimate(self, required_fraction: float) -> None:
        """Test on all drops so far whether the required fraction of the UEs reach the target."""
        bps = np.array(self.throughputs_bps)
        per_ue_bps = bps
        interval_at = partial(
            confidence.interval_for_random_ues, bps, error_probability=self.error_probability
        )
        # UEs that are the same in every drop are judged by their means. But a mean of short runs
        # can be too high where rare blocks do much harm, so the single drops can still fail it.
        fixed_ues = len(self.distinct_drops) == 1 and self.drops_run > 1
        if fixed_ues and interval_at(self.target_bps).verdict(required_fraction) != "fails":
            per_ue_bps = bps.mean(axis=0)
            interval_at = partial(
                confidence.interval_for_fixed_ues, bps, error_probability=self.error_probability
            )
        fraction = interval_at(self.target_bps)
        self.estimate = ThroughputEstimate(
            verdict=fraction.verdict(required_fraction),
            fraction=fraction,
            reached_bps=confidence.throughput_reached_by(required_fraction, per_ue_bps),
            interval_bps=confidence.throughput_interval_bps(interval_at, required_fraction, bps),
            drops=self.remaining_looks.pop(0),
            ues=np.column_stack([self.ue_xy[: per_ue_bps.size], per_ue_bps.ravel()]),
        )


class TrialRunner:
    """Creates and runs a plan's trials, with one trial for all cases that deliver the same signals.

    `required_fraction` is the fraction of the UEs that must reach a throughput.
    """

    def __init__(
        self, runner: JobRunner, required_fraction: float, max_drops: int, show: ShowProgress
    ) -> None:
        self.runner = runner
        self.required_fraction = required_fraction
        self.max_drops = max_drops
        self.show = show
        self.rounds = 0
        self.by_signals: dict[Hashable, Trial] = {}

    def trials_for(
        self, installation: Installation, receiver: str, cases: list[Case], target_bps: float
    ) -> list[Trial]:
        """Return the trial of each case. Trials that do not exist yet are created, but not run."""
        deployment = installation.variant.scenario.deployment
        max_drops = self.max_drops
        if isinstance(deployment, tuple):  # The user gave a fixed list of drops.
            max_drops = min(max_drops, len(deployment))
        trials = []
        for case in cases:
            key = signals_key(installation, receiver, case)
            if key not in self.by_signals:
                looks = confidence.drops_at_each_look(max_drops)
                self.by_signals[key] = Trial(
                    installation,
                    receiver,
                    case,
                    target_bps,
                    remaining_looks=looks,
                    error_probability=confidence.ERROR_PROBABILITY / len(looks),
                )
            trials.append(self.by_signals[key])
        return trials

    def estimate_for(
        self, installation: Installation, receiver: str, case: Case
    ) -> ThroughputEstimate | None:
        """Return a case's throughput estimate, or None if no trial with its signals has run."""
        trial = self.by_signals.get(signals_key(installation, receiver, case))
        return None if trial is None else trial.estimate

    def run_first_drops(self, trials: list[Trial]) -> None:
        """Run the first few drops of each trial that has not started, so all have estimates."""
        if unstarted := [trial for trial in dict.fromkeys(trials) if not trial.drops_run]:
            self._run_round(unstarted)

    def run_until_decided(self, trials: list[Trial], priority_count: int) -> None:
        """Add drops to the trials until one fails, or each has passed or has used all its drops.

        The first `priority_count` trials are the likeliest to fail, so they start before the rest.
        Which trials run together does not depend on the machine, so neither do the results.
        """
        trials = list(dict.fromkeys(trials))
        while not any(trial.verdict == "fails" for trial in trials):
            undecided = [trial for trial in trials if trial.needs_more_drops]
            if not undecided:
                return
            fewest_drops = min(trial.drops_run for trial in undecided)
            due = [trial for trial in undecided if trial.drops_run == fewest_drops]
            urgent = [trial for trial in due if trial in trials[:priority_count]]
            if urgent and fewest_drops == 0:
                self._run_round(urgent)
            else:
                self._run_round(due[:MAX_TRIALS_PER_ROUND])

    def _run_round(self, trials: list[Trial]) -> None:
        """Run the trials' next batch of drops, and update their estimates.

        The trials must belong to one variant, and must have run equally many drops so far.
        """
        variant = trials[0].installation.variant
        drops = range(trials[0].drops_run, trials[0].remaining_looks[0])
        jobs = []
        trials_by_job = []
        for group in _job_groups(trials):
            scenario = _scenario_for(group)
            pairs = [(trial.fronthaul_name, trial.receiver) for trial in group]
            for drop in drops:
                jobs.append(Job(scenario, drop, pairs, run_index=variant.index))
                trials_by_job.append(group)
        # The number of rounds is not known in advance, so each round is a stage of the display.
        self.rounds += 1
        on_progress = partial(self.show, f"simulating round {self.rounds}")
        results = self.runner.run(jobs, tables=["se"], on_progress=on_progress)
        for group, result in zip(trials_by_job, results):
            for trial, tables in zip(group, result.networks):
                trial.add_drop(result.drop_identity, tables["se"])
        for trial in trials:
            trial.update_estimate(self.required_fraction)


def _job_groups(trials: list[Trial]) -> list[list[Trial]]:
    """Split trials into groups that fit one job's memory, and need the same number of blocks."""
    variant = trials[0].installation.variant
    cost = ResourceEstimate.of(variant.scenario, variant.first_drop, bounds_only=False)
    size = max(int(MAX_JOB_BYTES // cost.largest_network_bytes()), 1)
    by_blocks = defaultdict(list)
    for trial in trials:
        by_blocks[_blocks_of(trial)].append(trial)
    return [
        equally_long[start : start + size]
        for equally_long in by_blocks.values()
        for start in range(0, len(equally_long), size)
    ]


def _blocks_of(trial: Trial) -> int:
    return trial_blocks(trial.installation.variant, trial.installation.name, trial.receiver)


def _scenario_for(trials: list[Trial]) -> Scenario:
    """Return a short scenario that has the trials' receivers, and a fronthaul for each trial."""
    variant = trials[0].installation.variant
    fronthauls = {
        trial.fronthaul_name: with_cut(
            trial.installation.fronthaul, trial.case.cut, variant.first_drop
        )
        for trial in trials
    }
    names = {trial.receiver for trial in trials}
    receivers = [
        receiver for receiver in variant.scenario.receivers if receiver_name(receiver) in names
    ]
    return variant.scenario.replace(
        fronthauls=fronthauls, receivers=receivers, blocks=_blocks_of(trials[0])
    )
