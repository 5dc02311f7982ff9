"""Bar charts with a row for each network and a panel for each figure, on linear axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import Plot, finish, new_plot
from cfsim.report.plots.lettering import label
from cfsim.report.text import rate_kinds
from cfsim.report.text.phrases import age_grows, aps_used_text, lacks_aps
from cfsim.results.decision import fails

MOST_ROWS = 200


class BarPanel(NamedTuple):
    """One panel of a bar chart: its axis label, and a value for each network.

    A value may be the word "grows", which is drawn as a dashed empty bar of full length.
    """

    title: str
    values: pd.Series
    maxima: pd.Series | None = None  # If given, a line runs from each bar's end to its maximum.


def draw(
    summary: pd.DataFrame, names: pd.Series, panels: Sequence[BarPanel], footnotes: Sequence[str]
) -> Plot:
    """Draw a bar chart with a row for each network of a summary, labelled by `names`.

    A bar has its receiver's colour, and is hatched if the network does not work.
    """
    footnotes = list(footnotes)
    if len(summary) > MOST_ROWS:
        footnotes.append(f"Only the first {MOST_ROWS} of {len(summary)} networks are drawn.")
    if pd.to_numeric(panels[0].values[fails(summary)], errors="coerce").count():
        footnotes.append("Hatched: does not work, since a link is overloaded or APs are left out.")
    colours = summary.receiver.map(colours_of(summary.receiver))[:MOST_ROWS]
    failing = fails(summary)[:MOST_ROWS]
    labels = [label(name, 48) for name in names[:MOST_ROWS]]
    row_height_in = 0.12 + 0.15 * max(text.count("\n") + 1 for text in labels)
    labels_width_in = 0.075 * max(len(line) for text in labels for line in text.split("\n"))
    plot = new_plot(labels_width_in + max(2.1 * len(panels), 5), 0.8 + row_height_in * len(labels))
    all_axes = plot.subplots(1, len(panels), squeeze=False)[0]
    for axes, panel in zip(all_axes, panels):
        _draw_panel(axes, panel, colours, failing)
    all_axes[0].set_yticks(np.arange(len(labels)), labels, fontsize=9)
    return finish(plot, footnotes)


def _draw_panel(axes: Axes, panel: BarPanel, colours: pd.Series, failing: pd.Series) -> None:
    """Draw a bar, with its value written beside it, for each network in `colours`."""
    rows = np.arange(len(colours))
    values = panel.values[colours.index]
    lengths = pd.to_numeric(values, errors="coerce").fillna(0)
    grows = (values == "grows").to_numpy()
    bars = axes.barh(rows, lengths, 0.7, color=colours, edgecolor="white")
    line_ends = lengths
    if panel.maxima is not None:
        line_ends = panel.maxima[colours.index].where(lengths > 0, 0)
        axes.hlines(rows, lengths, line_ends, color="k", linewidth=1)
    longest = line_ends.max() or 1
    axes.barh(rows[grows], longest, 0.7, fill=False, edgecolor="0.6", linestyle="--")
    for row, bar, value, bar_end in zip(rows, bars, values, lengths.mask(grows, longest)):
        bar.set_hatch("////" if failing.iloc[row] else "")
        # The value is written at the bar's end, and is raised if a line continues from there.
        has_line = line_ends.iloc[row] > bar_end + 0.005 * longest
        axes.annotate(
            _value_text(value),
            (bar_end, row),
            xytext=(3, 0),
            textcoords="offset points",
            va="bottom" if has_line else "center",
            fontsize=8,
            in_layout=False,
        )
    axes.set(xlabel=panel.title, xlim=(0, 1.3 * longest), yticks=[])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.spines[["top", "right"]].set_visible(False)


def network_names(summary: pd.DataFrame) -> pd.Series:
    """Name each network as "stripe, L4-mmse", and add "(6 of 24 APs)" if it lacked APs."""
    ap_counts = (" (" + aps_used_text(summary) + " APs)").where(lacks_aps(summary), "")
    return summary.fronthaul + ", " + summary.receiver + ap_counts.astype(str)


def latency_us(summary: pd.DataFrame) -> pd.Series:
    """Return each network's mean latency in microseconds, or "grows" if it never settles."""
    return (summary.latency_mean_s * 1e6).astype(object).mask(summary.latency_grows, "grows")


def age_us(summary: pd.DataFrame) -> pd.Series:
    """Return the mean age of each network's pilots in microseconds, or "grows" if it does."""
    return (summary.age_s * 1e6).astype(object).mask(age_grows(summary), "grows")


def throughput_panels(summary: pd.DataFrame) -> list[BarPanel]:
    """Return two panels for a bar chart: a UE's mean throughput, and its 95%-likely throughput."""
    unit = "\ngoodput (Mbit/s)" if rate_kinds.all_goodput(summary.rate_kind) else " (Mbit/s)"
    return [
        BarPanel(f"mean{unit}", summary.throughput_bps / 1e6),
        BarPanel(f"95%-likely{unit}", summary.throughput_p05_bps / 1e6),
    ]


def _value_text(value: float | str) -> str:
    if isinstance(value, str):
        return value
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
