"""Fronthauls, receivers and runs side by side, with paired confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import stdtrit

from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.study import display, output, summary
from cfsim.study.display import Column
from cfsim.study.drawing import COLOURS, MARKERS, add_legend, new_axes, save_figure, styles
from cfsim.study.results import Results, as_results
from cfsim.study.summary import FULL
from cfsim.study.tables import PAIR

SHOWN = {
    **{name: Column(name) for name in ("run", *PAIR)},
    "se_mean": Column("mean SE", "bit/s/Hz", "{:.3f}"),
    "difference": Column("difference", "bit/s/Hz", "{:+.3f}"),
    "ci_low": Column("95% CI", "from", "{:+.3f}"),
    "ci_high": Column("", "to", "{:+.3f}"),
    **{name: summary.SHOWN[name] for name in ("busiest_bps", "utilisation")},
    "pareto": Column("Pareto"),
}
# SEs closer than this count as equal on the Pareto front. It covers complex64 rounding.
SAME_SE = 1e-3


@dataclass(frozen=True, repr=False)
class Comparison:
    """`table` has a row for each run, fronthaul and receiver."""

    table: pd.DataFrame
    notes: list[str]

    def _shown(self) -> display.Shown:
        columns = {k: v for k, v in SHOWN.items() if k != "run" or self.table.run.nunique() > 1}
        return display.show(
            self.table.assign(pareto=np.where(self.table.pareto, "yes", "")), columns
        )

    def __repr__(self) -> str:
        return display.as_text(self._shown(), self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(self._shown(), self.notes)


def compare(
    *runs: Results | FilePath, baseline: str | None = None, out: FilePath | None = None
) -> Comparison:
    """Each row's mean SE against the baseline's: "[run/]fronthaul/receiver", by default the first.

    With `out`, compare.csv and compare.png are written to that folder.
    """
    if not runs:
        raise InputError("compare needs one or more result folders")
    named = _named([as_results(run) for run in runs])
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
    result = Comparison(table, _notes(named, base))
    if out is not None:
        output.save_table(Path(out) / "compare.csv", table)
        save_figure(_plot(table), Path(out) / "compare.png")
    return result


def _named(runs: list[Results]) -> dict[str, Results]:
    names = [run.folder.resolve().name if run.folder else f"run {i}" for i, run in enumerate(runs)]
    return {
        name if names.count(name) == 1 else f"{name} ({index})": run
        for index, (name, run) in enumerate(zip(names, runs))
    }


def _find(keys: Sequence[tuple[str, ...]], baseline: str | None) -> tuple[str, ...]:
    for key in keys:
        if baseline in (None, "/".join(key), "/".join(key[1:]), *key):
            return key
    raise unknown("baseline", baseline, dict.fromkeys("/".join(key[1:]) for key in keys))


def _difference(
    named: dict[str, Results], key: tuple[str, ...], base: tuple[str, ...]
) -> list[float]:
    """A t interval on paired means: of the drops, or with only one, of its consecutive parts."""

    def means(table: str, by: str, row: tuple[str, ...]) -> pd.Series:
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


def _notes(named: dict[str, Results], base: tuple[str, ...]) -> list[str]:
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


def _plot(table: pd.DataFrame) -> Figure:
    figure, axes = new_axes("load on the busiest link (Gbit/s)", "mean SE (bit/s/Hz)")
    where = table.fronthaul if table.run.nunique() == 1 else table.run + ", " + table.fronthaul
    colours, markers = styles(table.receiver, COLOURS), styles(where, MARKERS)
    front = table[table.pareto].sort_values("busiest_bps")
    axes.plot(
        front.busiest_bps / 1e9,
        front.se_mean,
        "o-",
        color="0.5",
        markersize=16,
        markerfacecolor="none",
        drawstyle="steps-post",
    )
    for row, place in zip(table.itertuples(), where):
        colour = colours[row.receiver]
        fill = "none" if row.overloaded else colour
        axes.plot(
            row.busiest_bps / 1e9,
            row.se_mean,
            marker=markers[place],
            color=colour,
            markerfacecolor=fill,
            markersize=7,
        )
    axes.set_xscale("symlog", linthresh=10)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0, 1.1 * table.se_mean.fillna(0).max() + 0.01)
    ring: dict = {"marker": "o", "markerfacecolor": "none"}
    key = [
        Line2D([], [], color="0.5", markersize=12, label="Pareto front", **ring),
        Line2D([], [], color="0.3", linestyle="", label="hollow: overloaded", **ring),
    ]
    add_legend(figure, colours, markers, "marker", key)
    return figure
