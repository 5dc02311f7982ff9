"""Laying out a table and its notes in 80 columns. No number is ever shortened to make it fit."""

import io
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cfsim.report.text.printing import FAULTS, LATE, OVERLOADED, DisplayTable
from cfsim.wrapping import WIDTH, paragraph, wrap

NAME_WIDTH = 26  # A longer name continues on the next line.
GAP = 2  # spaces between two columns
INDENT = 1  # spaces before each row, in a table that has headings
FAULT_MARKS = {"": "", OVERLOADED: "*", LATE: "!"}

WrappedRow = list[list[str]]  # the lines of text in each cell of a row


class _Arrangement(NamedTuple):
    """How a table is rearranged to fit the width of a terminal."""

    heading_count: int  # This many key columns are printed as headings above their rows.
    parts: list[list[int]]  # Each part is a table of its own, with the columns of these indices.


def as_text(table: DisplayTable, notes: list[str]) -> str:
    """Lay out a table for a terminal, followed by the meaning of its marks and by its notes."""
    rows = [[wrap(cell, NAME_WIDTH) for cell in row] for row in table.rows]
    for row, fault in zip(rows, table.faults):
        receiver_lines = row[table.key_count - 1]
        receiver_lines[-1] += FAULT_MARKS[fault]
    heading_count, parts = _arrange(table, rows)
    sections = ["\n".join(_lines(table, rows, heading_count, indices)) for indices in parts]
    for fault, meaning in FAULTS.items():
        if fault in table.faults:
            sections[-1] += f"\n{FAULT_MARKS[fault]} does not work ({fault}): {meaning}"
    if notes:
        sections.append("\n".join(paragraph(note, "- ", "  ") for note in notes))
    return "\n\n".join(sections)


def _arrange(table: DisplayTable, rows: list[WrappedRow]) -> _Arrangement:
    """Find the simplest arrangement of a table's columns that fits the terminal's width.

    One table is preferred, even if key columns must become headings. If that is too wide, the
    columns of values are split among several tables, which are printed below each other.
    """
    widths = []
    for index, column in enumerate(table.columns):
        lines = [line for row in rows for line in row[index]]
        widths.append(max(map(cell_len, [column.title, column.unit, *lines])))
    values = [
        index
        for index, column in enumerate(table.columns)
        if index >= table.key_count and not column.minor
    ]
    for part_count in range(1, max(len(values), 1) + 1):
        # Splitting from the right gives the later parts any extra columns.
        groups = [group[::-1].tolist() for group in np.array_split(values[::-1], part_count)][::-1]
        for heading_count in range(table.key_count):
            parts = [[*range(heading_count, table.key_count), *group] for group in groups]
            widest = max(sum(widths[index] + GAP for index in part) - GAP for part in parts)
            indent = INDENT if heading_count else 0
            if indent + widest <= WIDTH:
                return _Arrangement(heading_count, parts)
    return _Arrangement(heading_count, parts)  # Even one value is too wide, so nothing fits.


def _lines(
    table: DisplayTable, rows: list[WrappedRow], heading_count: int, indices: list[int]
) -> list[str]:
    """Print the table's columns with the given indices, and return the lines of text.

    The first `heading_count` columns of the table become a heading wherever their values change.
    """
    grid = Table(box=None, pad_edge=False)
    for index in indices:
        column = table.columns[index]
        header = Text(f"{column.title}\n{column.unit or ' '}")
        grid.add_column(header, justify="left" if column.number_format is None else "right")
    for row in rows:  # Wrapping a name in Text keeps rich from reading it as markup.
        grid.add_row(*(Text("\n".join(row[index])) for index in indices))
    buffer = io.StringIO()
    Console(file=buffer, width=10_000, color_system=None, force_jupyter=False).print(grid)
    indent = " " * INDENT if heading_count else ""
    grid_lines = iter([(indent + line).rstrip() for line in buffer.getvalue().splitlines()])

    lines = [next(grid_lines), next(grid_lines)]  # the titles and the units
    previous_heading = ""
    for cells, row in zip(table.rows, rows):
        keys = zip(table.columns[:heading_count], cells)
        heading = ", ".join(f"{column.title} {cell}" for column, cell in keys)
        if heading != previous_heading:
            lines += wrap(heading + ":")
        previous_heading = heading
        height = max(len(row[index]) for index in indices)
        lines += [next(grid_lines) for _ in range(height)]
    return lines
