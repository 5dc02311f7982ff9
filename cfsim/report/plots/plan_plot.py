"""The plot of a plan (plan.png): what each design costs and achieves, marked by its verdict."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cfsim.report.plots.drawing import Plot, finish, legend_entries, new_plot
from cfsim.report.text import rate_kinds
from cfsim.results.plans import PlanRecord, rate_kinds_of, requirement_of, throughputs

VERDICT_STYLES: dict[str, dict[str, Any]] = {
    "fails": {"color": "#d55e00", "marker": "x"},
    "dearer": {"color": "#777777", "marker": "."},
    "undecided": {"color": "#0072b2", "marker": "D", "fillstyle": "none"},
    "passes": {"color": "#009e73", "marker": "o"},
}
CIRCLE: dict[str, Any] = {"color": "k", "marker": "o", "fillstyle": "none", "markersize": 14}
TARGET: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 1}


def plot(table: pd.DataFrame, record: PlanRecord) -> Plot:
    """Plot each design's throughput against its cost, and circle the design that the plan presents.

    There is a panel for each direction that has a throughput requirement. If none has, the busiest
    link's load is plotted instead. Designs whose throughput was not measured get a strip below.
    """
    targets_bps = throughputs(record)
    presented = table.iloc[record["shown"]["row"]]
    if targets_bps:
        unmeasured = table[table[list(targets_bps)].isna().all(axis=1)]
        heights_in = [2.4] * len(targets_bps)
    else:
        unmeasured = table[:0]
        heights_in = [3.2]
    if len(unmeasured):
        heights_in.append(0.3 * unmeasured.verdict.nunique())
    figure = new_plot(7.5, sum(heights_in) + 1)
    grid = figure.subplots(len(heights_in), sharex=True, squeeze=False, height_ratios=heights_in)
    panels = list(grid[:, 0])

    kinds = rate_kinds_of(table, record)
    rate = rate_kinds.noun(kinds, "throughput")
    for axes, (option, target_bps) in zip(panels, targets_bps.items()):
        _draw_throughputs(axes, table, presented, option, target_bps)
        percent = 100 * requirement_of(record, "share")
        direction = option.removesuffix("_bps")
        name = f"{direction} {rate}" if rate_kinds.all_goodput(kinds) else direction
        axes.set_ylabel(rate_kinds.axis_label(f"{name} for {percent:g}%\nof UEs (Mbit/s)", kinds))
    if not targets_bps:
        _draw_loads(panels[0], table, presented, requirement_of(record, "load"))
    footnotes = []
    if len(unmeasured):
        _draw_unmeasured(panels[-1], unmeasured, presented)
        footnotes.append(
            f"Ticks: {len(unmeasured):,} of {len(table):,} designs have no measured {rate}, "
            "since they fail on something else, or cost more than one that passes."
        )

    panels[-1].set_xlabel("cost")
    panels[-1].xaxis.set_major_locator(MaxNLocator(6))
    panels[-1].xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    handles = legend_entries(panels)
    figure.legend(
        handles.values(), handles.keys(), loc="outside upper center", ncols=6, frameon=False
    )
    return finish(figure, footnotes)


def _draw_throughputs(
    axes: Axes, table: pd.DataFrame, presented: pd.Series, column: str, target_bps: float
) -> None:
    """Plot the designs' throughputs in one column against their cost, with a line at the target."""
    _scatter(axes, table, table[column] / 1e6, presented)
    axes.axhline(target_bps / 1e6, label="target", **TARGET)
    axes.set_ylim(0, 1.15 * np.nanmax([target_bps, table[column].max()]) / 1e6)
    if table[column].isna().all():
        axes.text(0.5, 0.4, "not measured", ha="center", transform=axes.transAxes)


def _draw_loads(axes: Axes, table: pd.DataFrame, presented: pd.Series, limit: float) -> None:
    """Plot the load on each design's busiest link against its cost, with a line at the limit."""
    _scatter(axes, table, 100 * table.load, presented)
    axes.axhline(100 * limit, label="limit", **TARGET)
    axes.set_ylabel("busiest link's need (% of its rate)")
    top_percent = 115 * max(table.load.max(), limit)
    if top_percent > 400:  # On a linear axis, hugely overloaded designs would flatten the rest.
        axes.set_yscale("symlog", linthresh=100)
        doublings = np.arange(0, np.log2(top_percent / 100), 1 + top_percent // 1e4)
        axes.set_yticks([0, 50, *(100 * 2**doublings)])
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_ylim(0, top_percent)


def _draw_unmeasured(axes: Axes, designs: pd.DataFrame, presented: pd.Series) -> None:
    """Draw a tick at the cost of each design without a measured throughput, a row per verdict."""
    verdicts = [verdict for verdict in VERDICT_STYLES if (designs.verdict == verdict).any()]
    for row, verdict in enumerate(verdicts):
        costs = designs.cost[designs.verdict == verdict].unique()
        colour = VERDICT_STYLES[verdict]["color"]
        axes.plot(costs, np.full(len(costs), row), "|", color=colour, ms=10)
    if presented.name in designs.index:
        _circle(axes, presented, verdicts.index(presented.verdict))
    axes.set_yticks(range(len(verdicts)), verdicts)
    axes.set_ylim(-0.6, len(verdicts) - 0.4)


def _scatter(axes: Axes, table: pd.DataFrame, values: pd.Series, presented: pd.Series) -> None:
    """Plot a value for each design against its cost, with the marker of the design's verdict."""
    for verdict, style in VERDICT_STYLES.items():
        rows = (table.verdict == verdict) & values.notna()
        if rows.any():
            axes.plot(table.cost[rows], values[rows], ls="", label=verdict, clip_on=False, **style)
    if pd.notna(values[presented.name]):
        _circle(axes, presented, values[presented.name])
    axes.grid(alpha=0.3)


def _circle(axes: Axes, design: pd.Series, y: float) -> None:
    """Circle the design that the plan chose or, if none passes, the design that came closest."""
    name = "the choice" if design.verdict == "passes" else "the closest"
    axes.plot(design.cost, y, ls="", label=name, clip_on=False, **CIRCLE)
