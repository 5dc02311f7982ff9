"""Formatting a DataFrame's cells as text, and rendering the formatted table as HTML."""

from dataclasses import dataclass
from functools import cache

import jinja2
import numpy as np
import pandas as pd

from cfsim.results.decision import fails
from cfsim.wrapping import printable

# A network can fail to work in two ways. FAULTS maps the label on its row to the explanation.
OVERLOADED = "overloaded"
LATE = "APs left out"
FAULTS = {
    OVERLOADED: "a link needs more than its rate",
    LATE: "the deadline is too short for some APs",
}


@dataclass(frozen=True)
class Column:
    """The heading of a column in a displayed table, and how its values are formatted."""

    title: str
    unit: str = ""
    number_format: str | None = None  # such as "{:.2f}", or None for a column of text
    scale: float = 1.0  # Values are multiplied by this, to convert them to the unit.
    minor: bool = False  # A minor column is left out in a terminal, which is narrow.
    zero_is_missing: bool = False

    def cell(self, value: object) -> str:
        """Format one value of this column as text. A missing value becomes "-"."""
        is_nan = value != value
        if value is None or is_nan or (value == 0 and self.zero_is_missing):
            return "-"
        if self.number_format is None or isinstance(value, str):
            return f"{value:g}" if isinstance(value, float) else printable(str(value))
        return self.number_format.format(value * self.scale)  # type: ignore[operator]


@dataclass(frozen=True)
class DisplayTable:
    """A table whose cells are formatted as text, ready for a terminal, HTML or LaTeX."""

    columns: list[Column]
    rows: list[list[str]]
    key_count: int  # This many columns at the left identify a row. The last is the receiver.
    faults: list[str]  # Each row has a key of FAULTS here, or "" if its network works.


def format_table(table: pd.DataFrame, columns: dict[str, Column]) -> DisplayTable:
    """Format the given columns of a table as text, and label the rows whose network fails."""
    rows = [
        [column.cell(value) for column, value in zip(columns.values(), values)]
        for values in table[list(columns)].itertuples(index=False)
    ]
    # A table of links has no column `works`, since a link can fail only by being overloaded.
    failing = fails(table) if "works" in table else table.overloaded
    return DisplayTable(
        columns=list(columns.values()),
        rows=rows,
        key_count=list(columns).index("receiver") + 1,
        faults=np.select([table.overloaded, failing], [OVERLOADED, LATE], default="").tolist(),
    )


@cache
def templates() -> jinja2.Environment:
    """Return the Jinja environment that loads the HTML templates, and escapes all their values."""
    loader = jinja2.PackageLoader("cfsim.report", "templates")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def as_html(table: DisplayTable, notes: list[str]) -> str:
    """Render a table, and its notes as a list below, as a fragment of HTML for a notebook."""
    return templates().get_template("table.html").render(shown=table, notes=notes)
