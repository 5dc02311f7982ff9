"""sweep.png: SE, load and latency against what a sweep varies."""

import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator

from cfsim.report.plots import bars
from cfsim.report.plots.colours import colours_in_turn, colours_of
from cfsim.report.plots.drawing import Plot, need_label
from cfsim.report.plots.lettering import label
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.report.text.sweep_text import axis_unit, keys_of, value_text
from cfsim.results.decision import fails
from cfsim.results.directions import MARKS, apart

MOST_TICKS = 7
TICK_LETTERS = 16  # the length of a tick label for which a panel has room
LETTER_IN = 0.07
LOG_RANGE = 12  # from the smallest x to the largest, for a logarithmic axis


def plot(table: pd.DataFrame, tdd: bool) -> Plot:
    """The first key runs along x. Each value of the others has its own columns of panels."""
    key, *others = keys_of(table)
    table, titles, curves, colours = _arranged(table)
    for other in others:
        titles = titles + f", {other}=" + [value_text(other, value) for value in table[other]]
    numeric = table[key].dtype.kind in "iuf" and np.isfinite(table[key]).all()
    # A line says that there are values in between, which categories and seeds do not have.
    line = {} if numeric and key != "seed" else {"linestyle": ""}
    unit, size = axis_unit(key, table[key].abs().max()) if numeric else ("", 1)
    texts = pd.Index([value_text(key, value) for value in table[key]])
    x = table[key] / size if numeric else pd.Series(texts.factorize()[0], table.index)
    logarithmic = numeric and 0 < LOG_RANGE * x.min() < x.max()
    x_label = label(key) + f" ({unit})" * bool(unit) + ", log scale" * bool(logarithmic)

    # Without lines, equal values would hide each other, so each curve stands a little aside.
    place, _ = curves.factorize()
    aside = (place - (len(colours) - 1) / 2) * min(0.12, 0.6 / len(colours))
    x = x if numeric else x + aside

    shown = _quantities(table, x_label, tdd)
    panels = Panels(list(titles.unique()), list(shown), colours)
    names = [label(text, TICK_LETTERS) for text in texts.unique()]
    tilt = 90 if len(names) > MOST_TICKS else 30 * (sum(map(len, names)) > 30)
    if not numeric:
        panels.add_height(_room_for_ticks_in(names, tilt))
    for which, (quantity, values) in enumerate(shown.items()):
        for (title, name), rows in table.groupby([titles, curves], sort=False):
            at = x[rows.index].sort_values().index
            y, crossed = values[at], fails(table)[at]
            panels.curve((title, which), name, x[at], y, crossed, marker="o", **line)
        if which < 2:  # the mean and the 95%-likely value have one scale
            values = pd.concat(list(shown.values())[:2])
        panels.scale_y(which, values if quantity.name in ("latency", "BER") else [0, *values])
        if quantity.name == "load" and key == "rate_bps" and numeric:
            rates = np.linspace(x.min(), x.max(), 1000)
            for title in panels.titles:
                panels.limit((title, which), rates, rates * size / 1e9)
        for axes in panels.row(which):
            axes.set_xscale("log" if logarithmic else "linear")
            axes.xaxis.set_minor_locator(NullLocator())
            axes.dataLim.update_from_data_x(x.to_numpy(), ignore=False)  # a row may lack points
            axes.autoscale_view(scaley=False)
            if not numeric:
                axes.set_xticks(range(len(names)), names, rotation=tilt, fontsize="small")
                continue
            if x.nunique() <= MOST_TICKS and _well_apart(x, logarithmic):
                axes.set_xticks(x.unique())
            axes.xaxis.set_major_formatter("{x:g}")
    notes = []
    if table.latency_grows.any():
        notes.append("Where latency grows for as long as the run lasts, it has no point.")
    if (table.ber == 0).any():
        notes.append("Where no bit was wrong, BER has no point.")
    return panels.finish(notes)


def _arranged(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series, pd.Series, dict[str, str]]:
    """The rows in order, the panel and the curve that each belongs to, and the curves' colours.

    A fronthaul's panel has a curve for each receiver. Where that would be just one curve, the
    fronthauls share a panel instead.
    """
    marked = apart(table)
    if table.groupby("direction").receiver.nunique().max() > 1 or table.fronthaul.nunique() == 1:
        return marked, marked.fronthaul, marked.receiver, colours_of(marked.receiver)
    table = table.loc[marked.index]
    titles = table.receiver + (table.direction.map(MARKS) if table.direction.nunique() > 1 else "")
    return table, titles, table.fronthaul, colours_in_turn(table.fronthaul)


def _quantities(table: pd.DataFrame, x_label: str, tdd: bool) -> dict[Quantity, pd.Series]:
    def worths(unit: str, mean: pd.Series, likely: pd.Series) -> dict[Quantity, pd.Series]:
        return {
            Quantity("the mean", x_label, f"mean {unit}"): mean,
            Quantity("the 95%-likely", x_label, f"95%-likely {unit}"): likely,
        }

    if not table.se_mean.count():
        return worths("SE bound (bit/s/Hz)", table.bound_mean, table.bound_p05)
    load_gbps = table.needed_bps.fillna(table.busiest_bps) / 1e9
    latency_us = table.latency_mean_s.mask(table.latency_grows) * 1e6
    errors = {Quantity("BER", x_label, "uncoded BER"): table.ber.where(table.ber > 0)}
    worth, age = worths("SE (bit/s/Hz)", table.se_mean, table.se_p05), {}
    if tdd:
        worth = worths("(Mbit/s)", table.throughput_bps / 1e6, table.throughput_p05_bps / 1e6)
        age_us = pd.to_numeric(bars.age_us(table), errors="coerce")
        age = {Quantity("age", x_label, "pilots' age (us)"): age_us}
    return {
        **worth,
        **(errors if table.ber.count() else {}),
        Quantity("load", x_label, need_label(tdd)): load_gbps,
        # A network that sends nothing has no latency to show, and a log scale has no 0.
        Quantity("latency", x_label, "latency (us)"): latency_us.where(latency_us > 0),
        **age,
    }


def _room_for_ticks_in(names: list[str], tilt_deg: float) -> float:
    """The further height that tilted labels need, since an expression is not folded to fit."""
    longest = max(len(line) for name in names for line in name.split("\n"))
    return max(longest - TICK_LETTERS, 0) * LETTER_IN * float(np.sin(np.radians(tilt_deg)))


def _well_apart(x: pd.Series, logarithmic: bool) -> bool:
    places = np.unique(np.log(x) if logarithmic else x)
    return len(places) == 1 or np.diff(places).min() > 0.08 * np.ptp(places)
