"""A row of bars for each network, with the values written out, on linear axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import Plot, finish, new_plot
from cfsim.report.plots.lettering import label
from cfsim.report.text.phrases import age_grows, aps_used_text, lacks_aps
from cfsim.results.decision import fails

MOST_ROWS = 200


class Measure(NamedTuple):
    """A value for each row. A word, such as "grows", is written in place of a bar."""

    title: str
    values: pd.Series
    most: pd.Series | None = None  # a line reaches from the bar's end to this


def draw(
    table: pd.DataFrame, names: pd.Series, measures: Sequence[Measure], footnotes: Sequence[str]
) -> Plot:
    """`table` is a summary, and `names` labels its rows."""
    notes = list(footnotes)
    if len(table) > MOST_ROWS:
        notes.append(f"Only the first {MOST_ROWS} of {len(table)} networks are drawn.")
    if pd.to_numeric(measures[0].values[fails(table)], errors="coerce").count():
        notes.append("Hatched: does not work, since a link is overloaded or APs are left out.")
    colours = table.receiver.map(colours_of(table.receiver))
    table, labels = table[:MOST_ROWS], [label(name, 48) for name in names[:MOST_ROWS]]
    row_in = 0.12 + 0.15 * max(text.count("\n") + 1 for text in labels)
    names_in = 0.075 * max(len(line) for text in labels for line in text.split("\n"))
    plot = new_plot(names_in + max(2.1 * len(measures), 5), 0.8 + row_in * len(table))
    rows = np.arange(len(table))
    panels = plot.subplots(1, len(measures), squeeze=False)[0]
    for axes, measure in zip(panels, measures):
        values = measure.values[table.index]
        lengths = pd.to_numeric(values, errors="coerce").fillna(0)
        endless = (values == "grows").to_numpy()
        bars = axes.barh(rows, lengths, 0.7, color=colours[table.index], edgecolor="white")
        ends = lengths
        if measure.most is not None:
            ends = measure.most[table.index].where(lengths > 0, 0)
            axes.hlines(rows, lengths, ends, color="k", linewidth=1)
        top = ends.max() or 1
        axes.barh(rows[endless], top, 0.7, fill=False, edgecolor="0.6", linestyle="--")
        for row, bar, value, end in zip(rows, bars, values, lengths.mask(endless, top)):
            bar.set_hatch("////" if fails(table).iloc[row] else "")
            # A value stands at its bar's end, and above any line that goes on from there.
            above = ends.iloc[row] > end + 0.005 * top
            place = {"xytext": (3, 0), "textcoords": "offset points"}
            place["va"] = "bottom" if above else "center"
            axes.annotate(_written(value), (end, row), fontsize=8, in_layout=False, **place)
        axes.set(xlabel=measure.title, xlim=(0, 1.3 * top), yticks=[])
        axes.set_ylim(len(table) - 0.4, -0.6)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(rows, labels, fontsize=9)
    return finish(plot, notes)


def network_names(table: pd.DataFrame) -> pd.Series:
    lacking = (" (" + aps_used_text(table) + " APs)").where(lacks_aps(table), "")
    return table.fronthaul + ", " + table.receiver + lacking.astype(str)


def latency_us(table: pd.DataFrame) -> pd.Series:
    return (table.latency_mean_s * 1e6).astype(object).mask(table.latency_grows, "grows")


def age_us(table: pd.DataFrame) -> pd.Series:
    return (table.age_s * 1e6).astype(object).mask(age_grows(table), "grows")


def throughputs(table: pd.DataFrame) -> list[Measure]:
    return [
        Measure("mean (Mbit/s)", table.throughput_bps / 1e6),
        Measure("95%-likely (Mbit/s)", table.throughput_p05_bps / 1e6),
    ]


def _written(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return "-" if np.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
