"""What all plots share. Figures are made without pyplot, so they touch no global state."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cfsim.report.plots.lettering import choose_fonts, label
from cfsim.results.writing import atomic

FORMATS = ("png", "pdf", "svg")
DPI = 110
MOST_PANELS = 30
LETTERS_PER_INCH = 15  # in a footnote


class Plot(Figure):
    """A Figure that shows itself in a notebook, and whose PDF suits a journal."""

    def savefig(self, *args: Any, **options: Any) -> None:
        # Publishers refuse Type 3 fonts, which are matplotlib's default.
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), _quiet_about_letters():
            super().savefig(*args, **options)

    def save(self, path: Path) -> None:
        """In the format of the path's suffix."""
        with atomic(path) as temporary:
            if path.suffix == ".png":
                temporary.write_bytes(self.png())
            else:
                self.savefig(temporary, format=path.suffix[1:], dpi=DPI)

    def png(self) -> bytes:
        image = io.BytesIO()
        with self._laid_out():
            self.savefig(image, format="png", dpi=DPI)
        return image.getvalue()

    _repr_png_ = png

    def lay_out(self) -> None:
        """Put everything in its place, without drawing it."""
        for axes in self.axes:
            axes.apply_aspect()
        if (engine := self.get_layout_engine()) is not None:
            with _quiet_about_letters():
                engine.execute(self)

    @contextmanager
    def _laid_out(self) -> Iterator[None]:
        """Left to do the layout itself, `savefig` would draw everything twice."""
        engine, dpi = self.get_layout_engine(), self.get_dpi()
        with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            try:
                self.set_dpi(DPI)
                self.lay_out()
                self.set_layout_engine(None)
                yield
            finally:
                self.set_layout_engine(engine)
                self.set_dpi(dpi)


@contextmanager
def _quiet_about_letters() -> Iterator[None]:
    """`choose_fonts` has said which letters no font has."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        yield


def new_plot(width_in: float, height_in: float) -> Plot:
    plot = Plot(figsize=(width_in, height_in), layout="constrained")
    FigureCanvasAgg(plot)  # it keeps its renderer, which then measures each text only once
    return plot


def grid_shape(panels: int) -> tuple[int, int]:
    """Rows and columns."""
    columns = 2 if panels == 4 else min(panels, 3 if panels <= 9 else 5)
    return -(-panels // columns), columns


def need_label(tdd: bool) -> str:
    return f"{'peak' if tdd else 'rate'} needed (Gbit/s)"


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
