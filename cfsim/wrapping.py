"""Breaking text into lines for a terminal, never inside a number or before its unit."""

import re

from rich.cells import cell_len

WIDTH = 80
_UNIT = r"(?:bit/s/Hz|[kMGT]?(?:bit/s|Hz|B)|[num]?s|k?m|mW|dBm?)\b"
_NUMBER = r"[-+]?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?%?"
_WORD = re.compile(rf"(?:\d {_UNIT}|\S)+")
_PIECE = re.compile(rf"{_NUMBER}|.")
_JOINT = re.compile(r"(?<=[=(])")


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def wrap(text: str, width: int = WIDTH) -> list[str]:
    """Widths are in a terminal's cells, of which a Chinese character takes two."""
    lines = [""]
    for word in _WORD.findall(printable(text)):
        pieces = _pieces(word, width)
        gap = " "
        for piece in pieces:
            if not lines[-1]:
                lines[-1] = piece
            elif cell_len(lines[-1] + gap + piece) <= width:
                lines[-1] += gap + piece
            else:
                lines.append(piece)
            gap = ""
    return lines


def _pieces(word: str, width: int) -> list[str]:
    """A word that is too long breaks after an = or a bracket, or else anywhere."""
    if cell_len(word) <= width:
        return [word]
    parts = filter(None, _JOINT.split(word))
    return [one for p in parts for one in ([p] if cell_len(p) <= width else _PIECE.findall(p))]


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    """Wrapped text, with `first` in front of its first line and `rest` in front of the others."""
    lines = wrap(text, WIDTH - max(len(first), len(rest)))
    return first + f"\n{rest}".join(lines)
