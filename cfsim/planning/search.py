"""The planner's search: screen every design by its schedule, and then simulate the cheapest."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cfsim.planning.cases import Case
from cfsim.planning.catalogue import Catalogue, HardwareCounts, bill_of_materials
from cfsim.planning.designs import Design, DesignNetwork, Installation
from cfsim.planning.job_runner import JobRunner, ShowProgress
from cfsim.planning.requirements import Requirements, throughput_targets
from cfsim.planning.screening import Screening, screening_jobs
from cfsim.planning.shortcuts import (
    cases_to_simulate,
    worth_trying_ideal_coding,
)
from cfsim.planning.trials import Trial, TrialRunner
from cfsim.planning.verdicts import Candidate, MeasuredCase

SHORTLIST_LENGTH = 3  # how many failed designs are simulated further, to find the closest
PRIORITY_CASES = 2  # the whole network, and the cut that is likely the worst


def screen(
    designs: Sequence[Design],
    requirements: Requirements,
    catalogue: Catalogue,
    runner: JobRunner,
    show: ShowProgress,
) -> list[Candidate]:
    """Work out every design's cost, link loads and latency, and return the designs cheapest first.

    No throughput is measured. A network that belongs to several designs is screened only once.
    """
    batches = list(screening_jobs(Screening, designs, requirements))
    jobs = [job for job, _ in batches]
    results = runner.run(jobs, tables=["cases", "parts"], on_progress=partial(show, "screening"))
    cases: dict[DesignNetwork, list[Case]] = defaultdict(list)
    parts_by_drop: dict[Installation, dict[int, list[float]]] = defaultdict(dict)
    for (job, networks), result in zip(batches, results):
        for network, tables in zip(networks, result.networks):
            cases[network] += (Case(*row) for row in tables["cases"])
            parts_by_drop[network.installation][job.drop] = tables["parts"][0]
    candidates = []
    for design in designs:
        installation = design.installation
        mean_parts = HardwareCounts(
            *np.mean(list(parts_by_drop[installation].values()), axis=0).tolist()
        )
        cases_by_direction = {
            direction: cases[DesignNetwork(installation, receiver)]
            for direction, receiver in design.receivers.items()
        }
        one_rate = {installation.rate_bps: mean_parts.cables}
        cables_by_rate = Counter(installation.cable_rates_bps) or one_rate
        bill = bill_of_materials(mean_parts, cables_by_rate, catalogue)
        candidates.append(Candidate(design, requirements, mean_parts, bill, cases_by_direction))
    return sorted(candidates, key=lambda candidate: candidate.cost)


def cheapest_passing(candidates: list[Candidate], trials: TrialRunner) -> Candidate | None:
    """Simulate the designs that passed screening, in order of cost, and return the first to pass.

    `candidates` must be sorted by cost. Of designs with equal costs, the one with the highest
    `Candidate.merit` wins. Return None if no design passes.
    """
    survivors = [candidate for candidate in candidates if candidate.passes_screening]
    best = None
    for candidate in survivors:
        if best is not None and candidate.cost > best.cost:
            break
        _run_trials(candidate, trials)
        passes = candidate.verdict().verdict == "passes"
        if passes and (best is None or candidate.merit() > best.merit()):
            best = candidate
    # A dearer design gets its throughputs for free if its signals are those of a design that ran.
    for candidate in survivors:
        _copy_estimates(candidate, trials)
    return best


def closest_to_passing(candidates: list[Candidate], trials: TrialRunner) -> Candidate:
    """Pick the design to present when none passes.

    That is the cheapest undecided design, or else the one that misses the requirements by least.
    Designs that passed screening are preferred, because only their throughput has been measured.
    """
    for candidate in candidates:
        if candidate.verdict().verdict == "undecided":
            return candidate
    survivors = [candidate for candidate in candidates if candidate.passes_screening]
    if not survivors:
        return max(candidates, key=Candidate.least_margin)

    def closeness(candidate: Candidate) -> tuple[bool, float, int]:
        most_aps_lost = max(case.lost.bit_count() for case in candidate.all_cases)
        # The margin of a design that was not decoded is that of an ideal code, and so too high.
        return bool(candidate.measured), candidate.least_margin(), -most_aps_lost

    # A design that failed with no cable cut may not have been run with its worst cut, and then
    # looks better than it is. So the best few are run with that cut before they are compared.
    shortlist = sorted(survivors, key=closeness, reverse=True)[:SHORTLIST_LENGTH]
    for candidate in shortlist:
        priority_trials, _ = _trials_of(candidate, trials)
        trials.run_first_drops(priority_trials)
        _copy_estimates(candidate, trials)
    closest = max(shortlist, key=closeness)
    # Its other cuts are run too, so that the answer shows the very worst of them.
    _, other_trials = _trials_of(closest, trials)
    trials.run_first_drops(other_trials)
    _copy_estimates(closest, trials)
    return closest


def _run_trials(candidate: Candidate, trials: TrialRunner) -> None:
    """Simulate a design until its throughputs have a verdict, and store the estimates in it."""
    candidate.tried = True
    _try_ideal_coding(candidate, trials)
    if candidate.fails_when_ideal:
        return
    priority_trials, other_trials = _trials_of(candidate, trials)
    trials.run_until_decided(priority_trials + other_trials, priority_count=len(priority_trials))
    _copy_estimates(candidate, trials)


def _try_ideal_coding(candidate: Candidate, trials: TrialRunner) -> None:
    """Run a coded design's first few drops with an ideal code, and note a case that fails even so.

    That takes far fewer slots than decoding does. Only the likeliest cases to fail are run.
    """
    installation, receivers = candidate.design
    for direction, target_bps in throughput_targets(candidate.requirements).items():
        if not worth_trying_ideal_coding(installation, receivers[direction]):
            continue
        ideal = replace(installation, variant=installation.variant.with_ideal_coding)
        cases = _cases_to_simulate(candidate, direction)[:PRIORITY_CASES]
        ideal_trials = trials.trials_for(ideal, receivers[direction], cases, target_bps)
        trials.run_first_drops(ideal_trials)
        for case, trial in zip(cases, ideal_trials):
            if trial.estimate is not None and trial.verdict == "fails":
                candidate.fails_when_ideal[direction] = MeasuredCase(case, trial.estimate)
                return


def _trials_of(candidate: Candidate, trials: TrialRunner) -> tuple[list[Trial], list[Trial]]:
    """Return the trials that a design needs, as two lists: those to run first, and the others.

    The first list has, for each direction, the whole network and the cut that is likely the worst.
    """
    installation, receivers = candidate.design
    priority_trials: list[Trial] = []
    other_trials: list[Trial] = []
    for direction, target_bps in throughput_targets(candidate.requirements).items():
        cases = _cases_to_simulate(candidate, direction)
        needed = trials.trials_for(installation, receivers[direction], cases, target_bps)
        priority_trials += needed[:PRIORITY_CASES]
        other_trials += needed[PRIORITY_CASES:]
    return priority_trials, other_trials


def _copy_estimates(candidate: Candidate, trials: TrialRunner) -> None:
    """Copy the throughput estimates that the trials have so far into `candidate.measured`.

    A direction is filled in only if all its cases have an estimate, or if the design was tried and
    one case failed. Otherwise a case that was not run might be worse than the figure shown.
    """
    installation, receivers = candidate.design
    for direction in throughput_targets(candidate.requirements):
        cases = _cases_to_simulate(candidate, direction)
        measured = []
        for case in cases:
            estimate = trials.estimate_for(installation, receivers[direction], case)
            if estimate is not None:
                measured.append(MeasuredCase(case, estimate))
        failed = candidate.tried and any(estimate.verdict == "fails" for _, estimate in measured)
        if failed or len(measured) == len(cases):
            candidate.measured[direction] = measured


def _cases_to_simulate(candidate: Candidate, direction: str) -> list[Case]:
    installation, receivers = candidate.design
    return cases_to_simulate(installation, receivers[direction], candidate.cases[direction])
