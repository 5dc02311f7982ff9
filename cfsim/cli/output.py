"""The commands' own messages, in 80 columns."""

import os
import sys
from pathlib import Path

from cfsim.wrapping import WIDTH, paragraph


def say(sentence: str, tail: str | Path = "") -> None:
    """`tail` is a path or a command. It is kept in one piece, so that it can be copied."""
    print(_with_tail(sentence, str(tail)))


def complain(message: str, tail: str = "") -> None:
    """In a log, it stays on one line, where a search can find it. Indented lines are code."""
    if sys.stderr.isatty() or "COLUMNS" in os.environ:
        *lines, last = message.split("\n")
        wrapped = [_with_tail(line, "") for line in lines] + [_with_tail(last, tail)]
        print("\n".join(wrapped), file=sys.stderr)
    else:
        print(f"{message} {tail}".rstrip(), file=sys.stderr)


def _with_tail(sentence: str, tail: str) -> str:
    indent = sentence[: len(sentence) - len(sentence.lstrip(" "))][: WIDTH // 2]
    text = paragraph(sentence, indent, indent)
    fits = len(text.rpartition("\n")[2]) + len(tail) < WIDTH
    return text + (" " if fits else "\n") * bool(tail) + tail
