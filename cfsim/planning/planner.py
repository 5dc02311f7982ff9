"""`plan`: its checks, the search, the winner's run, and the files."""

import json
import shutil
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from cfsim.answers.plan import Plan
from cfsim.errors import Caution, InputError
from cfsim.files.text import FilePath
from cfsim.notes import codes_of
from cfsim.planning import answer, search
from cfsim.planning.bench import Bench
from cfsim.planning.catalogue import Catalogue
from cfsim.planning.designs import designs_of, site_of
from cfsim.planning.folder import reopened, write_missing_files
from cfsim.planning.notes import (
    check_cables_stay,
    free_setting_notes,
    input_notes,
    share_notes,
    winner_notes,
)
from cfsim.planning.requirements import Requirements
from cfsim.planning.trials import MOST_BYTES, Trials
from cfsim.results import plans, writing
from cfsim.results.records import RunRecord
from cfsim.running.display import displayed
from cfsim.running.machines import memory
from cfsim.running.machines.cost import Cost
from cfsim.running.runner import Options, run_all
from cfsim.running.storing.matching import check_same
from cfsim.running.storing.records import run_record
from cfsim.running.storing.repeating import keep_origin
from cfsim.running.sweeps import labels_of, points_of
from cfsim.scenario.describe import describe
from cfsim.scenario.origin import origin_of
from cfsim.scenario.scenario import Scenario

MOST_DROPS = 100_000
OWN_CHOICE = {
    "rate_bps": "the catalogue's ports are the rates that are tried",
    "stripes": "every number of stripes is tried anyway",
    "rings": "every number of rings is tried anyway",
    **dict.fromkeys(Requirements.model_fields, "it is a requirement: make a plan for each value"),
}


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
        vary: further settings to choose from, as in `sweep`. None is none.
        out: a new folder for the result files. None writes nothing.
        max_drops: the most drops to spend on whether a throughput is reached.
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
    options = Options(jobs, "first", False, resume, scheduler, progress, plots=plots)
    _check(scenario, requirements, catalogue, vary or {}, max_drops)
    folder = None if out is None else Path(out).expanduser()
    if resume and folder is None:
        raise InputError("--resume needs the --out folder of the plan to carry on")
    points = points_of(vary) if vary else [{}]
    scenarios = [scenario.with_settings(point) for point in points]
    if scheduler is None:  # from the sizes alone, before any drop is drawn
        for one in scenarios:
            memory.check(Cost.of(one, None, False), jobs, several_drops=True)
    sites = [site_of(index, one, requirements) for index, one in enumerate(scenarios)]
    designs = designs_of(sites, list(catalogue.ports))
    for site in sites:
        check_cables_stay(site, requirements, max_drops)
    shown = labels_of(points)
    record = _record(scenario, requirements, catalogue, shown, max_drops)
    with ExitStack() as stack:
        if folder is not None and _is_finished(folder, record, resume):
            return reopened(folder, designs, options, origin_of(scenario))
        too_few_drops = share_notes(sites, requirements, max_drops)
        for note in too_few_drops:  # now, so that nobody waits for a plan that cannot pass
            warnings.warn(note, Caution, stacklevel=2)
        costs = [Cost.of(site.scenario, site.first, False) for site in sites]
        job_bytes = max(cost.bytes([pair]) for cost in costs for pair in cost.parts)
        with ExitStack() as working:
            bench = Bench(options, max(job_bytes, MOST_BYTES), working)
            if folder is not None:
                stack.enter_context(writing.locked(folder))
                _is_finished(folder, record, resume)  # another plan may have come in between
                stack.callback(_tidy, folder)
                writing.save_text(folder / plans.RECORD, _json(record))
                bench.keep_in = folder / plans.KEPT
            show = working.enter_context(displayed([1], progress)).show
            candidates = search.screen(designs, requirements, catalogue, bench, show)
            trials = Trials(bench, requirements.share, max_drops, show)
            best = search.choose(candidates, trials)
            chosen = best or search.closest(candidates, trials)
        table, columns = answer.table_of(candidates, shown)
        record |= {
            "complete": True,
            "columns": columns,
            "counts": answer.counts(candidates, trials),
        }
        record["shown"] = answer.shown(chosen, candidates.index(chosen), designs)
        record |= answer.claims(chosen)
        record["notes"] = [
            *too_few_drops,
            *input_notes(scenarios[0], sites[0], requirements, catalogue),
            *free_setting_notes(table, list(shown[0])),
        ]
        found = Plan(table, record, None, folder)
        if best is not None:
            winner, own = answer.scenario_of(best.design), folder and folder / plans.WINNER
            (results,) = run_all([winner], [own], options)
            record["notes"] += winner_notes(best, results)
            found = replace(found, results=results, scenario=winner)
        if folder is not None:
            writing.save_table(folder / plans.DESIGNS, table)
            write_missing_files(found, chosen.design, folder, plots)
            if origin := origin_of(scenario):
                keep_origin(origin, folder)
            writing.save_text(folder / plans.RECORD, _json(record))  # last, as it says "complete"
            shutil.rmtree(folder / plans.KEPT, ignore_errors=True)
    return found


