"""The plot of a sweep (sweep.png): SE, link load and latency against the option that varies."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from cfsim.report.plots import bars
from cfsim.report.plots.colours import colours_in_turn, colours_of
from cfsim.report.plots.drawing import Plot, need_label
from cfsim.report.plots.lettering import label
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.report.text import bler_text, rate_kinds
from cfsim.report.text.sweep_text import axis_unit, value_text, varied_options
from cfsim.results.decision import fails
from cfsim.results.directions import MARKS, split_by_direction

MOST_TICKS = 7
TICK_LETTERS = 16  # A panel has room for a tick label of this many letters.
LETTER_WIDTH_IN = 0.07
LOG_RANGE = 12  # Values of x that span more than this factor get a logarithmic axis.


class _NumberAxis:
    """The x axis of a sweep's plot, when the varied option's values are all finite numbers."""

    def __init__(self, key: str, values: pd.Series) -> None:
        unit, self.unit_size = axis_unit(key, values.abs().max())
        self.x = values / self.unit_size
        self.is_logarithmic = 0 < LOG_RANGE * self.x.min() < self.x.max()
        # A line suggests that there are values in between, which is not true of seeds.
        self.joins_points = key != "seed"
        self.extra_height_in = 0.0
        self.label = label(key)
        if unit:
            self.label += f" ({unit})"
        if self.is_logarithmic:
            self.label += ", log scale"

    def set_ticks(self, axes: Axes) -> None:
        """Put a tick at each of the sweep's values, if they are few and far enough apart."""
        positions = np.unique(np.log(self.x) if self.is_logarithmic else self.x)
        well_apart = len(positions) == 1 or np.diff(positions).min() > 0.08 * np.ptp(positions)
        if self.x.nunique() <= MOST_TICKS and well_apart:
            axes.set_xticks(self.x.unique())
        axes.xaxis.set_major_formatter("{x:g}")


class _DbmAxis(_NumberAxis):
    """The x axis of a sweep's plot in dBm, for a curve of BLER against a power in mW."""

    def __init__(self, key: str, values: pd.Series) -> None:
        super().__init__(key, values)
        self.x = (10 * np.log10(values)).round(9)
        self.is_logarithmic = False
        self.label = f"{label(key.removesuffix('_mw'))} (dBm)"

    def set_ticks(self, axes: Axes) -> None:
        axes.xaxis.set_major_formatter("{x:g}")


class _CategoryAxis:
    """The x axis of a sweep's plot, when the varied option's values are not numbers.

    Each value gets a position 0, 1, 2, ... `curves` names the curve that each value belongs to.
    """

    is_logarithmic = False
    joins_points = False

    def __init__(self, key: str, values: pd.Series, curves: pd.Series) -> None:
        self.label = label(key)
        positions, texts = pd.Index([value_text(key, value) for value in values]).factorize()
        # Equal points of different curves would hide each other, so shift each curve a little.
        curve_indices, curve_names = curves.factorize()
        spacing = min(0.12, 0.6 / len(curve_names))
        shifts = (curve_indices - (len(curve_names) - 1) / 2) * spacing
        self.x = pd.Series(positions + shifts, values.index)

        self._tick_labels = [label(text, TICK_LETTERS) for text in texts]
        if len(texts) > MOST_TICKS:
            self._tilt_deg = 90
        elif sum(map(len, self._tick_labels)) > 30:
            self._tilt_deg = 30
        else:
            self._tilt_deg = 0
        # An expression is not broken to fit, so a tilted label may need a taller panel.
        longest = max(len(line) for text in self._tick_labels for line in text.split("\n"))
        overhang_in = max(longest - TICK_LETTERS, 0) * LETTER_WIDTH_IN
        self.extra_height_in = overhang_in * float(np.sin(np.radians(self._tilt_deg)))

    def set_ticks(self, axes: Axes) -> None:
        """Label each position on a panel's x axis with the value that it stands for."""
        positions = range(len(self._tick_labels))
        axes.set_xticks(positions, self._tick_labels, rotation=self._tilt_deg, fontsize="small")


