"""compare.png: SE against load, with the Pareto front."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cfsim.report.drawing import COLOURS, MARKERS, add_legend, new_axes, styles


def plot(table: pd.DataFrame, by_throughput: bool) -> Figure:
    what = "mean throughput (Mbit/s)" if by_throughput else "mean SE (bit/s/Hz)"
    figure, axes = new_axes("rate needed on the busiest link (Gbit/s)", what)
    table = table.assign(
        busiest_bps=table.needed_bps.fillna(table.busiest_bps),
        se_mean=table.throughput_bps / 1e6 if by_throughput else table.se_mean,
    )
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
