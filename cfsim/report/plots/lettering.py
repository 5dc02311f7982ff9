"""Showing a user's names in plots: literally, and in a font that has their letters."""

import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from cfsim.errors import Caution
from cfsim.notes import Note
from cfsim.report.plots.folding import fold
from cfsim.wrapping import printable


def label(text: object, width: int = 32) -> str:
    """Escape text so that matplotlib shows it literally, and break it into lines of `width`.

    Otherwise matplotlib would read $...$ as mathematics, and would leave a name that starts with
    an underscore out of a legend.
    """
    folded = "\n".join(fold(printable(str(text)), width))
    if folded.startswith("_"):
        folded = " " + folded
    return folded.replace("$", r"\$")


def choose_fonts(figure: Figure) -> list[str]:
    """Give each text in a figure fallback fonts for the letters that its own font lacks.

    If no installed font has some letter, warn, and return a footnote that says so.
    """
    missing: set[str] = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        covered = _letters_in(font_manager.findfont(text.get_fontproperties()))
        fallbacks = set()
        for letter in set(text.get_text()) - covered - {"\n"}:
            family = _family_with(letter)
            if family is None:
                missing.add(letter)
            else:
                fallbacks.add(family)
        text.set_fontfamily([*text.get_fontfamily(), *sorted(fallbacks)])
    if not missing:
        return []
    footnote = (
        "Some letters show as boxes in the plots, since matplotlib knows no font that has them. "
        "Install one, such as Noto Sans for that script, delete matplotlib's font cache, and "
        "draw them again with cfsim report."
    )
    letters = "".join(sorted(missing)[:20])
    note = Note("letters-without-font", f"{footnote} The letters: {letters}", letters=letters)
    warnings.warn(note, Caution, stacklevel=1)
    return [footnote]


@cache
def _family_with(letter: str) -> str | None:
    """Find an installed font family that has a letter, preferably sans-serif, or return None."""
    fonts = [font for font in font_manager.fontManager.ttflist if font.weight in (400, "normal")]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        # A "last resort" font claims every letter, but draws only boxes.
        is_last_resort = "lastresort" in font.name.lower().replace(" ", "")
        if font.style == "normal" and not is_last_resort and letter in _letters_in(font.fname):
            return font.name
    return None


@cache
def _letters_in(font_file: str) -> frozenset[str]:
    """Return the characters that a font file has. A deleted font or a bitmap font has none."""
    with suppress(OSError, RuntimeError):
        return frozenset(map(chr, font_manager.get_font(font_file).get_charmap()))
    return frozenset()
