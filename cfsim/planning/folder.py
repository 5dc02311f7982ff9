"""The files that follow from a plan's table and record: writing them, and restoring lost ones."""

import math
import shutil
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

import cfsim
from cfsim.answers.plan import Plan, open_plan, write_page
from cfsim.answers.results import load_results
from cfsim.errors import Caution, InputError
from cfsim.planning.answer import scenario_of
from cfsim.planning.designs import Design, drop_of, user_name
from cfsim.planning.source import write_source
from cfsim.results import plans, writing
from cfsim.results.folder import TRACE
from cfsim.running.runner import Options, run_all
from cfsim.running.storing.repeating import COMMAND, COPY, keep_origin
from cfsim.scenario.origin import Origin
from cfsim.scenario.scenario import Scenario


def write_missing_files(found: Plan, design: Design, folder: Path, plots: bool) -> None:
    """Write the chosen design's lists and source, and the page, unless the folder has them."""
    if found.scenario is not None:
        tables = {
            plans.BILL: lambda: _bill(found.record["shown"]["bill"]),
            plans.CABLES: lambda: _cables(design),
            plans.NODES: lambda: _nodes(design),
        }
        for name, make_table in tables.items():
            if not (folder / name).exists():
                writing.save_table(folder / name, make_table())
        title = f"The design that `cfsim plan` chose. Repeat its run with: cfsim run {plans.SOURCE}"
        notes = write_source(found.scenario, folder / plans.SOURCE, title)
        found.record["notes"] += [note for note in notes if note not in found.record["notes"]]
    plot_is_missing = not (folder / f"{plans.PLOT}.png").exists()
    plot_is_missing = plot_is_missing and plans.has_plot(found.table, found.record)
    if plots and (plot_is_missing or not (folder / plans.PAGE).exists()):
        write_page(found, folder)


def reopened(folder: Path, designs: list[Design], options: Options, origin: Origin | None) -> Plan:
    """Open a finished plan, and restore any of its files that are missing."""
    record = plans.read_record(folder)
    design = designs[record["shown"]["design"]]
    passes = plans.read_designs(folder, record).verdict[record["shown"]["row"]] == "passes"
    scenario = scenario_of(design) if passes else None
    if scenario is not None:
        same_release = record["versions"]["cfsim"] == cfsim.__version__
        _restore_run(scenario, folder / plans.WINNER, options, same_release)
    found = replace(open_plan(folder), scenario=scenario)
    try:
        write_missing_files(found, design, folder, options.plots)
        if origin and not all((folder / name).exists() for name in (COPY, COMMAND)):
            keep_origin(origin, folder)
    except InputError as error:  # an archive may be read-only, and its numbers still good
        warnings.warn(f"some files were not restored: {error}", Caution, stacklevel=1)
    return found


def _restore_run(scenario: Scenario, folder: Path, options: Options, same_release: bool) -> None:
    """Make the winner's folder whole. Lost tables are simulated again, and the rest are kept.

    Another release may give other numbers, so its files are never mixed with new ones.
    """
    if same_release and folder.exists() and not _is_whole(folder):
        with tempfile.TemporaryDirectory() as scratch:
            run_all([scenario], [Path(scratch)], replace(options, resume=False, plots=False))
            for file in filter(Path.is_file, Path(scratch).rglob("*")):
                if not (place := folder / file.relative_to(scratch)).exists():
                    with writing.atomic(place) as temporary:
                        shutil.copyfile(file, temporary)
    run_all([scenario], [folder], options)  # with `resume`, it only draws what is missing


def _is_whole(folder: Path) -> bool:
    try:
        load_results(folder)
    except InputError:
        return False
    return any((folder / TRACE).glob("*.parquet"))


def _bill(items: list[plans.Item]) -> pd.DataFrame:
    rows = [[name, *map(_rounded, figures)] for name, *figures in items]
    return pd.DataFrame(rows, columns=plans.Item._fields, dtype=object)


def _cables(design: Design) -> pd.DataFrame:
    """The list of cables, in a form that `load_fronthaul` reads."""
    cabling, first = design.cabling, drop_of(scenario_of(design), 0)
    graph, rate_bps = first.routers[cabling.name].graph, round(cabling.rate_bps)
    rows = [
        [user_name(first, a), user_name(first, b), round(length_m, 2), rate_bps]
        for a, b, length_m in graph.edges(data="length_m")
    ]
    return pd.DataFrame(rows, columns=["src", "dst", "length_m", "rate_bps"])


def _nodes(design: Design) -> pd.DataFrame:
    """Where to mount each node, to the millimetre, if that is known."""
    first = drop_of(scenario_of(design), 0)
    graph = first.routers[design.cabling.name].graph
    rows = []
    # `load_site` tells the switches from the APs by their place after the CPUs.
    for role in "ap", "cpu", "switch":
        for name, node in graph.nodes(data=True):
            if node["role"] == role:
                x, y = (math.nan, math.nan) if node["xy"] is None else node["xy"]
                z = math.nan if node["z"] is None else node["z"]
                rows.append([user_name(first, name), *(round(metres, 3) for metres in (x, y, z))])
    return pd.DataFrame(rows, columns=["name", "x_m", "y_m", "z_m"])


def _rounded(value: float) -> float:
    """To two decimals, or to four digits if it is small. A whole number gets no decimals."""
    value = round(value, 2) if value >= 10 else float(f"{value:.4g}")
    return int(value) if value == int(value) else value
