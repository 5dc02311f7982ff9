"""Splitting a comma-separated list that a user typed, whose items may have brackets or quotes."""

import re

# A token is a quoted string or a single character. A quote opens a string only where an item
# starts, so the apostrophe in Bob's is an ordinary character.
TOKEN = re.compile(r"""(?<![^\s(\[,=])(?:'[^']*'|"[^"]*")|.""", re.DOTALL)


def split_list(text: str) -> list[str]:
    """Split text at the commas that are outside brackets and quotes, and strip each item."""
    items = [""]
    depth = 0
    for token in TOKEN.findall(text):
        if token in ("(", "["):
            depth += 1
        elif token in (")", "]"):
            depth -= 1
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]