def plot(table: pd.DataFrame, tdd: bool) -> Plot:
    """Plot a sweep's results against the first option that it varies.

    If it varies other options too, each combination of their values gets its own panels.
    """
    key, *other_keys = varied_options(table)
    table, titles, curves, colours = _assign_panels_and_curves(table)
    for other in other_keys:
        titles = titles + f", {other}=" + [value_text(other, value) for value in table[other]]
    x_axis: _NumberAxis | _CategoryAxis
    if table[key].dtype.kind in "iuf" and np.isfinite(table[key]).all():
        is_waterfall = key.endswith("_mw") and table.bler.count() and table[key].min() > 0
        x_axis = (_DbmAxis if is_waterfall else _NumberAxis)(key, table[key])
    else:
        x_axis = _CategoryAxis(key, table[key], curves)
    x = x_axis.x
    style = {"marker": "o"} if x_axis.joins_points else {"marker": "o", "linestyle": ""}

    quantities = _quantities(table, x_axis.label, tdd)
    mean_and_likely = pd.concat(list(quantities.values())[:2])
    failing = fails(table)
    panels = Panels(list(titles.unique()), list(quantities), colours)
    panels.add_height(x_axis.extra_height_in)
    for index, (quantity, y) in enumerate(quantities.items()):
        for (title, name), rows in table.groupby([titles, curves], sort=False):
            order = x[rows.index].sort_values().index
            panels.curve((title, index), name, x[order], y[order], failing[order], **style)
        if index < 2:  # The mean and the 95%-likely value get the same scale.
            panels.scale_y(index, [0, *mean_and_likely])
        elif quantity.name == "BLER":
            _scale_bler(panels.row(index), y.fillna(table.bler_limit))
        elif quantity.name in ("latency", "BER"):  # Without a 0, these may get a log scale.
            panels.scale_y(index, y)
        else:
            panels.scale_y(index, [0, *y])
        if quantity.name == "load" and key == "rate_bps" and isinstance(x_axis, _NumberAxis):
            rates = np.linspace(x.min(), x.max(), 1000)
            for title in panels.titles:
                panels.link_rate((title, index), rates, rates * x_axis.unit_size / 1e9)
        for axes in panels.row(index):
            axes.set_xscale("log" if x_axis.is_logarithmic else "linear")
            axes.xaxis.set_minor_locator(NullLocator())
            # Show the whole range of x, even in a panel that lacks some of the points.
            axes.dataLim.update_from_data_x(x.to_numpy(), ignore=False)
            axes.autoscale_view(scaley=False)
            x_axis.set_ticks(axes)

    footnotes = bler_text.plot_footnotes(table)
    if table.rate_kind.nunique() > 1:
        footnotes.append(rate_kinds.note(table.rate_kind))
    if table.latency_grows.any():
        footnotes.append("Where latency grows for as long as the run lasts, it has no point.")
    if (table.ber == 0).any():
        footnotes.append("Where no bit was wrong, BER has no point.")
    return panels.finish(footnotes)


def _scale_bler(row: list[Axes], bler: pd.Series) -> None:
    """Give the panels of BLER a logarithmic axis of whole decades, up to 1."""
    lowest_decade = min(np.floor(np.log10(bler.min())), -1)
    row[0].set_ylim(10**lowest_decade / 1.3, 1.3)  # The other panels have the same axis.
    row[0].set_yscale("log")


def _assign_panels_and_curves(
    table: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.Series, pd.Series, dict[str, str]]:
    """Decide in which panel, and on which curve, each row of a sweep's table is drawn.

    Usually each fronthaul has a panel, with a curve for each receiver. If that would leave one
    curve in each panel, the fronthauls become the curves of one panel instead. Returns the table
    with its uplink first, each row's panel title, each row's curve name, and the curves' colours.
    """
    separated = split_by_direction(table)
    if table.groupby("direction").receiver.nunique().max() > 1 or table.fronthaul.nunique() == 1:
        return separated, separated.fronthaul, separated.receiver, colours_of(separated.receiver)
    table = table.loc[separated.index]
    titles = table.receiver
    if table.direction.nunique() > 1:
        titles = titles + table.direction.map(MARKS)
    return table, titles, table.fronthaul, colours_in_turn(table.fronthaul)


def _quantities(table: pd.DataFrame, x_label: str, tdd: bool) -> dict[Quantity, pd.Series]:
    """Choose what each row of panels shows, and return its value for each row of a sweep's table.

    The first two are always the mean and the 95%-likely value: of SE, its bound or throughput.
    """
    kinds = table.rate_kind
    has_bounds_only = not table.se_mean.count()
    if has_bounds_only:
        unit = "SE bound (bit/s/Hz)"
        mean, likely = table.bound_mean, table.bound_p05
    elif tdd:
        unit = "goodput (Mbit/s)" if rate_kinds.all_goodput(kinds) else "(Mbit/s)"
        mean, likely = table.throughput_bps / 1e6, table.throughput_p05_bps / 1e6
    else:
        unit = "goodput (bit/s/Hz)" if rate_kinds.all_goodput(kinds) else "SE (bit/s/Hz)"
        mean, likely = table.se_mean, table.se_p05
    likely_label = rate_kinds.axis_label(f"95%-likely {unit}", kinds)
    quantities = {
        Quantity("the mean", x_label, rate_kinds.axis_label(f"mean {unit}", kinds)): mean,
        Quantity("the 95%-likely", x_label, likely_label): likely,
    }
    if has_bounds_only:
        return quantities
    if table.bler.count():
        quantities[Quantity("BLER", x_label, "BLER")] = table.bler.where(table.bler > 0)
    if table.ber.count():
        quantities[Quantity("BER", x_label, "uncoded BER")] = table.ber.where(table.ber > 0)
    load_gbps = table.needed_bps.fillna(table.busiest_bps) / 1e9
    quantities[Quantity("load", x_label, need_label(tdd))] = load_gbps
    # A network that sends nothing has no latency to show, and a log scale has no 0.
    latency_us = table.latency_mean_s.mask(table.latency_grows) * 1e6
    quantities[Quantity("latency", x_label, "latency (us)")] = latency_us.where(latency_us > 0)
    if tdd:
        age_us = pd.to_numeric(bars.age_us(table), errors="coerce")
        quantities[Quantity("age", x_label, "pilots' age (us)")] = age_us
    return quantities
