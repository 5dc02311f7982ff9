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
    """Replace control characters with spaces, so that a name cannot send terminal commands."""
    return "".join(char if char.isprintable() else " " for char in text)


def wrap(text: str, width: int = WIDTH) -> list[str]:
    """Break text into lines of at most `width` terminal cells. A Chinese character takes two."""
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
    """Split a word that is too long for a line: after each = or (, or failing that anywhere."""
    if cell_len(word) <= width:
        return [word]
    pieces = []
    for part in filter(None, _JOINT.split(word)):
        if cell_len(part) <= width:
            pieces.append(part)
        else:
            pieces += _PIECE.findall(part)
    return pieces


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    """Wrap text to 80 columns, prefixing its first line with `first` and the others with `rest`."""
    lines = wrap(text, WIDTH - max(len(first), len(rest)))
    return first + f"\n{rest}".join(lines)
