"""A plan's result folder: claiming it, writing its files, and restoring any that were lost."""

import json
import math
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import cast

import pandas as pd

import cfsim
from cfsim.answers.plan import Plan, open_plan, write_page
from cfsim.answers.results import load_results
from cfsim.errors import Caution, InputError
from cfsim.notes import Note, codes_of
from cfsim.planning.designs import CableRates, Design, prepare_drop, scenario_of, user_name
from cfsim.planning.mixed_ports import Cabling
from cfsim.planning.source import write_source
from cfsim.results import plans, writing
from cfsim.results.folder import TRACE
from cfsim.results.records import RunRecord
from cfsim.running.runner import RunOptions, run_all
from cfsim.running.storing.checkpoints import earlier_results_error
from cfsim.running.storing.matching import check_same_run
from cfsim.running.storing.repeating import COMMAND_FILE, SCENARIO_COPY, save_origin
from cfsim.scenario.origin import Origin
from cfsim.scenario.scenario import Scenario


def holds_finished_plan(folder: Path, record: plans.PlanRecord, resume: bool) -> bool:
    """Return True if the folder holds this plan, finished, and False if there is work to do.

    Raise an InputError if the folder holds other results, or any results without `resume`.
    """
    names = [*plans.FILES, "run.json", "sweep.json"]
    with writing.writing(folder):
        present = [name for name in names if (folder / name).exists()]
    if not present:
        return False
    if not resume or plans.RECORD not in present:
        raise earlier_results_error(folder, present[0], resume)
    stored = plans.read_record(folder)
    check_same_run(folder, cast(RunRecord, stored), cast(RunRecord, record))
    if stored["complete"] and (folder / plans.DESIGNS).exists():
        return True
    # Without its table of designs, a plan has to be worked out again.
    version = stored["versions"]["cfsim"]
    if version != record["versions"]["cfsim"]:
        state = f"lacks {plans.DESIGNS}, and was made" if stored["complete"] else "was begun"
        raise InputError(f"{folder} {state} by cfsim {version}: use that")
    return False


@contextmanager
def claimed(folder: Path, record: plans.PlanRecord, resume: bool) -> Iterator[None]:
    """Lock the folder and write the unfinished plan.json. On exit, clean up and unlock."""
    with writing.locked(folder):
        # Check again, because another plan may have used the folder before the lock was taken.
        holds_finished_plan(folder, record, resume)
        try:
            _save_record(folder, record)
            yield
        finally:
            _clean_up(folder)


def _clean_up(folder: Path) -> None:
    """Delete temporary files. If no work was saved, leave the folder free for another try."""
    for temporary in list(folder.glob(f"{writing.UNFINISHED}*")):
        temporary.unlink(missing_ok=True)
    if (
        not any(folder.glob(f"{plans.JOB_CHECKPOINTS}/*.json"))
        and not (folder / plans.DESIGNS).exists()
    ):
        shutil.rmtree(folder / plans.JOB_CHECKPOINTS, ignore_errors=True)
        (folder / plans.RECORD).unlink(missing_ok=True)


def _save_record(folder: Path, record: plans.PlanRecord) -> None:
    if "notes" in record:
        record = record | {"note_codes": codes_of(record["notes"])}
    writing.save_text(folder / plans.RECORD, json.dumps(record, indent=2) + "\n")


def save_plan(plan: Plan, design: Design, folder: Path, plots: bool, origin: Origin | None) -> None:
    """Write the files of a finished plan that chose `design`, and delete its cache of jobs."""
    writing.save_table(folder / plans.DESIGNS, plan.table)
    _write_missing_files(plan, design, folder, plots)
    if origin:
        save_origin(origin, folder)
    # plan.json is written last, because it marks the plan as complete.
    _save_record(folder, plan.record)
    shutil.rmtree(folder / plans.JOB_CHECKPOINTS, ignore_errors=True)


def _write_missing_files(plan: Plan, design: Design, folder: Path, plots: bool) -> None:
    """Write the winner's CSV lists, winner.py and the plan's page, unless the folder has them."""
    if plan.scenario is not None:
        tables = {
            plans.BILL: lambda: _bill_table(plan.record["shown"]["bill"]),
            plans.CABLES: lambda: _cables_table(design),
            plans.NODES: lambda: _nodes_table(design),
        }
        for name, make_table in tables.items():
            if not (folder / name).exists():
                writing.save_table(folder / name, make_table())
        title = f"The design that `cfsim plan` chose. Repeat its run with: cfsim run {plans.SOURCE}"
        notes = write_source(plan.scenario, folder / plans.SOURCE, title)
        plan.record["notes"] += [note for note in notes if note not in plan.record["notes"]]
    plot_is_missing = not (folder / f"{plans.PLOT}.png").exists()
    plot_is_missing = plot_is_missing and plans.has_plot(plan.table, plan.record)
    if plots and (plot_is_missing or not (folder / plans.PAGE).exists()):
        write_page(plan, folder)


