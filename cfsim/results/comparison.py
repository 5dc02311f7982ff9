"""Differences in SE between networks, with paired confidence intervals, and the Pareto front."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cfsim.errors import InputError, unknown
from cfsim.results.stored import StoredRun
from cfsim.results.summary import FULL

Key = tuple[str, str, str]  # the names of a run, a fronthaul and a receiver
# SEs closer than this count as equal on the Pareto front. It covers complex64 rounding.
SAME_SE = 1e-3


def compare_runs(named: dict[str, StoredRun], baseline: str | None) -> tuple[pd.DataFrame, Key]:
    """A row for each run, fronthaul and receiver, and which of them is the baseline."""
    for name, results in named.items():
        if results.se.empty:
            raise InputError(f"{name} is partial, and has no finished drop yet")
    table = pd.concat([r.summary.assign(run=name) for name, r in named.items()], ignore_index=True)
    table = table[["run", *table.columns[:-1]]]
    table["se_mean"] = table.se_mean.fillna(table.bound_mean)
    keys = list(zip(table.run, table.fronthaul, table.receiver))
    base = _find(keys, baseline)
    intervals = [_difference(named, key, base) for key in keys]
    table[["difference", "ci_low", "ci_high"]] = intervals
    table["pareto"] = _pareto(table)
    return table, base


def by_name(runs: Sequence[StoredRun]) -> dict[str, StoredRun]:
    names = [run.folder.resolve().name if run.folder else f"run {i}" for i, run in enumerate(runs)]
    return {
        name if names.count(name) == 1 else f"{name} ({index})": run
        for index, (name, run) in enumerate(zip(names, runs))
    }


def _find(keys: Sequence[Key], baseline: str | None) -> Key:
    for key in keys:
        if baseline in (None, "/".join(key), "/".join(key[1:]), *key):
            return key
    raise unknown("baseline", baseline, dict.fromkeys("/".join(key[1:]) for key in keys))


def _difference(named: dict[str, StoredRun], key: Key, base: Key) -> list[float]:
    """A t interval on paired means: of the drops, or with only one, of its consecutive parts."""

    def means(table: str, by: str, row: Key) -> pd.Series:
        rows = named[row[0]].tables[table]
        rows = rows[(rows.fronthaul == row[1]) & (rows.receiver == row[2])]
        if table == "parts":
            return rows[rows["drop"] == pairs.index[0]].set_index(by).se_mean
        return rows.se.fillna(rows.se_bound).groupby(rows[by]).mean()

    pairs = (means("se", "drop", key) - means("se", "drop", base)).dropna()
    mean = pairs.mean()
    if len(pairs) == 1:
        pairs = (means("parts", "part", key) - means("parts", "part", base)).dropna()
    half = stdtrit(len(pairs) - 1, 0.975) * pairs.sem() if len(pairs) > 1 else np.nan
    return [mean, mean - half, mean + half]


def _pareto(table: pd.DataFrame) -> np.ndarray:
    """Rows that fit their links, and that no other such row beats in both SE and busiest load."""
    fits = (~table.overloaded & table.busiest_bps.notna()).to_numpy()
    se, load = table.se_mean.to_numpy(), table.busiest_bps.to_numpy()
    no_worse = (se >= se[:, None] - SAME_SE) & (load <= load[:, None] * FULL)
    better = (se > se[:, None] + SAME_SE) | (load * FULL < load[:, None])
    return fits & ~(no_worse & better & fits).any(axis=1)
