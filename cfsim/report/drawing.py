"""What all plots share. Figures are made without pyplot, so they touch no global state."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from cfsim.report.lettering import choose_fonts, label
from cfsim.results.writing import atomic

FORMATS = ("png", "pdf", "svg")
MOST_PANELS = 30
LETTERS_PER_INCH = 15  # in a footnote


class Plot(Figure):
    """A Figure that shows itself in a notebook, and whose PDF suits a journal."""

    def savefig(self, *args: Any, **options: Any) -> None:
        # Publishers refuse Type 3 fonts, which are matplotlib's default.
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            super().savefig(*args, **options)

    def png(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()

    _repr_png_ = png


def new_plot(width_in: float, height_in: float) -> Plot:
    return Plot(figsize=(width_in, height_in), layout="constrained")


def grid_shape(panels: int) -> tuple[int, int]:
    """Rows and columns."""
    columns = 2 if panels == 4 else min(panels, 3 if panels <= 9 else 5)
    return -(-panels // columns), columns


def left_out(panels: int, most: int = MOST_PANELS) -> list[str]:
    return [f"Only the first {most} of {panels} panels are drawn."] if panels > most else []


def finish(plot: Plot, footnotes: Sequence[str] = ()) -> Plot:
    """Call this last. The plot grows to hold its footnotes."""
    width_in, height_in = plot.get_size_inches()

    def write(notes: Sequence[str]) -> None:
        text = "\n".join(label(note, int(LETTERS_PER_INCH * width_in)) for note in notes)
        if text:
            plot.supxlabel(text, x=0.01, ha="left", fontsize=8, color="0.25")
            plot.set_size_inches(width_in, height_in + 0.14 * (text.count("\n") + 1))

    write(footnotes)
    if boxes := choose_fonts(plot):
        write([*footnotes, *boxes])
    return plot


def save_figure(plot: Figure, path: Path) -> None:
    """In the format of the path's suffix."""
    with atomic(path) as temporary:
        plot.savefig(temporary, format=path.suffix[1:], dpi=110)
