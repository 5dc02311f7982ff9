"""A table and its notes in 80 columns. No number is ever shortened to make it fit."""

import io
from itertools import count

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cfsim.report.text.printing import FAULTS, LATE, OVERLOADED, Shown
from cfsim.wrapping import WIDTH, paragraph, wrap

NAME_WIDTH = 26  # longer names go on in the next line
GAP = 2
INDENT = 1  # of the rows under a heading
MARKS = {"": "", OVERLOADED: "*", LATE: "!"}


def as_text(shown: Shown, notes: list[str]) -> str:
    cells = [[wrap(cell, NAME_WIDTH) for cell in row] for row in shown.rows]
    for row, fault in zip(cells, shown.faults):
        row[shown.keys - 1][-1] += MARKS[fault]
    headings, parts = _layout(shown, cells)
    tables = ["\n".join(_lines(shown, cells, headings, columns)) for columns in parts]
    for fault, meaning in FAULTS.items():
        if fault in shown.faults:
            tables[-1] += f"\n{MARKS[fault]} does not work ({fault}): {meaning}"
    listed = "\n".join(paragraph(note, "- ", "  ") for note in notes)
    return "\n\n".join([*tables, listed] if notes else tables)


def _layout(shown: Shown, cells: list[list[list[str]]]) -> tuple[int, list[list[int]]]:
    """How many key columns become headings, and the columns of each table.

    One table is best, even if that takes headings. Failing that, several stand below each other.
    """
    widths = [
        max(map(cell_len, [own.title, own.unit, *(line for row in cells for line in row[i])]))
        for i, own in enumerate(shown.columns)
    ]
    values = [i for i, own in enumerate(shown.columns) if i >= shown.keys and not own.minor]
    for tables in count(1):
        shares = [part[::-1].tolist() for part in np.array_split(values[::-1], tables)][::-1]
        for headings in range(shown.keys):
            parts = [[*range(headings, shown.keys), *share] for share in shares]
            widest = max(sum(widths[i] + GAP for i in part) - GAP for part in parts)
            if widest + INDENT * bool(headings) <= WIDTH:
                return headings, parts
        if tables >= len(values):  # a single number is too wide
            break
    return headings, parts


def _lines(
    shown: Shown, cells: list[list[list[str]]], headings: int, columns: list[int]
) -> list[str]:
    table = Table(box=None, pad_edge=False)
    for column in (shown.columns[i] for i in columns):
        header = Text(f"{column.title}\n{column.unit or ' '}")
        table.add_column(header, justify="left" if column.form is None else "right")
    for row in cells:  # as Text, a name is never taken for markup
        table.add_row(*(Text("\n".join(row[i])) for i in columns))
    page = io.StringIO()
    Console(file=page, width=10_000, color_system=None, force_jupyter=False).print(table)
    indent = " " * INDENT * bool(headings)
    drawn = iter([(indent + line).rstrip() for line in page.getvalue().splitlines()])

    lines, before = [next(drawn), next(drawn)], ""
    for names, row in zip(shown.rows, cells):
        heading = ", ".join(f"{shown.columns[i].title} {names[i]}" for i in range(headings))
        if heading != before:
            lines += wrap(heading + ":")
        before = heading
        lines += [next(drawn) for _ in range(max(len(row[i]) for i in columns))]
    return lines
