"""A table with named columns, in any order, under a title, and with units in its header."""

import itertools
from dataclasses import dataclass

from cfsim.errors import InputError
from cfsim.files.tables.guard import unguarded
from cfsim.files.tables.headers import Headers, meaning
from cfsim.files.tables.numbers import Numbers
from cfsim.files.tables.rows import (
    SEPARATORS,
    Row,
    check_quotes,
    refuse_summary,
    rows_of,
    without_comments,
)
from cfsim.files.tables.unit_columns import move_units
from cfsim.files.wording import listing, named, not_used

Column = tuple[int, str, str]  # its place, its header, and the unit in that header
MOST_TITLE_ROWS = 50


@dataclass
class Table:
    """`columns` holds those that are read, by option. `notes` tells of rows that were skipped."""

    rows: list[Row]
    columns: dict[str, Column]
    separator: str
    header: list[str]
    notes: list[str]

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def cells(self, index: int) -> list[str]:
        return [unguarded(cells[index]) if index < len(cells) else "" for _, cells in self.rows]

    def text(self, option: str, required: bool = True) -> list[str]:
        index, header, _ = self.columns[option]
        cells = self.cells(index)
        if required and "" in cells:
            line = self.rows[cells.index("")][0]
            raise InputError(f"line {line}, column {header!r}: it is empty. Is the file truncated?")
        return cells

    def numbers(self, options: list[str], small: bool = False) -> list[list[float]]:
        """A list for each option."""
        cells = {option: list(zip(self.lines, self.text(option))) for option in options}
        read = Numbers([cell for own in cells.values() for cell in own], self.separator, small)
        self.notes += read.notes
        return [
            [
                read(cell, option, unit, f"line {line}, column {header!r}")
                for line, cell in cells[option]
            ]
            for option in options
            for _, header, unit in [self.columns[option]]
        ]

    def other_columns(self) -> dict[int, str]:
        """The headers, by place, of the columns that hold something but are not read."""
        read = {index for index, *_ in self.columns.values()}
        return {
            index: header or f"no. {index + 1}, without a header"
            for index, header in enumerate(self.header)
            if index not in read and any(self.cells(index))
        }

    def all_notes(self) -> list[str]:
        return self.notes + not_used("column", self.other_columns().values())


def find_table(text: str, headers: Headers, required: set[str]) -> Table | None:
    """The table under the first row that names the required columns, if there is one."""
    for separator in SEPARATORS:
        rows = rows_of(text, separator)
        for line, cells in itertools.islice(rows, MOST_TITLE_ROWS):
            senses = [meaning(cell, headers) for cell in cells]
            if required <= {sense[0] for sense in senses if sense}:
                if separator == " " and _has_other_separator(text, line, len(required)):
                    return None
                check_quotes(text, separator)
                return _table((line, cells), list(rows), separator, headers)
    return None


def _has_other_separator(text: str, header_line: int, fewest_cells: int) -> bool:
    """Whether the header and the row below it line up at commas or the like.

    Their spaces are then inside the cells, and the X of "Site X" is no column of its own.
    """
    for separator in SEPARATORS.replace(" ", ""):
        rows = (cells for line, cells in rows_of(text, separator) if line >= header_line)
        widths = [len(cells) for cells in itertools.islice(rows, 2)]
        if min(widths, default=0) >= fewest_cells:
            return True
    return False


def first_columns(text: str) -> str:
    """For a refusal: the cells of the row that looks most like a header."""
    found: list[str] = []
    for separator in SEPARATORS:
        if len(found) < 2:
            rows = itertools.islice(rows_of(text, separator), MOST_TITLE_ROWS)
            found = max([found, *(cells for _, cells in rows)], key=len)
    return f"The columns found are {listing(map(repr, found))}" if found else "The file is empty"


def _table(top: Row, below: list[Row], separator: str, headers: Headers) -> Table:
    line, header = top
    body, notes = without_comments([row for row in below if row[1] != header])
    if not body:
        raise InputError(f"there are no rows under the header on line {line}")
    if again := [number for number, cells in below if cells == header]:
        notes.append(f"the header comes again on {named('line', again)}. All is read as one table.")
    if separator == " ":
        header = _spaced_header(top, max(len(cells) for _, cells in body), headers)
    for number, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"line {number} has {len(cells)} cells, but the header has {len(header)}. "
                "Are there decimal commas between commas?"
            )
    refuse_summary(body[-1][1][0], body[-1][0])
    header, rows, of_units = move_units(header, [cells for _, cells in body], headers)
    body, notes = [(number, cells) for (number, _), cells in zip(body, rows)], notes + of_units
    return Table(body, _columns(line, header, headers), separator, header, notes)


def _spaced_header(top: Row, width: int, headers: Headers) -> list[str]:
    """Between spaces, a header of two words would shift all the columns after it."""
    line, header = top
    if header[0] in ("#", "%") and len(header) > width:  # as np.savetxt writes it
        header = header[1:]
    read = [index for index, cell in enumerate(header) if meaning(cell, headers)]
    # A first column of names cannot shift the rest, and nor can those that come last.
    if len(header) > width and len(read) < read[-1] + (read[0] == 0):
        raise InputError(
            f"line {line} has the {len(header)} headers {listing(map(repr, header))}, but no row "
            f"has more than {width} cells. Put commas between the columns"
        )
    return header


def _columns(line: int, header: list[str], headers: Headers) -> dict[str, Column]:
    senses = [(meaning(cell, headers), index) for index, cell in enumerate(header)]
    columns: dict[str, Column] = {}
    for option, unit, index in [(*sense, index) for sense, index in senses if sense]:
        if option in columns:
            raise InputError(
                f"line {line}: the columns {columns[option][1]!r} and {header[index]!r} "
                "mean the same"
            )
        columns[option] = index, header[index], unit
    return columns
