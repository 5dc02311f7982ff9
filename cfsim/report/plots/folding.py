"""Breaking a label into lines, so that an expression such as `Bfp(bits=9)` stays readable."""

import re

from rich.cells import cell_len

from cfsim.wrapping import wrap

CALL = re.compile(r"[A-Z]\w*\(")  # This matches the start of an object's repr.
LONGEST_EXPRESSION = 48  # An expression with more characters is broken between its arguments.
DEEPEST = 5  # A part inside more brackets than this is wrapped like plain text.


def fold(text: str, width: int) -> list[str]:
    """Break a label into lines of at most `width` characters.

    A line may be longer if that keeps an expression such as `Bfp(bits=9)` in one piece.
    """
    if not CALL.search(text):
        return wrap(text, width)
    pieces = _unbreakable_pieces(text, depth=0)
    width = max(width, *map(cell_len, pieces))
    lines: list[str] = []
    for piece in pieces:
        if lines and cell_len(f"{lines[-1]} {piece}") <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return lines


def _unbreakable_pieces(text: str, depth: int) -> list[str]:
    """Split text at its commas into pieces that each fit on a line.

    Commas inside more than `depth` brackets are used only where a piece would be too long.
    """
    if depth > DEEPEST:
        return wrap(text, LONGEST_EXPRESSION)
    pieces = []
    for part in _split_at_commas(text, depth):
        if cell_len(part) <= LONGEST_EXPRESSION:
            pieces.append(part)
        else:
            pieces += _unbreakable_pieces(part, depth + 1)
    return pieces


def _split_at_commas(text: str, depth: int) -> list[str]:
    """Split text at each space that follows a comma and is inside at most `depth` brackets."""
    parts = [""]
    open_brackets = 0
    for character in text:
        if character in "([":
            open_brackets += 1
        elif character in ")]":
            open_brackets -= 1
        if character == " " and parts[-1].endswith(",") and open_brackets <= depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts
