"""Finding a table with named columns in a CSV file.

The columns may come in any order, a title may stand above them, and headers may give units.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

from cfsim.errors import InputError
from cfsim.files.tables.guard import unguarded
from cfsim.files.tables.headers import HeaderNames, match_header
from cfsim.files.tables.numbers import NumberReader
from cfsim.files.tables.rows import (
    SEPARATORS,
    Row,
    check_quotes,
    refuse_summary,
    split_rows,
    without_comments,
)
from cfsim.files.tables.unit_columns import merge_unit_columns
from cfsim.files.wording import listing, named, not_used
from cfsim.notes import Note

MOST_TITLE_ROWS = 50


class CsvColumn(NamedTuple):
    """A column of a CSV table: its position from 0, its header, and the unit in that header."""

    position: int
    header: str
    unit: str


@dataclass
class CsvTable:
    """The data rows of a CSV file, with the columns that cfsim has recognised in its header.

    `columns` maps an option, such as x_m, to its column. A reader that uses a further column adds
    it there, so that it is not reported as unused. `notes` collects what the user should know
    about how the file was read.
    """

    rows: list[Row]
    columns: dict[str, CsvColumn]
    separator: str
    header: list[str]
    notes: list[Note]

    @property
    def lines(self) -> list[int]:
        """The line number of each data row in the file."""
        return [line for line, _ in self.rows]

    def cells(self, index: int) -> list[str]:
        """Return the cells of the column at this index, with "" for a row that is too short."""
        return [unguarded(cells[index]) if index < len(cells) else "" for _, cells in self.rows]

    def text(self, option: str, required: bool = True) -> list[str]:
        """Return the cells of an option's column. If `required`, an empty cell is an error."""
        index, header, _ = self.columns[option]
        cells = self.cells(index)
        if required and "" in cells:
            line = self.lines[cells.index("")]
            raise InputError(f"line {line}, column {header!r}: it is empty. Is the file truncated?")
        return cells

    def numbers(self, options: list[str], below_1000: bool = False) -> list[list[float]]:
        """Return a list of numbers for each option's column, converted to the option's unit.

        The columns share one decimal mark. `below_1000` rules out marks between thousands.
        """
        cells = {option: list(zip(self.lines, self.text(option))) for option in options}
        all_cells = [cell for column_cells in cells.values() for cell in column_cells]
        reader = NumberReader(all_cells, self.separator, below_1000)
        self.notes += reader.notes
        columns = []
        for option in options:
            _, header, unit = self.columns[option]
            columns.append(
                [
                    reader.read(cell, option, unit, f"line {line}, column {header!r}")
                    for line, cell in cells[option]
                ]
            )
        return columns

    def other_columns(self) -> dict[int, str]:
        """Return the header of each column that holds data but is not used, by its index."""
        used = {column.position for column in self.columns.values()}
        return {
            index: header or f"no. {index + 1}, without a header"
            for index, header in enumerate(self.header)
            if index not in used and any(self.cells(index))
        }

    def all_notes(self) -> list[Note]:
        """Return the notes on how the table was read, and a last note on its unused columns."""
        return self.notes + not_used("column", self.other_columns().values())


def find_table(text: str, header_names: HeaderNames, required: set[str]) -> CsvTable | None:
    """Return the table under the first row that names all the required options, or None.

    Each separator is tried in turn, from the comma to the space.
    """
    for separator in SEPARATORS:
        rows = split_rows(text, separator)
        for line, cells in itertools.islice(rows, MOST_TITLE_ROWS):
            matches = [match_header(cell, header_names) for cell in cells]
            if required <= {match.option for match in matches if match}:
                if separator == " " and _has_other_separator(text, line, len(required)):
                    return None
                check_quotes(text, separator)
                return _build_table((line, cells), list(rows), separator, header_names)
    return None


def _has_other_separator(text: str, header_line: int, fewest_cells: int) -> bool:
    """Return whether a separator other than the space splits the header and the next row.

    Spaces are then part of the cells, so the X of "Site X" is not a column by itself.
    """
    for separator in SEPARATORS.replace(" ", ""):
        rows = (cells for line, cells in split_rows(text, separator) if line >= header_line)
        widths = [len(cells) for cells in itertools.islice(rows, 2)]
        if min(widths, default=0) >= fewest_cells:
            return True
    return False


def describe_columns(text: str) -> str:
    """Return a sentence for an error message that lists the columns that a file seems to have.

    The widest row near the top of the file is taken for its header.
    """
    widest: list[str] = []
    for separator in SEPARATORS:
        if len(widest) < 2:
            rows = itertools.islice(split_rows(text, separator), MOST_TITLE_ROWS)
            widest = max([widest, *(cells for _, cells in rows)], key=len)
    return f"The columns found are {listing(map(repr, widest))}" if widest else "The file is empty"


def _build_table(
    header_row: Row, rows_below: list[Row], separator: str, header_names: HeaderNames
) -> CsvTable:
    header_line, header = header_row
    body, notes = without_comments([(line, cells) for line, cells in rows_below if cells != header])
    if not body:
        raise InputError(f"there are no rows under the header on line {header_line}")
    repeats = [line for line, cells in rows_below if cells == header]
    if repeats:
        sentence = f"the header comes again on {named('line', repeats)}. All is read as one table."
        notes.append(Note("header-repeated", sentence, lines=repeats))
    if separator == " ":
        width = max(len(cells) for _, cells in body)
        header = _check_spaced_header(header_row, width, header_names)
    for line, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {len(header)}. "
                "Are there decimal commas between commas?"
            )
    last_line, last_cells = body[-1]
    refuse_summary(last_cells[0], last_line)
    header, rows, unit_notes = merge_unit_columns(
        header, [cells for _, cells in body], header_names
    )
    return CsvTable(
        rows=[(line, cells) for (line, _), cells in zip(body, rows)],
        columns=_match_columns(header_line, header, header_names),
        separator=separator,
        header=header,
        notes=notes + unit_notes,
    )


def _check_spaced_header(header_row: Row, width: int, header_names: HeaderNames) -> list[str]:
    """Return the header of a space-separated table, unless it may not line up with the data.

    `width` is the number of cells in the longest data row. A header of two words, such as
    "AP name", counts as two cells and would shift all the columns after it, so it is refused.
    """
    line, header = header_row
    if header[0] in ("#", "%") and len(header) > width:  # np.savetxt starts its header with #.
        header = header[1:]
    recognised = [index for index, cell in enumerate(header) if match_header(cell, header_names)]
    # Unknown cells shift nothing if they come last, or if there is just one and it comes first.
    start = 0 if recognised[0] == 0 else 1
    has_gaps = recognised != list(range(start, recognised[-1] + 1))
    if len(header) > width and has_gaps:
        raise InputError(
            f"line {line} has the {len(header)} headers {listing(map(repr, header))}, but no row "
            f"has more than {width} cells. Put commas between the columns"
        )
    return header


def _match_columns(line: int, header: list[str], header_names: HeaderNames) -> dict[str, CsvColumn]:
    """Return the column of each option that a header row names. Two for one option are refused."""
    columns: dict[str, CsvColumn] = {}
    for index, title in enumerate(header):
        match = match_header(title, header_names)
        if match is None:
            continue
        if match.option in columns:
            raise InputError(
                f"line {line}: the columns {columns[match.option].header!r} and {title!r} "
                "mean the same"
            )
        columns[match.option] = CsvColumn(index, title, match.unit)
    return columns
