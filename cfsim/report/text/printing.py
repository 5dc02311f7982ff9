"""A table as it is shown: its columns' titles, and its cells as text. Also its form in HTML."""

from dataclasses import dataclass
from functools import cache

import jinja2
import numpy as np
import pandas as pd

from cfsim.results.decision import fails
from cfsim.wrapping import printable

# The ways in which a network fails to work: the mark on its row, and what that means.
OVERLOADED, LATE = "overloaded", "APs left out"
FAULTS = {
    OVERLOADED: "a link needs more than its rate",
    LATE: "the deadline is too short for some APs",
}


@dataclass(frozen=True)
class Column:
    """With no `form`, it is text. A `minor` one is left out of a terminal, which is narrow."""

    title: str
    unit: str = ""
    form: str | None = None
    scale: float = 1.0
    minor: bool = False
    has_zero: bool = True  # False where 0 stands for no value

    def cell(self, value: object) -> str:
        if value is None or value != value or (value == 0 and not self.has_zero):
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
    faults: list[str]  # for each row: one of FAULTS, or ""


def format_table(table: pd.DataFrame, columns: dict[str, Column]) -> Shown:
    rows = table[list(columns)].itertuples(index=False)
    cells = [[column.cell(value) for column, value in zip(columns.values(), row)] for row in rows]
    keys = list(columns).index("receiver") + 1
    # A table of links has no `works`: a link can only be overloaded.
    failing = fails(table) if "works" in table else table.overloaded
    faults = np.select([table.overloaded, failing], [OVERLOADED, LATE], "").tolist()
    return Shown(list(columns.values()), cells, keys, faults)


@cache
def templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("cfsim.report", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def as_html(shown: Shown, notes: list[str]) -> str:
    return templates().get_template("table.html").render(shown=shown, notes=notes)
