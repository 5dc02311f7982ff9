"""sweep.png: SE against what a sweep varies."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from cfsim.report.drawing import add_legend, label, pair_styles
from cfsim.report.printing import Column
from cfsim.results.records import PAIR

MOST_PANELS = 9


def plot(table: pd.DataFrame, keys: list[str], bounds_only: bool) -> Figure:
    """Mean SE against the first setting, with a panel for each combination of the others."""
    key, column = keys[0], "bound_mean" if bounds_only else "se_mean"
    groups = list(
        table.groupby([table[k].map(_text) for k in keys[1:]] or (lambda _: ""), sort=False)
    )
    groups = groups[:MOST_PANELS]
    columns = min(len(groups), 3)
    rows = -(-len(groups) // columns)
    figure = Figure(
        figsize=(max(8.5, 3.6 * columns + 2), max(4.4, 3.2 * rows)), layout="constrained"
    )
    colours, dashes = pair_styles(table)
    numeric = pd.api.types.is_numeric_dtype(table[key]) and table[key].abs().max() < float("inf")
    for index, (others, part) in enumerate(groups):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel=label(key))
        axes.set_ylabel(f"mean {'SE bound' if bounds_only else 'SE'} (bit/s/Hz)")
        axes.set_title(
            label(", ".join(f"{k}={v}" for k, v in zip(keys[1:], others))), fontsize="medium"
        )
        for (fronthaul, receiver), line in part.groupby(PAIR, sort=False):
            line = line.sort_values(key) if numeric else line
            x = line[key] if numeric else [label(_text(value)) for value in line[key]]
            axes.plot(
                x, line[column], marker=".", color=colours[receiver], linestyle=dashes[fronthaul]
            )
            axes.plot(
                np.asarray(x)[line.overloaded], line[column][line.overloaded], "kx", markersize=8
            )
        if numeric:
            if 0 < 30 * table[key].min() < table[key].max():
                axes.set_xscale("log")
            if key.endswith(("_bps", "_s", "_hz", "_bits")):
                axes.xaxis.set_major_formatter(EngFormatter())
        axes.set_ylim(0, max(1.08 * table[column].fillna(0).max(), 0.1))
        axes.grid(alpha=0.25)
    cross = Line2D([], [], color="k", marker="x", linestyle="", label="overloaded")
    add_legend(figure, colours, dashes, extra=[cross] * bool(table.overloaded.any()))
    return figure


def _text(value: object) -> str:
    return Column("").cell(value)
