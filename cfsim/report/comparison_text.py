"""A comparison of runs in words: its printed table, and its notes."""

import numpy as np
import pandas as pd

from cfsim.report import run_table
from cfsim.report.printing import Column, Shown, show
from cfsim.results.comparison import Key
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

SHOWN = {
    **{name: Column(name) for name in ("run", *PAIR)},
    "se_mean": Column("mean SE", "bit/s/Hz", "{:.3f}"),
    "difference": Column("difference", "bit/s/Hz", "{:+.3f}"),
    "ci_low": Column("95% CI", "from", "{:+.3f}"),
    "ci_high": Column("", "to", "{:+.3f}"),
    **{name: run_table.SHOWN[name] for name in ("busiest_bps", "utilisation")},
    "pareto": Column("Pareto"),
}


def shown(table: pd.DataFrame) -> Shown:
    columns = {k: v for k, v in SHOWN.items() if k != "run" or table.run.nunique() > 1}
    return show(table.assign(pareto=np.where(table.pareto, "yes", "")), columns)


def notes(named: dict[str, StoredRun], base: Key) -> list[str]:
    ids = named[base[0]].run["drop_ids"]
    over = f"paired over {len(ids)} drops"
    if len(ids) == 1:
        over = "paired over the blocks of one drop, so they hold for that drop alone"
    notes = [f"Differences are from {'/'.join(base)}. The intervals are {over}."]
    for name, results in named.items():
        own = results.run["drop_ids"]
        common = own.keys() & ids.keys()
        if any(own[drop] != ids[drop] for drop in common) or not common:
            notes.append(
                f"{name} and {base[0]} did not see the same drops, so their differences are not "
                "truly paired, and include the luck of the draw."
            )
        if own.keys() != ids.keys():
            notes.append(
                f"{name} has {len(own)} drops and {base[0]} has {len(ids)}. Differences use only "
                f"the {len(common)} in both."
            )
        if results.partial:
            notes.append(f"{name} is partial.")
        if results.run["options"]["bounds_only"]:
            notes.append(f"{name} has bounds only, which stand in for its SE.")
    notes.append(
        "A Pareto row fits its links, and no other that does has more SE for as little load "
        "on its busiest link."
    )
    return notes
