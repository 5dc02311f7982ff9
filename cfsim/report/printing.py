"""A table as it is shown: its columns' titles, and its cells as text. Also its form in HTML."""

from dataclasses import dataclass
from functools import cache

import jinja2
import pandas as pd

from cfsim.wrapping import printable


@dataclass(frozen=True)
class Column:
    """With no `form`, it is text. A `minor` one is left out of a terminal, which is narrow."""

    title: str
    unit: str = ""
    form: str | None = None
    scale: float = 1.0
    minor: bool = False

    def cell(self, value: object) -> str:
        if value is None or value != value:
            return "-"
        if self.form is None or isinstance(value, str):
            return f"{value:g}" if isinstance(value, float) else printable(str(value))
        return self.form.format(value * self.scale)  # type: ignore[operator]


@dataclass(frozen=True)
class Shown:
    """The first `keys` columns say which row it is, and the last of those is the receiver."""

    columns: list[Column]
    rows: list[list[str]]
    keys: int
    overloaded: list[bool]


def show(table: pd.DataFrame, columns: dict[str, Column]) -> Shown:
    rows = table[list(columns)].itertuples(index=False)
    cells = [[column.cell(value) for column, value in zip(columns.values(), row)] for row in rows]
    keys = list(columns).index("receiver") + 1
    return Shown(list(columns.values()), cells, keys, table.overloaded.tolist())


@cache
def templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("cfsim.report", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def as_html(shown: Shown, notes: list[str]) -> str:
    return templates().get_template("table.html").render(shown=shown, notes=notes)
