"""A comparison of runs in words: its printed table, and its notes."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from cfsim.report import run_table
from cfsim.report.printing import Column, Shown, show
from cfsim.results.comparison import Compared
from cfsim.results.intervals import same_drops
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


def shown(table: pd.DataFrame, by_throughput: bool) -> Shown:
    columns = {name: Column(name) for name in ["run"] * (table.run.nunique() > 1) + PAIR}
    columns |= THROUGHPUT if by_throughput else SE
    columns |= run_table.costs(table)
    columns["cable_m"] = replace(columns["cable_m"], minor=False)
    columns["pareto"] = Column("Pareto", "front")
    front = np.select([table.pareto & table.pareto_all, table.pareto, table.pareto_all], FRONTS, "")
    table = run_table.for_showing(table.assign(pareto=front))
    return show(table, columns)


def notes(named: dict[str, StoredRun], compared: Compared) -> list[str]:
    base, *others = compared.bases.values()
    each = (f"{'/'.join(key)} in the {direction}" for direction, key in compared.bases.items())
    notes = [f"Differences are from {', and from '.join(each) if others else '/'.join(base)}."]
    if others:
        notes.append("Each direction has its own Pareto fronts.")
    if compared.by_throughput:
        notes.append(
            "The runs differ in bandwidth, so they are compared by a UE's mean throughput."
        )
    lacking = defaultdict(list)
    for key, remedy in compared.remedies.items():
        lacking[remedy].append("/".join(key if len(named) > 1 else key[1:]))
    for name, results in named.items():
        rows = compared.table[compared.table.run == name]
        if rows.ci_low.count() > sum(name == key[0] for key in compared.bases.values()):
            notes.append(_basis(name, results, named[base[0]]))
        notes += _caveats(name, results, base[0], named[base[0]])
    for remedy, names in lacking.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        notes.append(f"There is no interval for {', '.join(names[:3])}{more}: {remedy}.")
    what = "throughput" if compared.by_throughput else "SE"
    notes.append(
        "A row on a Pareto front fits its links, and no other that does is at least as good in "
        f'every way and better in one. The front "rate" weighs {what} against the rate needed. '
        'The front "all" weighs latency and cable too.'
    )
    return notes


def _basis(name: str, results: StoredRun, base: StoredRun) -> str:
    count = len(results.run["drop_ids"].keys() & base.run["drop_ids"].keys())
    over = f"{'paired ' * same_drops(results, base)}over {count} drops"
    if count == 1:
        over = "paired over the blocks of one drop, so they hold for that drop alone"
    return f"The intervals of {name} are {over}."


def _caveats(name: str, results: StoredRun, base_name: str, base: StoredRun) -> list[str]:
    notes, own, ids = [], results.run["drop_ids"], base.run["drop_ids"]
    if not same_drops(results, base):
        notes.append(
            f"{name} and {base_name} did not see the same drops, so their differences include "
            "the luck of the draw."
        )
    if own.keys() != ids.keys():
        notes.append(
            f"{name} has {len(own)} drop(s) and {base_name} has {len(ids)}. Differences use only "
            f"the {len(own.keys() & ids.keys())} in both."
        )
    if results.partial:
        notes.append(f"{name} is partial.")
    if results.run["options"]["bounds_only"]:
        notes.append(f"{name} has bounds only, which stand in for its SE.")
    return notes
