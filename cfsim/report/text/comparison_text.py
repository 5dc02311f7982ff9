"""A comparison of runs in words: its printed table, and its notes."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cfsim.files.wording import listing
from cfsim.report.text import mcs_notes, run_table, tdd_notes
from cfsim.report.text.phrases import alike, too_few_ues
from cfsim.report.text.printing import Column, Shown, show
from cfsim.report.text.run_notes import known_faults
from cfsim.report.text.sweep_text import value_text
from cfsim.results.comparison import Compared
from cfsim.results.intervals import same_drops
from cfsim.results.options import differences
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

SE = {
    "se_mean": Column("mean SE", "bit/s/Hz", "{:.3f}"),
    "difference": Column("difference", "bit/s/Hz", "{:+.3f}"),
    "ci_low": Column("95% CI", "from", "{:+.3f}"),
    "ci_high": Column("", "to", "{:+.3f}"),
}
THROUGHPUT = {
    "throughput_bps": Column("throughput", "Mbit/s", "{:.2f}", 1e-6),
    "difference_bps": Column("difference", "Mbit/s", "{:+.2f}", 1e-6),
    "ci_low_bps": Column("95% CI", "from", "{:+.2f}", 1e-6),
    "ci_high_bps": Column("", "to", "{:+.2f}", 1e-6),
}
FRONTS = ["both", "rate", "all"]
COMPARED = ("fronthauls", "receivers", "drops")  # the rows show two, and the last has its own note
UNRECORDED = {  # what no value stands for
    "modulation": "gaussian",
    "frame": "the paper's clock",
    "frame.tdd": "all uplink",
    "speed_m_s": "0",
    "hardware": "ideal radios",
}
LONGEST_VALUE = 40  # characters
RUNS = "<runs>"  # in a note, the place for the names of all the runs that it holds for


def are_bounds(table: pd.DataFrame) -> pd.Series:
    """The rows of runs with bounds only, in which no traffic was counted."""
    return table.busiest_bps.isna()


def likely_se(table: pd.DataFrame) -> pd.Series:
    """The bound stands in for it in a run with bounds only, as it does for the mean."""
    return table.se_p05.mask(are_bounds(table), table.bound_p05)


def shown(table: pd.DataFrame, by_throughput: bool, tdd: bool) -> Shown:
    columns = {name: Column(name) for name in ["run"] * (table.run.nunique() > 1) + PAIR}
    columns |= THROUGHPUT if by_throughput else SE
    if are_bounds(table).all():
        worth = "throughput_bps" if by_throughput else "se_mean"
        columns[worth] = replace(columns[worth], title=f"{columns[worth].title} bound")
        return show(run_table.for_showing(table), columns)
    if by_throughput:
        columns["throughput_p05_bps"] = Column("95%-likely", "Mbit/s", "{:.2f}", 1e-6, not tdd)
    else:
        columns["se_p05"] = Column("95%-likely", "bit/s/Hz", "{:.3f}", minor=True)
    columns |= run_table.costs(table, tdd)
    columns["cable_m"] = replace(columns["cable_m"], minor=False)
    columns["pareto"] = Column("Pareto", "front")
    front = np.select([table.pareto & table.pareto_all, table.pareto, table.pareto_all], FRONTS, "")
    table = run_table.for_showing(table.assign(pareto=front, se_p05=likely_se(table)))
    return show(table, columns)


def notes(named: dict[str, StoredRun], compared: Compared) -> list[str]:
    base, *others = compared.bases.values()
    each = (f"{'/'.join(key)} in the {direction}" for direction, key in compared.bases.items())
    notes = [f"Differences are from {', and from '.join(each) if others else '/'.join(base)}."]
    notes += _other_settings(named)
    if compared.by_throughput:
        notes.append(
            "The runs differ in bandwidth, so they are compared by a UE's mean throughput."
        )
    said = []
    for name, results in named.items():
        said += [(name, note) for note in _caveats(results, base[0], named[base[0]])]
    for name, results in named.items():
        rows = compared.table[compared.table.run == name]
        if rows.ci_low.count() > sum(name == key[0] for key in compared.bases.values()):
            said.append((name, _basis(results, named[base[0]])))
    notes += [note.replace(RUNS, listing(names), 1) for note, names in alike(said).items()]
    lacking = alike(
        ("/".join(key if len(named) > 1 else key[1:]), remedy)
        for key, remedy in compared.remedies.items()
    )
    for remedy, names in lacking.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        notes.append(f"There is no interval for {', '.join(names[:3])}{more}: {remedy}.")
    runs = list(named.values())
    notes += mcs_notes.of_runs(runs)
    notes += [*tdd_notes.deadline(runs), *tdd_notes.figures(runs), *too_few_ues(runs)]
    if not are_bounds(compared.table).all():
        what = "throughput" if compared.by_throughput or any_tdd(runs) else "SE"
        notes.append(
            "A row on a Pareto front has a latency that does not grow, and no other such row is "
            f'at least as good in every way and better in one. The front "rate" weighs {what} '
            'against the rate needed. The front "all" weighs latency and cable too.'
            + " Each direction has its own Pareto fronts."
            * bool(others)
        )
    return notes


def _other_settings(named: dict[str, StoredRun]) -> Iterator[str]:
    """A difference in SE may be due to any of these."""
    scenarios = {
        name: {key: value for key, value in results.run["scenario"].items() if key not in COMPARED}
        for name, results in named.items()
    }
    found = []
    for option, values in differences(scenarios):
        runs = alike((name, _value_text(option, value)) for name, value in values.items())
        each = "; ".join(f"{value} in {listing(names)}" for value, names in runs.items())
        found.append(f"{option} ({each})" if len(runs) > 1 else option)
    if found:
        yield f"Besides the fronthaul and the receiver, the runs differ in {', '.join(found)}."


def _value_text(option: str, value: object) -> str:
    if value is None:
        return UNRECORDED.get(option, "the default")
    if isinstance(value, dict) and option == "hardware":
        return " and ".join(f"{key}={own:g}" for key, own in value.items() if key != "type" and own)
    if isinstance(value, dict) and value.get("tdd"):
        return f"Nr with tdd={value['tdd']}"
    if isinstance(value, dict):
        return str(value.get("type", "an array"))
    if isinstance(value, list):
        return text if len(text := json.dumps(value)) <= LONGEST_VALUE else "an array"
    return value_text(option, value)


def _basis(results: StoredRun, base: StoredRun) -> str:
    count = len(results.run["drop_ids"].keys() & base.run["drop_ids"].keys())
    over = f"{'paired ' * same_drops(results, base)}over {count} drops"
    if count == 1:
        over = "paired over the blocks of one drop, so they hold for that drop alone"
    return f"The intervals of {RUNS} are {over}."


def _caveats(results: StoredRun, base_name: str, base: StoredRun) -> Iterator[str]:
    own, ids = results.run["drop_ids"], base.run["drop_ids"]
    if not same_drops(results, base):
        yield (
            f"{RUNS} did not see the same drops as {base_name}, so the differences include the "
            "luck of the draw."
        )
    if own.keys() != ids.keys():
        yield (
            f"{RUNS} had {len(own)} drop(s), and {base_name} had {len(ids)}. Differences use only "
            f"the {len(own.keys() & ids.keys())} in both."
        )
    if faults := known_faults(results):
        yield f"{RUNS} came from cfsim {results.run['versions']['cfsim']}. {faults}"
    if results.partial:
        yield f"{RUNS} did not finish, so the results are partial."
    if results.run["options"]["bounds_only"]:
        yield f"{RUNS} had bounds only, which stand in for the SE."
