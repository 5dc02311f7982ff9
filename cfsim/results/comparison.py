"""Differences in SE between networks, with paired confidence intervals, and the Pareto front."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfsim.errors import InputError, unknown
from cfsim.fronthaul.link import FULL
from cfsim.notes import Note
from cfsim.results.decision import contenders
from cfsim.results.intervals import RunNetwork, difference
from cfsim.results.stored import StoredRun
from cfsim.results.summary import uses_per_s

Key = tuple[str, str, str]  # the names of a run, a fronthaul and a receiver
# SEs closer than this count as equal on the Pareto front. It covers complex64 rounding.
SAME_SE = 1e-3


class ComparisonNumbers(NamedTuple):
    """The numbers of a comparison, before they are worded or plotted.

    Attributes:
        table: a row for each run, fronthaul and receiver.
        bases: the baseline network of each direction, "uplink" or "downlink".
        remedies: for each network without a confidence interval, why, and how to get one.
        by_throughput: whether the runs differ in bandwidth, so that their SEs cannot be ranked.
    """

    table: pd.DataFrame
    bases: dict[str, Key]
    remedies: dict[Key, Note]
    by_throughput: bool


def compare_runs(named: dict[str, StoredRun], baseline: str | None) -> ComparisonNumbers:
    """Compare every network of some runs with a baseline, and mark the Pareto fronts."""
    for name, results in named.items():
        if results.se.empty:
            raise InputError(f"{name} is partial, and has no finished drop yet")
    summaries = [results.summary.assign(run=name) for name, results in named.items()]
    table = pd.concat(summaries, ignore_index=True)
    table = table[["run", *table.columns[:-1]]]
    table["se_mean"] = table.se_mean.fillna(table.bound_mean)

    keys = list(zip(table.run, table.fronthaul, table.receiver))
    directions = dict(zip(keys, table.direction))
    baselines = _baseline_of_each_direction(directions, _find_baseline(keys, baseline))
    networks = {
        (run, fronthaul, receiver): RunNetwork(named[run], fronthaul, receiver)
        for run, fronthaul, receiver in keys
    }
    bandwidth_hz = {name: uses_per_s(results.run) for name, results in named.items()}
    in_se, in_bps = [], []
    for key in keys:
        base = baselines[directions[key]]
        both_hz = bandwidth_hz[key[0]], bandwidth_hz[base[0]]
        in_se.append(difference(networks[key], networks[base]))
        in_bps.append(difference(networks[key], networks[base], scales=both_hz))

    table[["difference", "ci_low", "ci_high"]] = [gap.mean_and_interval() for gap in in_se]
    row_hz = table.run.map(bandwidth_hz)
    table["throughput_bps"] = table.throughput_bps.fillna(table.se_mean * row_hz)
    table["throughput_p05_bps"] = table.throughput_p05_bps.fillna(table.bound_p05 * row_hz)
    comparable_se = table.throughput_bps.to_numpy() / max(bandwidth_hz.values())
    rate_bps = table.needed_bps.fillna(table.busiest_bps)
    table["pareto"] = _pareto(table, comparable_se, [rate_bps])
    table[["difference_bps", "ci_low_bps", "ci_high_bps"]] = [
        gap.mean_and_interval() for gap in in_bps
    ]
    all_costs = [rate_bps, table.latency_mean_s, table.cable_m]
    table["pareto_all"] = _pareto(table, comparable_se, all_costs)
    remedies = {key: gap.remedy for key, gap in zip(keys, in_se) if gap.remedy}
    return ComparisonNumbers(
        table, baselines, remedies, by_throughput=len(set(bandwidth_hz.values())) > 1
    )


def by_name(runs: Sequence[tuple[str, StoredRun]]) -> dict[str, StoredRun]:
    """Index runs by name. A name that occurs twice gets the run's place in the list added to it."""
    names = [name for name, _ in runs]
    return {
        name if names.count(name) == 1 else f"{name} ({index})": run
        for index, (name, run) in enumerate(runs)
    }


def _find_baseline(keys: Sequence[Key], baseline: str | None) -> Key:
    """Return the first network that matches the user's `baseline`. None matches any network."""
    for key in keys:
        if baseline in (None, "/".join(key), "/".join(key[1:]), *key):
            return key
    raise unknown("baseline", baseline, dict.fromkeys("/".join(key[1:]) for key in keys))


def _baseline_of_each_direction(directions: dict[Key, str], chosen: Key) -> dict[str, Key]:
    """Pick a baseline for the uplink and for the downlink, given the user's choice for either.

    The other direction gets its first network, from the same run and fronthaul if possible.
    """
    baselines = {directions[chosen]: chosen}
    for key in sorted(directions, key=lambda key: (key[0] != chosen[0], key[1] != chosen[1])):
        baselines.setdefault(directions[key], key)
    return baselines


def _pareto(table: pd.DataFrame, se: np.ndarray, costs: list[pd.Series]) -> np.ndarray:
    """Flag the rows on the Pareto front of high SE and low costs, for each direction apart.

    Only networks that deliver their SE take part. `se` must refer to one bandwidth in all rows.
    """
    eligible = (contenders(table) & table.busiest_bps.notna()).to_numpy()
    # Entry (i, j) of these matrices says how row j compares with row i.
    no_worse = se >= se[:, None] - SAME_SE
    better = se > se[:, None] + SAME_SE
    for column in costs:
        cost = column.fillna(np.inf).to_numpy()
        no_worse &= cost <= cost[:, None] * FULL
        better |= cost * FULL < cost[:, None]
    direction = table.direction.to_numpy(str)
    rivals = eligible & (direction == direction[:, None])
    return eligible & ~(no_worse & better & rivals).any(axis=1)
