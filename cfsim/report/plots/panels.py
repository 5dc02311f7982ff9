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

from cfsim.report.plots import overlaps
from cfsim.report.plots.drawing import MOST_PANELS, Plot, finish, grid_shape, left_out, new_plot
from cfsim.report.plots.lettering import label

THINNEST, RIM, THICKEST = 1.5, 2.8, 10.0  # in points
WIDE_RANGE = 30  # from the smallest value to the largest, for a logarithmic axis
MOST_FOOTNOTES = 8
FAILING = (0, (1.5, 1))  # the dashes of a network that does not work
LIMIT: dict[str, Any] = {"color": "k", "linewidth": 1, "linestyle": "--"}


class Quantity(NamedTuple):
    """What one row of panels shows."""

    name: str
    x_label: str
    y_label: str


class _Curve(NamedTuple):
    receiver: str
    line: Line2D
    crosses: Line2D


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
        width_in, height_in = 3.4 * columns + 1.9, 3.2 if rows == 1 else 2.6 * rows
        self.plot = new_plot(width_in, max(height_in, 0.23 * (len(colours) + 2)))
        self.axes: dict[tuple[str, int], Axes] = {}
        self.curves: dict[tuple[str, int], list[_Curve]] = defaultdict(list)
        self.keys: dict[str, Artist] = {}  # for the legend, beside the receivers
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

    def row(self, which: int) -> list[Axes]:
        return [self.axes[title, which] for title in self.titles]

    def curve(
        self,
        place: tuple[str, int],
        receiver: str,
        x: ArrayLike,
        y: ArrayLike,
        failing: ArrayLike = (),
        **style: Any,
    ) -> None:
        """`place` is a title and a quantity's number. Failing points are crossed out."""
        if place not in self.axes:
            return
        axes, colour = self.axes[place], self.colours[receiver]
        (line,) = axes.plot(x, y, color=colour, label=label(receiver), **style)
        at = np.flatnonzero(failing)
        (crosses,) = axes.plot(np.asarray(x)[at], np.asarray(y)[at], "x", color=colour)
        if len(at):
            self.keys["does not work"] = Line2D([], [], color="0.2", marker="x", linestyle="")
        if style.get("linestyle") == FAILING:
            self.keys["does not work"] = Line2D([], [], color="0.2", linestyle=FAILING)
        self.curves[place].append(_Curve(receiver, line, crosses))

    def limit(self, place: tuple[str, int], x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        """The links' rate."""
        if place in self.axes:
            (self.keys["link rate"],) = self.axes[place].plot(x, y, **LIMIT, **style, zorder=5)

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
        where: dict[tuple[int, str], list[str]] = defaultdict(list)
        for (title, which), curves in self.curves.items():
            self.axes[title, which].autoscale_view()
            shares = overlaps.covered([curve.line for curve in curves])
            _nest(curves, overlaps.layers(shares))
            for group in overlaps.coinciding(shares):
                where[which, _listed([curves[i].receiver for i in group])].append(title)
        said = [self._sentence(*what, titles) for what, titles in sorted(where.items())]
        if len(said) > MOST_FOOTNOTES:
            said[MOST_FOOTNOTES - 1 :] = ["Other curves coincide too."]
        if said:
            said.append("Where curves coincide at this scale, the one underneath is drawn wider.")
        drawn = {curve.receiver for curves in self.curves.values() for curve in curves}
        keys: dict[str, Artist] = {
            label(name, 22): Line2D([], [], color=colour, linewidth=2.5)
            for name, colour in self.colours.items()
            if name in drawn
        }
        if keys := keys | self.keys:
            self.plot.legend(keys.values(), keys, loc="outside right upper", frameon=False)
        return finish(self.plot, [*self.notes, *said, *footnotes])

    def _sentence(self, which: int, receivers: str, titles: list[str]) -> str:
        what = f" in {self.quantities[which].name}" if len(self.quantities) > 1 else ""
        place = f" on {_listed(titles)}" if len(titles) <= 3 else f" in {len(titles)} panels"
        return f"{receivers} coincide{what}{place if len(self.titles) > 1 else ''}."


def _nest(curves: list[_Curve], layers: np.ndarray) -> None:
    """A curve shows as a rim round those that lie on it."""
    rim = min(RIM, (THICKEST - THINNEST) / max(layers.max(), 1))
    for curve, above in zip(curves, layers):
        width = THINNEST + rim * above
        curve.line.set(linewidth=width, markersize=width + 2.5, zorder=3 - above / len(curves))
        curve.crosses.set(markersize=width + 7, markeredgewidth=1.5, zorder=curve.line.zorder)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
