"""What all plots share. Figures are made without pyplot, so they touch no global state."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType, LineStyleType

from cfsim.report.printing import printable
from cfsim.results.writing import atomic

Style = TypeVar("Style")
DASHES: list[LineStyleType] = ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3))]
MARKERS = "osD^vP*X"
_SHADES = colormaps["tab20"]
COLOURS: list[ColorType] = [_SHADES(i) for i in (*range(0, 20, 2), *range(1, 20, 2))]


def label(text: object) -> str:
    """A user's name as plain text: no mathematics, and never hidden from a legend."""
    text = printable(str(text))
    text = text if len(text) <= 60 else text[:57] + "..."
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def styles(names: Iterable[str], choices: Sequence[Style]) -> dict[str, Style]:
    return {name: choices[i % len(choices)] for i, name in enumerate(dict.fromkeys(names))}


def pair_styles(table: pd.DataFrame) -> tuple[dict[str, ColorType], dict[str, LineStyleType]]:
    """A colour for each receiver in a table, and dashes for each fronthaul."""
    return styles(table.receiver, COLOURS), styles(table.fronthaul, DASHES)


def new_axes(x: str, y: str, height: float = 4.4) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8.5, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    return figure, axes


def add_legend(
    figure: Figure,
    colours: Mapping[str, ColorType],
    others: Mapping[str, object],
    style: str = "linestyle",
    extra: Sequence[Line2D] = (),
) -> None:
    """Receivers by colour, and fronthauls or runs by dashes or markers."""
    handles = [Line2D([], [], color=colour, label=label(name)) for name, colour in colours.items()]
    for name, own in others.items():
        handles.append(Line2D([], [], label=label(name), color="0.3", linestyle=""))
        handles[-1].set(**{style: own})
    handles += extra
    figure.legend(
        handles=handles, loc="outside right upper", frameon=False, ncols=1 + len(handles) // 20
    )


def save_figure(figure: Figure, path: Path) -> None:
    with atomic(path) as temporary, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a glyph that the font lacks, or a tight fit
        figure.savefig(temporary, format="png", dpi=120)