def reopen_plan(
    folder: Path, designs: list[Design], options: RunOptions, origin: Origin | None
) -> Plan:
    """Open a finished plan, and restore any of its files that are missing."""
    record = plans.read_record(folder)
    design = designs[record["shown"]["design"]]
    if record["options"]["catalogue"].get("mixed"):
        (layout,) = record["shown"]["layout"]["fronthauls"].values()
        rates_bps = dict(zip(map(frozenset, layout["cables"]), layout["rates_bps"]))
        installation = Cabling(design.installation).with_rates(cast(CableRates, rates_bps))
        design = design._replace(installation=installation)
    passes = plans.read_designs(folder, record).verdict[record["shown"]["row"]] == "passes"
    scenario = scenario_of(design) if passes else None
    if scenario is not None:
        same_release = record["versions"]["cfsim"] == cfsim.__version__
        _restore_winner(scenario, folder / plans.WINNER, options, same_release)
    plan = replace(open_plan(folder), scenario=scenario)
    try:
        _write_missing_files(plan, design, folder, options.plots)
        if origin and not all((folder / name).exists() for name in (SCENARIO_COPY, COMMAND_FILE)):
            save_origin(origin, folder)
    except InputError as error:  # An archive may be read-only, and its numbers are still good.
        sentence = f"some files were not restored: {error}"
        note = Note("plan-files-not-restored", sentence, error=str(error))
        warnings.warn(note, Caution, stacklevel=1)
    return plan


def _restore_winner(
    scenario: Scenario, folder: Path, options: RunOptions, same_release: bool
) -> None:
    """Restore the folder of the winner's full run, by simulating again if tables were lost.

    Files that are still there are not replaced. Another release of cfsim may give other numbers,
    so its files are never mixed with new ones.
    """
    if same_release and folder.exists() and not _has_tables_and_trace(folder):
        with tempfile.TemporaryDirectory() as scratch:
            run_all([scenario], [Path(scratch)], replace(options, resume=False, plots=False))
            for file in filter(Path.is_file, Path(scratch).rglob("*")):
                target = folder / file.relative_to(scratch)
                if not target.exists():
                    with writing.atomic(target) as temporary:
                        shutil.copyfile(file, temporary)
    # The options have `resume` set, so for a complete folder this only draws missing plots.
    run_all([scenario], [folder], options)


def _has_tables_and_trace(folder: Path) -> bool:
    try:
        load_results(folder)
    except InputError:
        return False
    return any((folder / TRACE).glob("*.parquet"))


def _bill_table(items: list[plans.Item]) -> pd.DataFrame:
    rows = [[name, *map(_rounded, figures)] for name, *figures in items]
    return pd.DataFrame(rows, columns=plans.Item._fields, dtype=object)


def _cables_table(design: Design) -> pd.DataFrame:
    """List a design's cables, in a form that `load_fronthaul` reads."""
    prepared = prepare_drop(scenario_of(design), 0)
    graph = prepared.routers[design.installation.name].graph
    rows = [
        [
            *(user_name(prepared, end) for end in ends),
            round(cable["length_m"], 2),
            round(cable["link"].rate_bps),
        ]
        for *ends, cable in graph.edges(data=True)
    ]
    return pd.DataFrame(rows, columns=["src", "dst", "length_m", "rate_bps"])


def _nodes_table(design: Design) -> pd.DataFrame:
    """List the position of each AP, CPU and switch to the millimetre, with NaN where unknown."""
    prepared = prepare_drop(scenario_of(design), 0)
    graph = prepared.routers[design.installation.name].graph
    rows = []
    # The order matters: `load_site` takes the rows after the CPUs for switches.
    for role in "ap", "cpu", "switch":
        for name, node in graph.nodes(data=True):
            if node["role"] == role:
                x, y = (math.nan, math.nan) if node["xy"] is None else node["xy"]
                z = math.nan if node["z"] is None else node["z"]
                rows.append([user_name(prepared, name), round(x, 3), round(y, 3), round(z, 3)])
    return pd.DataFrame(rows, columns=["name", "x_m", "y_m", "z_m"])


def _rounded(value: float) -> float:
    """Round to two decimals, or to four significant digits below 10. Whole numbers become ints."""
    value = round(value, 2) if value >= 10 else float(f"{value:.4g}")
    return int(value) if value == int(value) else value
