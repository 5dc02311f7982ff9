"""Write the option tables of reference.md, from the docstrings and signatures.

Run it after changing an option: python docs/make_reference.py

A table stands between `<!-- options of Link -->` and `<!-- end of options -->`. The first marker
may name several classes, with commas between. The rest of the page is left as it is.
A table has only the start of each meaning, since help() has the whole.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import cfsim
from cfsim.fronthaul.topologies.shapes import Planned
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.help_text import argument_meanings, as_typed

PAGE = Path(__file__).with_name("reference.md")
TABLE = re.compile(r"(<!-- options of ([\w, ]+) -->\n).*?(<!-- end of options -->)", re.DOTALL)
BASES = {"Fronthaul": Fronthaul, "Planned": Planned}
FEWEST_WORDS = 4  # a first sentence such as "in Hz." says too little


def gist(meaning: str) -> str:
    """The first sentence, with any more that it takes to say something."""
    words = meaning.split()
    ends = (n for n, word in enumerate(words, 1) if n >= FEWEST_WORDS and word.endswith("."))
    return " ".join(words[: next(ends, None)]).removesuffix(".")


def rows(name: str) -> Iterator[tuple[str, str, str]]:
    """A class's own options. Those that it inherits are in its base's table."""
    kind = BASES.get(name) or getattr(cfsim, name)
    meanings, inherited = argument_meanings(kind), argument_meanings(kind.__base__)
    for option in inspect.signature(kind).parameters.values():
        if option.name not in meanings:
            raise SystemExit(f"The docstring of {name} needs an Args: entry for {option.name}")
        if option.name not in inherited:
            default = "" if option.default is option.empty else f"={as_typed(option.default)}"
            yield option.name, default, gist(meanings[option.name]).replace("|", r"\|")


def table(names: list[str]) -> str:
    lines = ["| option | meaning |", "|---|---|"]
    for name in names:
        for option, default, meaning in rows(name):
            written = option + default if len(names) == 1 else f"{name}({option}{default})"
            lines.append(f"| `{written}` | {meaning} |")
    return "\n".join(lines) + "\n"


def with_tables(page: str) -> str:
    # Without the blank lines, Markdown may take a marker for a part of the table.
    return TABLE.sub(lambda old: f"{old[1]}\n{table(old[2].split(', '))}\n{old[3]}", page)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
