"""`plan`, which checks its inputs, searches the designs, runs the winner and writes the files."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cfsim.answers.plan import Plan
from cfsim.errors import Caution, InputError
from cfsim.files.text import FilePath
from cfsim.notes import Note
from cfsim.planning import advice, answer, notes, search
from cfsim.planning.cases import Case
from cfsim.planning.catalogue import Catalogue
from cfsim.planning.designs import Design, Variant, designs_of, scenario_of, variant_of
from cfsim.planning.folder import claimed, holds_finished_plan, reopen_plan, save_plan
from cfsim.planning.job_runner import JobRunner
from cfsim.planning.mixed_ports import with_mixed_ports
from cfsim.planning.requirements import Requirements
from cfsim.planning.trials import MAX_JOB_BYTES, TrialRunner
from cfsim.planning.verdicts import Candidate
from cfsim.results import plans
from cfsim.running.display import progress_display
from cfsim.running.machines import memory
from cfsim.running.machines.cost import ResourceEstimate
from cfsim.running.runner import RunOptions, run_all
from cfsim.running.storing.records import run_record
from cfsim.running.sweeps import PointLabels, grid_points, point_labels
from cfsim.scenario.describe import describe
from cfsim.scenario.origin import origin_of
from cfsim.scenario.scenario import Scenario

MAX_DROPS_LIMIT = 100_000
# The settings that `vary` must not name, each with the reason that the error gives.
CANNOT_VARY = {
    "rate_bps": "the catalogue's ports are the rates that are tried",
    "mixed": "with Catalogue(mixed=True), the answer is never dearer than without",
    "stripes": "every number of stripes is tried anyway",
    "rings": "every number of rings is tried anyway",
    **dict.fromkeys(Requirements.model_fields, "it is a requirement: make a plan for each value"),
}


@dataclass(frozen=True)
class _Problem:
    """The checked inputs of a plan, and the list of designs that follows from them."""

    scenario: Scenario
    requirements: Requirements
    catalogue: Catalogue
    max_drops: int
    points: list[Scenario]  # the scenario at each point of `vary`, with random APs not fixed
    labels: list[PointLabels]  # the values of the varied settings at each point
    variants: list[Variant]
    designs: list[Design]


@dataclass(frozen=True)
class _SearchResult:
    """Every design with its figures, and the design that the search chose."""

    candidates: list[Candidate]
    winner: Candidate | None
    shown: Candidate  # the winner, or the closest design if none passes
    counts: dict[str, int]
    suggestions: list[Note]  # for finding a cheaper design


def plan(
    scenario: Scenario,
    requirements: Requirements,
    catalogue: Catalogue,
    vary: Mapping[str, Sequence[Any]] | None = None,
    out: FilePath | None = None,
    max_drops: int = 40,
    *,
    jobs: int | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    progress: bool = False,
    plots: bool = True,
) -> Plan:
    """Find the cheapest design that meets some requirements.

    A design is one of the scenario's fronthauls, in any number of stripes or
    rings, with one of the catalogue's ports, and one of the scenario's
    receivers for each direction. The answer has a `table` of them all, the
    `best` row, that design's `scenario` and `results`, `notes` and `plot()`.

    Args:
        scenario: the site, and the fronthauls and receivers to choose from.
        requirements: the `Requirements` that a design must meet.
        catalogue: the `Catalogue` of your prices.
        vary: more settings to choose from, as in `sweep`. None adds none.
        out: a new folder for the result files. None writes nothing.
        max_drops: the most drops to simulate when judging one throughput.
        jobs: as in `run`. None is all cores.
        resume: as in `run`.
        scheduler: as in `run`. None runs on this machine.
        progress: as in `run`.
        plots: False leaves the plots and the page to `write_report`.

    Example:
        >>> from cfsim import Area, Catalogue, Price, Requirements, Scenario
        >>> from cfsim import Stripe, plan
        >>> scenario = Scenario(
        ...     deployment=Area(aps=4, ues=2, side_m=100),
        ...     fronthauls={"stripe": Stripe()},
        ...     receivers=["L4-mmse"],
        ...     blocks=10,
        ... )
        >>> ports = {10e9: Price(cost=20), 25e9: Price(cost=60)}
        >>> best = plan(scenario, Requirements(), Catalogue(ports=ports)).best
        >>> int(best.pieces), float(best.rate_bps)
        (4, 10000000000.0)
    """
    options = RunOptions(
        jobs=jobs, resume=resume, scheduler=scheduler, progress=progress, plots=plots
    )
    _check_arguments(scenario, requirements, catalogue, vary or {}, max_drops)
    folder = None if out is None else Path(out).expanduser()
    if resume and folder is None:
        raise InputError("--resume needs the --out folder of the plan to carry on")
    problem = _define_problem(scenario, requirements, catalogue, vary, max_drops, options)
    record = _unfinished_record(problem)
    if folder is not None and holds_finished_plan(folder, record, resume):
        return reopen_plan(folder, problem.designs, options, origin_of(scenario))

    # These notes are also warnings, so that nobody waits for a plan that cannot pass.
    early_notes = notes.cannot_pass_notes(problem.variants, requirements, max_drops)
    for note in early_notes:
        warnings.warn(note, Caution, stacklevel=2)

    # The folder stays locked to the end, but the search's workers stop before the winner's run.
    with ExitStack() as folder_stack:
        with ExitStack() as workers_stack:
            # An unreachable scheduler is refused here, before anything is written.
            runner = JobRunner(options, _peak_job_bytes(problem.variants), workers_stack)
            if folder is not None:
                folder_stack.enter_context(claimed(folder, record, resume))
                runner.cache_folder = folder / plans.JOB_CHECKPOINTS
            outcome = _search(problem, runner, progress)
        result = _plan_from(problem, outcome, record, early_notes, folder)
        if outcome.winner is not None:
            result = _with_full_run(result, outcome.winner, folder, options)
        if folder is not None:
            save_plan(result, outcome.shown.design, folder, plots, origin_of(scenario))
    return result


def _check_arguments(
    scenario: object, requirements: object, catalogue: object, vary: object, max_drops: object
) -> None:
    for given, cls in [(scenario, Scenario), (requirements, Requirements), (catalogue, Catalogue)]:
        if not isinstance(given, cls):
            name = cls.__name__
            raise InputError(f"`{name.lower()}` must be a {name}(...), but is {given!r:.60}")
    if type(max_drops) is not int or not 1 <= max_drops <= MAX_DROPS_LIMIT:
        raise InputError(
            f"max_drops must be a whole number from 1 to {MAX_DROPS_LIMIT:,}, not {max_drops!r}"
        )
    if not isinstance(vary, Mapping):
        raise InputError('vary must have a list of values for each key, as in {"aps": [16, 24]}')
    for key in vary:
        option = str(key).strip().rpartition(".")[2]
        if option in CANNOT_VARY:
            raise InputError(f"a plan cannot vary {key}, because {CANNOT_VARY[option]}")


def _define_problem(
    scenario: Scenario,
    requirements: Requirements,
    catalogue: Catalogue,
    vary: Mapping[str, Sequence[Any]] | None,
    max_drops: int,
    options: RunOptions,
) -> _Problem:
    """Expand `vary` into scenarios, check that each can be planned, and list all the designs."""
    points = grid_points(vary) if vary else [{}]
    scenarios = [scenario.with_settings(point) for point in points]
    if options.scheduler is None:
        # Memory is checked from the sizes alone, because even drawing a drop may take too much.
        for varied in scenarios:
            cost = ResourceEstimate.of(varied, prepared=None, bounds_only=False)
            memory.check_drop_fits(cost, options.jobs, several_drops=True)
    variants = [variant_of(index, varied, requirements) for index, varied in enumerate(scenarios)]
    designs = designs_of(variants, list(catalogue.ports))
    for variant in variants:
        notes.check_aps_stay_in_place(variant, requirements, catalogue, max_drops)
    return _Problem(
        scenario=scenario,
        requirements=requirements,
        catalogue=catalogue,
        max_drops=max_drops,
        points=scenarios,
        labels=point_labels(points),
        variants=variants,
        designs=designs,
    )


def _unfinished_record(problem: _Problem) -> plans.PlanRecord:
    """Return the entries of plan.json that describe the inputs, which `--resume` compares."""
    run = run_record(problem.scenario, trace="first", bounds_only=False, pcap=None)
    labels = problem.labels
    vary = {key: list(dict.fromkeys(point[key] for point in labels)) for key in labels[0]}
    record: plans.PlanRecord = {
        "format_version": run["format_version"],
        "complete": False,
        "scenario": run["scenario"],
        "options": {
            "requirements": describe(problem.requirements),
            "catalogue": describe(problem.catalogue),
            "vary": vary,
            "max_drops": problem.max_drops,
        },
        "digest_version": run["digest_version"],
        "versions": run["versions"],
    }
    if "earlier_blocks" in run:
        record["earlier_blocks"] = run["earlier_blocks"]
    return record


def _peak_job_bytes(variants: Sequence[Variant]) -> float:
    """Estimate the memory of the largest job: a full group of trials, or one larger network."""
    costs = [
        ResourceEstimate.of(variant.scenario, variant.first_drop, bounds_only=False)
        for variant in variants
    ]
    return max(MAX_JOB_BYTES, *(cost.largest_network_bytes() for cost in costs))


def _search(problem: _Problem, runner: JobRunner, progress: bool) -> _SearchResult:
    """Screen all the designs, and simulate the cheapest until one passes."""
    # The search reports its own stages, so the display's count of blocks is only a placeholder.
    with progress_display([1], progress) as display:
        designs, requirements, catalogue = problem.designs, problem.requirements, problem.catalogue
        if catalogue.mixed:
            designs = with_mixed_ports(designs, requirements, catalogue, runner, display.show)
        candidates = search.screen(designs, requirements, catalogue, runner, display.show)
        trials = TrialRunner(runner, requirements.share, problem.max_drops, display.show)
        winner = search.cheapest_passing(candidates, trials)
        shown = winner or search.closest_to_passing(candidates, trials)
        suggestions: list[Note] = []
        if winner is not None:
            deployment = problem.points[winner.design.installation.variant.index].deployment
            suggestions += advice.fewer_aps(winner, deployment, problem.variants)
            suggestions += advice.mixed_ports(
                winner, catalogue, problem.max_drops, runner, display.show
            )
    counts = answer.search_counts(candidates, trials)
    return _SearchResult(candidates, winner, shown, counts, suggestions)


def _plan_from(
    problem: _Problem,
    outcome: _SearchResult,
    unfinished_record: plans.PlanRecord,
    early_notes: list[Note],
    folder: Path | None,
) -> Plan:
    """Build the `Plan` with its table, record and notes, but without the winner's full run."""
    table, columns = answer.designs_table(outcome.candidates, problem.labels)
    row = outcome.candidates.index(outcome.shown)
    record = unfinished_record.copy()
    record["complete"] = True
    record["columns"] = columns
    record["counts"] = outcome.counts
    record["shown"] = answer.shown_design_record(outcome.shown, row, problem.designs)
    record |= answer.intervals_and_frame(outcome.shown)
    record["coverage"] = answer.coverage_record(outcome.shown)
    variant = outcome.shown.design.installation.variant  # The notes are about this one.
    record["notes"] = [
        *early_notes,
        *notes.input_notes(
            problem.points[variant.index], variant, problem.requirements, problem.catalogue
        ),
        *notes.free_setting_notes(table, varied=list(problem.labels[0])),
        *outcome.suggestions,
    ]
    return Plan(table, record, None, folder)


def _with_full_run(
    result: Plan, winner: Candidate, folder: Path | None, options: RunOptions
) -> Plan:
    """Run the chosen design with all the scenario's drops and blocks, and add that to the plan."""
    scenario = scenario_of(winner.design)
    winner_folder = None if folder is None else folder / plans.WINNER
    (results,) = run_all([scenario], [winner_folder], options)
    for direction, receiver in winner.design.receivers.items():
        if direction not in result.record["coverage"]:  # It needed no trial.
            ues = results.se[results.se.receiver == receiver][["x", "y", "throughput_bps"]]
            result.record["coverage"][direction] = answer.coverage_of(ues.to_numpy(), Case([]))
    result.record["notes"] += notes.winner_notes(winner, results)
    return replace(result, results=results, scenario=scenario)
