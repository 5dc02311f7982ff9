"""The figure class and the helpers that all plots use.

Figures are made without pyplot, so they touch none of matplotlib's global state.
"""

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cfsim.report.plots.lettering import choose_fonts, label
from cfsim.results.writing import atomic

FORMATS = ("png", "pdf", "svg")
DPI = 110
MOST_PANELS = 30
FOOTNOTE_LETTERS_PER_INCH = 15


class Plot(Figure):
    """A matplotlib Figure that displays itself in a notebook, and whose PDF suits a journal."""

    png_dpi = DPI

    def savefig(self, *args: Any, **options: Any) -> None:
        """Save the figure as `Figure.savefig` does, but with TrueType fonts in PDF and PS files.

        Publishers refuse Type 3 fonts, which are matplotlib's default.
        """
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), _no_glyph_warnings():
            super().savefig(*args, **options)

    def save(self, path: Path) -> None:
        """Save the figure in the format of the path's suffix, never leaving a half-written file."""
        with atomic(path) as temporary:
            if path.suffix == ".png":
                temporary.write_bytes(self.png())
            else:
                self.savefig(temporary, format=path.suffix[1:], dpi=DPI)

    def png(self) -> bytes:
        """Render the figure, and return the bytes of a PNG file."""
        image = io.BytesIO()
        with self._fixed_layout():
            self.savefig(image, format="png", dpi=self.png_dpi)
        return image.getvalue()

    _repr_png_ = png

    def lay_out(self) -> None:
        """Work out the positions of the figure's axes, labels and legends, without drawing them."""
        for axes in self.axes:
            axes.apply_aspect()
        if (engine := self.get_layout_engine()) is not None:
            with _no_glyph_warnings():
                engine.execute(self)

    @contextmanager
    def _fixed_layout(self) -> Iterator[None]:
        """Lay the figure out once, and turn automatic layout off for the `with` block.

        With automatic layout on, `savefig` would draw everything twice.
        """
        engine = self.get_layout_engine()
        dpi = self.get_dpi()
        with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            try:
                self.set_dpi(self.png_dpi)
                self.lay_out()
                self.set_layout_engine(None)
                yield
            finally:
                self.set_layout_engine(engine)
                self.set_dpi(dpi)


@contextmanager
def _no_glyph_warnings() -> Iterator[None]:
    """Silence matplotlib's warnings about missing letters, since `choose_fonts` gives its own."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        yield


def new_plot(width_in: float, height_in: float) -> Plot:
    """Make an empty figure of this size in inches, with automatic layout."""
    plot = Plot(figsize=(width_in, height_in), layout="constrained")
    FigureCanvasAgg(plot)  # This canvas reuses its renderer, so each text is measured only once.
    return plot


def grid_shape(panel_count: int) -> tuple[int, int]:
    """Choose the numbers of rows and columns in which to arrange a figure's panels."""
    if panel_count == 4:
        columns = 2
    elif panel_count <= 9:
        columns = min(panel_count, 3)
    else:
        columns = 5
    return math.ceil(panel_count / columns), columns


def need_label(tdd: bool) -> str:
    """Return the axis label for the bit rate that a link needs, which under TDD is its peak."""
    return "peak needed (Gbit/s)" if tdd else "rate needed (Gbit/s)"


def omitted_panels(panel_count: int, most: int = MOST_PANELS) -> list[str]:
    """Return a footnote if a figure would have too many panels to draw them all, or else []."""
    if panel_count <= most:
        return []
    return [f"Only the first {most} of {panel_count} panels are drawn."]


def legend_entries(panels: Iterable[Axes]) -> dict[str, Artist]:
    """Collect the legend handles of several panels by their labels, so that none is repeated."""
    return {
        name: handle for axes in panels for handle, name in zip(*axes.get_legend_handles_labels())
    }


def finish(plot: Plot, footnotes: Sequence[str] = ()) -> Plot:
    """Write footnotes below a figure, which grows to hold them, and choose fonts for all its text.

    Call this after everything else has been drawn.
    """
    width_in, height_in = plot.get_size_inches()
    line_length = int(FOOTNOTE_LETTERS_PER_INCH * width_in)

    def write(sentences: Sequence[str]) -> None:
        text = "\n".join(label(sentence, line_length) for sentence in sentences)
        if text:
            plot.supxlabel(text, x=0.01, ha="left", fontsize=8, color="0.25")
            plot.set_size_inches(width_in, height_in + 0.14 * (text.count("\n") + 1))

    write(footnotes)  # They come before the fonts, since they may hold a user's names too.
    if font_footnotes := choose_fonts(plot):
        write([*footnotes, *font_footnotes])
    return plot
