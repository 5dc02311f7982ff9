"""Folding a label into lines, so that an expression such as `Bfp(bits=9)` stays readable."""

import re

from rich.cells import cell_len

from cfsim.wrapping import wrap

CALL = re.compile(r"[A-Z]\w*\(")  # the start of an object's repr
LONGEST_EXPRESSION = 48  # in characters; a longer one is broken between its arguments
DEEPEST = 5  # in brackets; a part that is still too long is wrapped like plain text


def fold(text: str, width: int) -> list[str]:
    """Lines of at most `width` characters, but for an expression that is better kept whole."""
    if not CALL.search(text):
        return wrap(text, width)
    pieces, lines = _pieces(text, depth=0), list[str]()
    width = max(width, *map(cell_len, pieces))
    for piece in pieces:
        if lines and cell_len(f"{lines[-1]} {piece}") <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return lines


def _pieces(text: str, depth: int) -> list[str]:
    """Split at the commas within `depth` brackets, and deeper only if a part is too long."""
    if depth > DEEPEST:
        return wrap(text, LONGEST_EXPRESSION)
    pieces = []
    for part in _split(text, depth):
        pieces += [part] if cell_len(part) <= LONGEST_EXPRESSION else _pieces(part, depth + 1)
    return pieces


def _split(text: str, depth: int) -> list[str]:
    parts, open_brackets = [""], 0
    for character in text:
        open_brackets += (character in "([") - (character in ")]")
        if character == " " and parts[-1].endswith(",") and open_brackets <= depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts
