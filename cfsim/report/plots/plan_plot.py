"""plan.png: what each design costs and what it gives, by its verdict."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cfsim.report.plots.drawing import Plot, finish, new_plot
from cfsim.results.plans import PlanRecord, asked, throughputs

VERDICTS: dict[str, dict[str, Any]] = {
    "fails": {"color": "#d55e00", "marker": "x"},
    "dearer": {"color": "#777777", "marker": "."},
    "undecided": {"color": "#0072b2", "marker": "D", "fillstyle": "none"},
    "passes": {"color": "#009e73", "marker": "o"},
}
SHOWN: dict[str, Any] = {"color": "k", "marker": "o", "fillstyle": "none", "markersize": 14}
TARGET: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 1}


def plot(table: pd.DataFrame, record: PlanRecord) -> Plot:
    """A panel for each throughput that is asked for, or else one for the load."""
    targets, shown = throughputs(record), table.iloc[[record["shown"]["row"]]]
    unmeasured = table[table[list(targets)].isna().all(axis=1)] if targets else table[:0]
    heights = [2.4] * len(targets) or [3.2]
    heights += [0.3 * unmeasured.verdict.nunique()] * (not unmeasured.empty)
    figure = new_plot(7.5, sum(heights) + 1)
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    panels, notes = list(grid[:, 0]), []
    for axes, (option, bps) in zip(panels, targets.items()):
        _scatter(axes, table, table[option] / 1e6, shown)
        axes.axhline(bps / 1e6, label="target", **TARGET)
        share = f"{100 * asked(record, 'share'):g}%"
        axes.set_ylabel(f"{option.removesuffix('_bps')} for {share}\nof UEs (Mbit/s)")
        axes.set_ylim(0, 1.15 * np.nanmax([bps, table[option].max()]) / 1e6)
        if table[option].isna().all():
            axes.text(0.5, 0.4, "not measured", ha="center", transform=axes.transAxes)
    if not targets:
        _loads(panels[0], table, shown, asked(record, "load"))
    if not unmeasured.empty:
        _ticks(panels[-1], unmeasured, shown)
        notes.append(
            f"Ticks: {len(unmeasured):,} of {len(table):,} designs have no measured throughput, "
            "since they fail on something else, or cost more than one that passes."
        )
    panels[-1].set_xlabel("cost")
    panels[-1].xaxis.set_major_locator(MaxNLocator(6))
    panels[-1].xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    keys = {name: key for axes in panels for key, name in zip(*axes.get_legend_handles_labels())}
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=6, frameon=False)
    return finish(figure, notes)


def _scatter(axes: Axes, table: pd.DataFrame, values: pd.Series, shown: pd.DataFrame) -> None:
    for verdict, style in VERDICTS.items():
        if (own := (table.verdict == verdict) & values.notna()).any():
            axes.plot(table.cost[own], values[own], ls="", label=verdict, clip_on=False, **style)
    if values[shown.index].notna().all():
        _ring(axes, shown, values[shown.index].item())
    axes.grid(alpha=0.3)


def _ring(axes: Axes, shown: pd.DataFrame, y: float) -> None:
    name = "the choice" if shown.verdict.item() == "passes" else "the closest"
    axes.plot(shown.cost.item(), y, ls="", label=name, clip_on=False, **SHOWN)


def _loads(axes: Axes, table: pd.DataFrame, shown: pd.DataFrame, limit: float) -> None:
    _scatter(axes, table, 100 * table.load, shown)
    axes.axhline(100 * limit, label="limit", **TARGET)
    axes.set_ylabel("busiest link's need (% of its rate)")
    top = 115 * max(table.load.max(), limit)
    if top > 400:  # the hopeless designs must not flatten the others
        axes.set_yscale("symlog", linthresh=100)
        axes.set_yticks([0, 50, *(100 * 2 ** np.arange(0, np.log2(top / 100), 1 + top // 1e4))])
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_ylim(0, top)


def _ticks(axes: Axes, table: pd.DataFrame, shown: pd.DataFrame) -> None:
    """These designs have a cost, but no height."""
    verdicts = [verdict for verdict in VERDICTS if (table.verdict == verdict).any()]
    for level, verdict in enumerate(verdicts):
        costs = table.cost[table.verdict == verdict].unique()
        axes.plot(costs, np.full(len(costs), level), "|", color=VERDICTS[verdict]["color"], ms=10)
    if shown.index[0] in table.index:
        _ring(axes, shown, verdicts.index(shown.verdict.item()))
    axes.set_yticks(range(len(verdicts)), verdicts)
    axes.set_ylim(-0.6, len(verdicts) - 0.4)