def _check(
    scenario: object, requirements: object, catalogue: object, vary: object, max_drops: object
) -> None:
    for given, kind in [(scenario, Scenario), (requirements, Requirements), (catalogue, Catalogue)]:
        if not isinstance(given, kind):
            name = kind.__name__
            raise InputError(f"`{name.lower()}` must be a {name}(...), but is {given!r:.60}")
    if type(max_drops) is not int or not 1 <= max_drops <= MOST_DROPS:
        raise InputError(
            f"max_drops must be a whole number from 1 to {MOST_DROPS:,}, not {max_drops!r}"
        )
    if not isinstance(vary, Mapping):
        raise InputError('vary must have a list of values for each key, as in {"aps": [16, 24]}')
    for key in vary:
        if why := OWN_CHOICE.get(str(key).strip().rpartition(".")[2]):
            raise InputError(f"a plan cannot vary {key}, because {why}")


def _record(
    scenario: Scenario,
    requirements: Requirements,
    catalogue: Catalogue,
    points: list[dict[str, float | str]],
    max_drops: int,
) -> plans.PlanRecord:
    run = run_record(scenario, "first", False, None)
    vary = {key: list(dict.fromkeys(point[key] for point in points)) for key in points[0]}
    record: plans.PlanRecord = {
        "format_version": run["format_version"],
        "complete": False,
        "scenario": run["scenario"],
        "options": {
            "requirements": describe(requirements),
            "catalogue": describe(catalogue),
            "vary": vary,
            "max_drops": max_drops,
        },
        "digest_version": run["digest_version"],
        "versions": run["versions"],
    }
    if "earlier_blocks" in run:
        record["earlier_blocks"] = run["earlier_blocks"]
    return record


def _is_finished(folder: Path, record: plans.PlanRecord, resume: bool) -> bool:
    """Whether the folder already holds this plan. Any other results in it are an error."""
    names = [*plans.FILES, "run.json", "sweep.json"]
    with writing.writing(folder):
        present = [name for name in names if (folder / name).exists()]
    if not present:
        return False
    if not resume or plans.RECORD not in present:
        advice = "Choose another folder" + ("" if resume else ", or carry on with --resume")
        raise InputError(f"{folder} holds earlier results ({present[0]}). {advice}")
    stored = plans.read_record(folder)
    check_same(folder, cast(RunRecord, stored), cast(RunRecord, record))
    if stored["complete"] and (folder / plans.DESIGNS).exists():
        return True
    # Without its table of designs, a plan has to be worked out again.
    if (version := stored["versions"]["cfsim"]) != record["versions"]["cfsim"]:
        state = f"lacks {plans.DESIGNS}, and was made" if stored["complete"] else "was begun"
        raise InputError(f"{folder} {state} by cfsim {version}: use that")
    return False


def _tidy(folder: Path) -> None:
    """A plan that stopped before any work was kept leaves the folder free for another try."""
    for debris in [*folder.glob(f"{writing.UNFINISHED}*")]:
        debris.unlink(missing_ok=True)
    if not any(folder.glob(f"{plans.KEPT}/*.json")) and not (folder / plans.DESIGNS).exists():
        shutil.rmtree(folder / plans.KEPT, ignore_errors=True)
        (folder / plans.RECORD).unlink(missing_ok=True)


def _json(record: plans.PlanRecord) -> str:
    if "notes" in record:
        record = record | {"note_codes": codes_of(record["notes"])}
    return json.dumps(record, indent=2) + "\n"
