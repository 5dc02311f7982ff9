"""Users' names in plots: as plain text, and in a font that has their letters."""

import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from cfsim.errors import Caution
from cfsim.report.plots.folding import fold
from cfsim.wrapping import printable


def label(text: object, width: int = 32) -> str:
    """No mathematics, and never hidden from a legend. A long name is folded."""
    folded = "\n".join(fold(printable(str(text)), width))
    return (" " if folded.startswith("_") else "") + folded.replace("$", r"\$")


def choose_fonts(figure: Figure) -> list[str]:
    """Give each text the installed fonts that it needs. Returns a note if some letter has none."""
    lacking: set[str] = set()
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            own = _letters_in(font_manager.findfont(text.get_fontproperties()))
            family_of = {c: _family_with(c) for c in text.get_text() if c not in own and c != "\n"}
            lacking |= {letter for letter, family in family_of.items() if family is None}
            text.set_fontfamily(
                [*text.get_fontfamily(), *sorted(filter(None, {*family_of.values()}))]
            )
    if not lacking:
        return []
    note = (
        "Some letters show as boxes in the plots, since matplotlib knows no font that has them. "
        "Install one, such as Noto Sans for that script, delete matplotlib's font cache, and "
        "draw them again with cfsim report."
    )
    warnings.warn(f"{note} The letters: {''.join(sorted(lacking)[:20])}", Caution, stacklevel=1)
    return [note]


@cache
def _family_with(letter: str) -> str | None:
    fonts = [font for font in font_manager.fontManager.ttflist if font.weight in (400, "normal")]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        # The "last resort" fonts have a box for every letter.
        real = font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", "")
        if real and letter in _letters_in(font.fname):
            return font.name
    return None


@cache
def _letters_in(file: str) -> frozenset[str]:
    with suppress(OSError, RuntimeError):  # a font that has gone, or one of bitmaps
        return frozenset(map(chr, font_manager.get_font(file).get_charmap()))
    return frozenset()
