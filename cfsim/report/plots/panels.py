"""Curves in a panel for each fronthaul, drawn so that none hides another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from cfsim.report.plots.drawing import MOST_PANELS, Plot, finish, grid_shape, left_out, new_plot
from cfsim.report.plots.lettering import label
from cfsim.report.plots.strokes import marks_along, marks_at_points, stroke

LEGEND_IN = 2.1  # the width that is kept for a legend. A wider one widens the plot
WIDE_RANGE = 30  # from the smallest value to the largest, for a logarithmic axis
CROSS: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 9, "markeredgewidth": 1.2}
LIMIT: dict[str, Any] = {"color": "0.5", "linewidth": 4, "alpha": 0.4}  # a band, unlike any curve


class Quantity(NamedTuple):
    """What one row of panels shows."""

    name: str
    x_label: str
    y_label: str


class _Curve(NamedTuple):
    """Its marks and crosses are placed last, once the axes have their scales."""

    line: Line2D
    marks: Line2D
    crosses: Line2D
    failing: ArrayLike
    at_points: bool


class Panels:
    """Each title gets a column with a panel for each quantity. A quantity has one scale.

    The panels of a single title stand side by side. `colours` names the curves.
    """

    def __init__(
        self, titles: Sequence[str], quantities: Sequence[Quantity], colours: Mapping[str, str]
    ) -> None:
        most = MOST_PANELS if len(quantities) == 1 else MOST_PANELS // 2
        self.notes, self.titles = left_out(len(titles), most), list(titles[:most])
        self.quantities, self.colours = quantities, colours
        alone = len(self.titles) == 1
        rows, columns = grid_shape(len(quantities) if alone else len(self.titles))
        rows *= 1 if alone else len(quantities)
        width_in, height_in = 3.4 * columns + LEGEND_IN, 3.2 if rows == 1 else 2.6 * rows
        self.plot, self.rows = new_plot(width_in, height_in), rows
        self.axes: dict[tuple[str, int], Axes] = {}
        self.curves: dict[tuple[str, int], list[_Curve]] = defaultdict(list)
        self.strokes: dict[str, Artist] = {}  # for the legend
        self.keys: dict[str, Artist] = {}  # the rest of the legend
        places = self.plot.add_gridspec(rows, columns)
        for index, title in enumerate(self.titles):
            row, column = divmod(index, columns)
            for which, quantity in enumerate(quantities):
                first = self.axes.get((self.titles[0], which))
                place = places[which] if alone else places[row * len(quantities) + which, column]
                axes = self.plot.add_subplot(place, sharex=first, sharey=first)
                self.axes[title, which] = axes
                axes.set(xlabel=quantity.x_label, ylabel=quantity.y_label if column == 0 else "")
                axes.set_title(label(title) if which == 0 else "", fontsize="medium")
                axes.grid(alpha=0.25)

    def add_height(self, each_row_in: float) -> None:
        self.plot.set_figheight(self.plot.get_figheight() + self.rows * each_row_in)

    def row(self, which: int) -> list[Axes]:
        return [self.axes[title, which] for title in self.titles]

    def curve(
        self,
        place: tuple[str, int],
        name: str,
        x: ArrayLike,
        y: ArrayLike,
        failing: ArrayLike = False,
        **style: Any,
    ) -> None:
        """`place` is a title and a quantity's number. What fails is crossed out.

        With a `marker`, each point gets the curve's own, and may fail by itself. Without, a few
        are spread along the curve.
        """
        if place not in self.axes:
            return
        axes, colour = self.axes[place], self.colours[name]
        at_points = bool(style.pop("marker", ""))
        own = stroke(list(self.colours).index(name), colour) | style
        self.strokes[name] = Line2D([], [], **own)
        (line,) = axes.plot(x, y, label=label(name), **own, markevery=[])
        (marks,) = axes.plot([], [], **own, zorder=3)
        marks.set_linestyle("")
        (crosses,) = axes.plot([], [], color=colour, **CROSS, zorder=2.5)
        self.curves[place].append(_Curve(line, marks, crosses, failing, at_points))
        if np.any(failing):
            self.keys["does not work"] = Line2D([], [], color="0.2", **CROSS)

    def limit(self, place: tuple[str, int], x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        """The links' rate."""
        if place in self.axes:
            (self.keys["link rate"],) = self.axes[place].plot(x, y, **LIMIT, **style, zorder=1)

    def scale_y(self, which: int, values: ArrayLike) -> None:
        """From 0, unless only a logarithmic axis can show both the small and the large values."""
        known = np.asarray(values, float)
        known = known[np.isfinite(known)]
        if len(known) and 0 < WIDE_RANGE * known.min() < known.max():
            first = self.row(which)[0]
            first.set_yscale("log")
            wide = known.max() > 1000 * known.min()
            first.yaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 3)))
            first.yaxis.set_major_formatter("{x:g}")
            first.yaxis.set_minor_formatter(NullFormatter())
            first.set_ylim(known.min() / 1.5, known.max() * 1.5)
            for axes in self.row(which):
                axes.set_ylabel(axes.get_ylabel() and axes.get_ylabel() + "\nlog scale")
        else:
            top = known.max(initial=0) or 1
            self.row(which)[0].set_ylim(-0.03 * top, 1.08 * top)

    def finish(self, footnotes: Sequence[str] = ()) -> Plot:
        """Call this once the axes have their scales and limits."""
        for place, curves in self.curves.items():
            if any(curve.at_points for curve in curves):
                self.axes[place].set_xmargin(0.12)  # for marks that stand side by side
            self.axes[place].autoscale_view()
            _place_marks(curves)
        keys = [(name, self.strokes[name]) for name in self.colours if name in self.strokes]
        if keys := [*keys, *self.keys.items()]:
            names, handles = [label(name, 22) for name, _ in keys], [key for _, key in keys]
            legend = self.plot.legend(
                handles, names, loc="outside right upper", frameon=False, handlelength=3.5
            )
            # Long names are folded, so only now is it known how much room they take.
            box, dpi = legend.get_window_extent(), self.plot.dpi
            width_in, height_in = box.width / dpi, box.height / dpi
            self.plot.set_figwidth(self.plot.get_figwidth() + max(width_in - LEGEND_IN, 0))
            self.plot.set_figheight(max(self.plot.get_figheight(), height_in + 0.5))
        return finish(self.plot, [*self.notes, *footnotes])


def _place_marks(curves: list[_Curve]) -> None:
    for index, curve in enumerate(curves):
        if curve.at_points:
            x, y = marks_at_points(curve.line, [one.line for one in curves])
        else:
            x, y = marks_along(curve.line, (index + 0.5) / len(curves))
        failing = np.broadcast_to(np.asarray(curve.failing, bool), x.shape)
        curve.marks.set_data(x, y)
        curve.crosses.set_data(x[failing], y[failing])
