"""Differences in SE between networks, with paired confidence intervals, and the Pareto front."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfsim.errors import InputError, unknown
from cfsim.fronthaul.link import FULL
from cfsim.results.decision import contenders
from cfsim.results.intervals import Side, difference
from cfsim.results.stored import StoredRun
from cfsim.results.summary import uses_per_s

Key = tuple[str, str, str]  # the names of a run, a fronthaul and a receiver
# SEs closer than this count as equal on the Pareto front. It covers complex64 rounding.
SAME_SE = 1e-3


class Compared(NamedTuple):
    """`remedies` says, for each row without an interval, why it has none."""

    table: pd.DataFrame
    bases: dict[str, Key]  # for each direction
    remedies: dict[Key, str]
    by_throughput: bool  # since SEs over different bandwidths cannot be ranked


def compare_runs(named: dict[str, StoredRun], baseline: str | None) -> Compared:
    """A row for each run, fronthaul and receiver."""
    for name, results in named.items():
        if results.se.empty:
            raise InputError(f"{name} is partial, and has no finished drop yet")
    table = pd.concat([r.summary.assign(run=name) for name, r in named.items()], ignore_index=True)
    table = table[["run", *table.columns[:-1]]]
    table["se_mean"] = table.se_mean.fillna(table.bound_mean)
    keys = list(zip(table.run, table.fronthaul, table.receiver))
    bases = _bases(dict(zip(keys, table.direction)), _find(keys, baseline))
    base = {key: bases[direction] for key, direction in zip(keys, table.direction)}
    sides = {key: Side(named[key[0]], *key[1:]) for key in keys}
    hz = {name: uses_per_s(results.run) for name, results in named.items()}
    se = {key: difference(sides[key], sides[base[key]]) for key in keys}
    table[["difference", "ci_low", "ci_high"]] = [own.with_ends() for own in se.values()]
    table["throughput_bps"] = table.throughput_bps.fillna(table.se_mean * table.run.map(hz))
    table["throughput_p05_bps"] = table.throughput_p05_bps.fillna(
        table.bound_p05 * table.run.map(hz)
    )
    worth = table.throughput_bps.to_numpy() / max(hz.values())
    rate_bps = table.needed_bps.fillna(table.busiest_bps)
    table["pareto"] = _pareto(table, worth, [rate_bps])
    table[["difference_bps", "ci_low_bps", "ci_high_bps"]] = [
        difference(sides[key], sides[base[key]], (hz[key[0]], hz[base[key][0]])).with_ends()
        for key in keys
    ]
    table["pareto_all"] = _pareto(table, worth, [rate_bps, table.latency_mean_s, table.cable_m])
    remedies = {key: own.remedy for key, own in se.items() if own.remedy}
    return Compared(table, bases, remedies, len(set(hz.values())) > 1)


def by_name(runs: Sequence[tuple[str, StoredRun]]) -> dict[str, StoredRun]:
    """Runs of the same name are told apart by their place in the list."""
    names = [name for name, _ in runs]
    return {
        name if names.count(name) == 1 else f"{name} ({index})": run
        for index, (name, run) in enumerate(runs)
    }


def _find(keys: Sequence[Key], baseline: str | None) -> Key:
    for key in keys:
        if baseline in (None, "/".join(key), "/".join(key[1:]), *key):
            return key
    raise unknown("baseline", baseline, dict.fromkeys("/".join(key[1:]) for key in keys))


def _bases(directions: dict[Key, str], named: Key) -> dict[str, Key]:
    """The other direction has its own baseline: its first row, on the same fronthaul if it can."""
    bases = {directions[named]: named}
    for key in sorted(directions, key=lambda key: (key[0] != named[0], key[1] != named[1])):
        bases.setdefault(directions[key], key)
    return bases


def _pareto(table: pd.DataFrame, se: np.ndarray, costs: list[pd.Series]) -> np.ndarray:
    """Contenders that no other contender of their direction beats in every way.

    `se` is over one bandwidth for all the rows.
    """
    able = (contenders(table) & table.busiest_bps.notna()).to_numpy()
    no_worse, better = se >= se[:, None] - SAME_SE, se > se[:, None] + SAME_SE
    for cost in (own.fillna(np.inf).to_numpy() for own in costs):
        no_worse &= cost <= cost[:, None] * FULL
        better |= cost * FULL < cost[:, None]
    rivals = able & (table.direction.to_numpy(str) == table.direction.to_numpy(str)[:, None])
    return able & ~(no_worse & better & rivals).any(axis=1)
