"""Printing the commands' own messages, wrapped to 80 columns."""

import os
import sys
from pathlib import Path

from cfsim.wrapping import WIDTH, paragraph


def say(sentence: str, tail: str | Path = "") -> None:
    """Print a sentence and then `tail`, a path or a command that is never split across lines."""
    print(_with_tail(sentence, str(tail)))


def complain(message: str, tail: str = "") -> None:
    """Print an error or a warning to stderr, followed by `tail`, which is never split.

    In a terminal the message is wrapped. In a log it stays on one line, so that a search finds it.
    """
    if sys.stderr.isatty() or "COLUMNS" in os.environ:
        *lines, last = message.split("\n")
        wrapped = [_with_tail(line, "") for line in lines] + [_with_tail(last, tail)]
        print("\n".join(wrapped), file=sys.stderr)
    else:
        print(f"{message} {tail}".rstrip(), file=sys.stderr)


def _with_tail(sentence: str, tail: str) -> str:
    """Wrap a sentence, keeping its indent, and add `tail` on the last line or on a new one."""
    indent = sentence[: len(sentence) - len(sentence.lstrip(" "))][: WIDTH // 2]
    text = paragraph(sentence, indent, indent)
    if not tail:
        return text
    last_line = text.rpartition("\n")[2]
    separator = " " if len(last_line) + len(tail) < WIDTH else "\n"
    return text + separator + tail
