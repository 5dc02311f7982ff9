"""A table and its notes, as text for a terminal and as HTML."""

import io
import textwrap
from dataclasses import dataclass
from functools import cache

import jinja2
import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text


@dataclass(frozen=True)
class Column:
    """With no `form`, it is text."""

    title: str
    unit: str = ""
    form: str | None = None
    scale: float = 1.0

    def cell(self, value: object) -> str:
        if value is None or value != value:
            return "-"
        if self.form is None:
            return f"{value:g}" if isinstance(value, float) else printable(str(value))
        return self.form.format(value * self.scale)  # type: ignore[operator]


@dataclass(frozen=True)
class Shown:
    columns: list[Column]
    rows: list[list[str]]


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def show(table: pd.DataFrame, columns: dict[str, Column]) -> Shown:
    rows = table[list(columns)].itertuples(index=False)
    cells = [[column.cell(value) for column, value in zip(columns.values(), row)] for row in rows]
    return Shown(list(columns.values()), cells)


def as_text(shown: Shown, notes: list[str]) -> str:
    """Never cut to the terminal's width: a shortened number would be a wrong one."""
    table = Table(box=None, pad_edge=False)
    for column in shown.columns:
        header = Text(f"{column.title}\n{column.unit}")
        table.add_column(header, justify="left" if column.form is None else "right")
    for row in shown.rows:
        table.add_row(*map(Text, row))  # as Text, a name is never taken for markup
    page = io.StringIO()
    Console(file=page, width=100_000, color_system=None, force_jupyter=False).print(table)
    lines = [line.rstrip() for line in page.getvalue().splitlines()]
    wrap = textwrap.TextWrapper(
        100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
    )
    return "\n".join([*lines, *[""] * bool(notes), *(wrap.fill(printable(note)) for note in notes)])


@cache
def templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("cfsim.report", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def as_html(shown: Shown, notes: list[str]) -> str:
    return templates().get_template("table.html").render(shown=shown, notes=notes)
