"""A figure of curves in a grid of panels, drawn so that no curve hides another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from cfsim.report.plots.drawing import (
    MOST_PANELS,
    Plot,
    finish,
    grid_shape,
    new_plot,
    omitted_panels,
)
from cfsim.report.plots.lettering import label
from cfsim.report.plots.strokes import curve_style, markers_along, markers_at_points

LEGEND_IN = 2.1  # This width is reserved for the legend. A wider legend widens the figure.
WIDE_RANGE = 30  # Values that span more than this factor get a logarithmic axis.
CROSS: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 9, "markeredgewidth": 1.2}
RATE_BAND: dict[str, Any] = {"color": "0.5", "linewidth": 4, "alpha": 0.4}  # unlike any curve

PanelKey = tuple[str, int]  # a panel's title, and the index of its quantity


class Quantity(NamedTuple):
    """The name and the axis labels of what one row of panels shows, such as SE or latency."""

    name: str
    x_label: str
    y_label: str


class _Curve(NamedTuple):
    """A drawn line, with its markers and the crosses that flag a failing network.

    The markers and crosses start out empty. They are placed once the axes have their final scales.
    """

    line: Line2D
    markers: Line2D
    crosses: Line2D
    failing: ArrayLike
    marks_each_point: bool


class Panels:
    """A figure with a column of panels for each title, and a row for each quantity.

    The titles are usually fronthauls. All the panels of a quantity have the same axes. If there is
    only one title, its panels stand side by side. `colours` maps each curve's name to its colour,
    in the order of the legend.
    """

    def __init__(
        self, titles: Sequence[str], quantities: Sequence[Quantity], colours: Mapping[str, str]
    ) -> None:
        most_titles = MOST_PANELS if len(quantities) == 1 else MOST_PANELS // 2
        self.titles = list(titles[:most_titles])
        self.colours = colours
        self._footnotes = omitted_panels(len(titles), most_titles)
        self._axes: dict[PanelKey, Axes] = {}
        self._curves: dict[PanelKey, list[_Curve]] = defaultdict(list)
        self._curve_handles: dict[str, Artist] = {}  # the legend's entries for curves
        self._other_handles: dict[str, Artist] = {}  # its entries for crosses and the link rate

        has_one_title = len(self.titles) == 1
        if has_one_title:
            rows, columns = grid_shape(len(quantities))
        else:
            title_rows, columns = grid_shape(len(self.titles))
            rows = title_rows * len(quantities)
        self._rows = rows
        self._plot = new_plot(3.4 * columns + LEGEND_IN, 3.2 if rows == 1 else 2.6 * rows)
        grid = self._plot.add_gridspec(rows, columns)
        for title_index, title in enumerate(self.titles):
            title_row, column = divmod(title_index, columns)
            top_row = title_row * len(quantities)
            for index, quantity in enumerate(quantities):
                cell = grid[index] if has_one_title else grid[top_row + index, column]
                first = self._axes.get((self.titles[0], index))
                axes = self._plot.add_subplot(cell, sharex=first, sharey=first)
                axes.set(xlabel=quantity.x_label, ylabel=quantity.y_label if column == 0 else "")
                axes.set_title(label(title) if index == 0 else "", fontsize="medium")
                axes.grid(alpha=0.25)
                self._axes[title, index] = axes

    def add_height(self, each_row_in: float) -> None:
        """Make the figure taller, by this many inches for each row of panels."""
        self._plot.set_figheight(self._plot.get_figheight() + self._rows * each_row_in)

    def row(self, quantity_index: int) -> list[Axes]:
        """Return the panels that show one quantity, in the order of the titles."""
        return [self._axes[title, quantity_index] for title in self.titles]

    def curve(
        self,
        panel: PanelKey,
        name: str,
        x: ArrayLike,
        y: ArrayLike,
        failing: ArrayLike = False,
        **style: Any,
    ) -> None:
        """Draw the named curve in a panel, and cross out its markers where `failing` is true.

        If `style` has a `marker`, every data point is marked, with this curve's own symbol, and
        `failing` may have a flag for each point. Otherwise a few markers are spread along the
        curve. Nothing is drawn in a panel that was omitted because there are too many.
        """
        if panel not in self._axes:
            return
        axes = self._axes[panel]
        colour = self.colours[name]
        marks_each_point = bool(style.pop("marker", ""))
        style = curve_style(list(self.colours).index(name), colour) | style
        self._curve_handles[name] = Line2D([], [], **style)
        (line,) = axes.plot(x, y, label=label(name), **style, markevery=[])
        (markers,) = axes.plot([], [], **style, zorder=3)
        markers.set_linestyle("")
        (crosses,) = axes.plot([], [], color=colour, **CROSS, zorder=2.5)
        self._curves[panel].append(_Curve(line, markers, crosses, failing, marks_each_point))
        if np.any(failing):
            self._other_handles["does not work"] = Line2D([], [], color="0.2", **CROSS)

    def link_rate(self, panel: PanelKey, x: ArrayLike, y: ArrayLike) -> None:
        """Draw the bit rate that the links can carry in a panel, as a wide grey band."""
        if panel in self._axes:
            (band,) = self._axes[panel].plot(x, y, **RATE_BAND, zorder=1)
            self._other_handles["link rate"] = band

    def scale_y(self, quantity_index: int, values: ArrayLike) -> None:
        """Set the y axis of a quantity's panels so that it shows all the values.

        The axis is linear from 0, unless the values are all positive and span a wide range.
        """
        finite = np.asarray(values, float)
        finite = finite[np.isfinite(finite)]
        panels = self.row(quantity_index)
        first = panels[0]  # The others have the same axis.
        if len(finite) and 0 < WIDE_RANGE * finite.min() < finite.max():
            first.set_yscale("log")
            spans_many_decades = finite.max() > 1000 * finite.min()
            first.yaxis.set_major_locator(LogLocator(subs=(1,) if spans_many_decades else (1, 3)))
            first.yaxis.set_major_formatter("{x:g}")
            first.yaxis.set_minor_formatter(NullFormatter())
            first.set_ylim(finite.min() / 1.5, finite.max() * 1.5)
            for axes in panels:
                if axes.get_ylabel():
                    axes.set_ylabel(axes.get_ylabel() + "\nlog scale")
        else:
            top = finite.max(initial=0) or 1
            first.set_ylim(-0.03 * top, 1.08 * top)

    def finish(self, footnotes: Sequence[str] = ()) -> Plot:
        """Place the markers, the legend and the footnotes, and return the figure.

        Call this last, since the markers' positions depend on the scales and limits of the axes.
        """
        for panel, curves in self._curves.items():
            if any(curve.marks_each_point for curve in curves):
                self._axes[panel].set_xmargin(0.12)  # This leaves room for markers side by side.
            self._axes[panel].autoscale_view()
            _place_markers(curves)
        self._add_legend()
        return finish(self._plot, [*self._footnotes, *footnotes])

    def _add_legend(self) -> None:
        """Put the legend to the right of the panels, and enlarge the figure if it does not fit."""
        drawn = [name for name in self.colours if name in self._curve_handles]
        entries = [(name, self._curve_handles[name]) for name in drawn]
        entries += self._other_handles.items()
        if not entries:
            return
        plot = self._plot
        legend = plot.legend(
            [handle for _, handle in entries],
            [label(name, 22) for name, _ in entries],
            loc="outside right upper",
            frameon=False,
            handlelength=3.5,
        )
        box = legend.get_window_extent()
        plot.set_figwidth(plot.get_figwidth() + max(box.width / plot.dpi - LEGEND_IN, 0))
        plot.set_figheight(max(plot.get_figheight(), box.height / plot.dpi + 0.5))


def _place_markers(curves: list[_Curve]) -> None:
    """Position the markers and crosses of one panel's curves, so that they do not overlap."""
    lines = [curve.line for curve in curves]
    for index, curve in enumerate(curves):
        if curve.marks_each_point:
            x, y = markers_at_points(curve.line, lines)
        else:
            x, y = markers_along(curve.line, shift=(index + 0.5) / len(curves))
        failing = np.broadcast_to(np.asarray(curve.failing, bool), x.shape)
        curve.markers.set_data(x, y)
        curve.crosses.set_data(x[failing], y[failing])
