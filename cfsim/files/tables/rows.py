"""From the text of a CSV file to its rows of cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

from cfsim.errors import InputError
from cfsim.files.wording import named

SEPARATORS = ",;\t| "
Row = tuple[int, list[str]]  # a line number and its cells


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, without plain comments and trailing empty cells."""
    for line, raw in _raw_rows(text, separator):
        # Any run of white space is one space, so that names match however they were typed.
        cells = [
            " ".join(unicodedata.normalize("NFC", cell).split()).strip("\u200b\ufeff")
            for cell in raw
        ]
        while cells and not cells[-1]:
            cells.pop()
        # ``` fences a table that was copied from a chat or a README.
        if cells and not (len(cells) == 1 and (is_comment(cells) or cells[0].startswith("```"))):
            yield line, _join_units(cells) if separator == " " else cells


def _raw_rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            yield reader.line_num, raw
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _join_units(cells: list[str]) -> list[str]:
    """Where spaces separate the cells, "x (m)" and "-95 dB" are still one each."""
    # DB may be a name, so it is the unit only in a row that holds nothing but gains.
    only_gains = re.fullmatch(r"(?i)(-\S+ db )+", " ".join(cells) + " ")
    joined = cells[:1]
    for cell in cells[1:]:
        if re.fullmatch(r"\(.*\)|\[.*\]|dB", cell) or (only_gains and cell.lower() == "db"):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def is_comment(cells: list[str]) -> bool:
    """#3 is a name, and #N/A is a spreadsheet's missing value."""
    return bool(re.match(r"#(?!\d|N/A$|NAME\?|[A-Z/0]+!)", cells[0]))


def without_comments(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows that were not commented out, and a note. If all start with #, those are names."""
    kept = [row for row in rows if not is_comment(row[1])]
    if len(kept) in (0, len(rows)):
        return rows, []
    lines = named("line", (line for line, cells in rows if is_comment(cells)))
    return kept, [f"# marks a comment, so cfsim skipped {lines}."]


def check_quotes(text: str, separator: str) -> None:
    """A stray quote, such as a ditto mark, makes one cell of the rows that follow it."""
    if '"' not in text:
        return
    first = 1
    for last, raw in _raw_rows(text, separator):
        for cell in raw:
            if any(_like_a_row(line.split(separator), len(raw)) for line in cell.split("\n")[1:]):
                raise InputError(
                    f"line {first}: a quote is not closed, so the rows up to line {last} "
                    "would be one cell"
                )
        first = last + 1


def _like_a_row(parts: list[str], width: int) -> bool:
    """Rather than like the second line of a remark."""
    with_digits = sum(bool(re.search(r"\d", part)) for part in parts)
    return with_digits > 1 or (with_digits == 1 and len(parts) >= max(width, 2))


def refuse_summary(cell: str, line: int) -> None:
    if re.fullmatch(r"(?i)(grand |sub)?(totals?|sum|mean|average):?", cell):
        raise InputError(f"line {line}: {cell!r} looks like a spreadsheet's summary. Remove it")


def check_names(what: str, names: list[str], lines: list[int]) -> None:
    first: dict[str, int] = {}
    for name, line in zip(names, lines):
        refuse_summary(name, line)
        if name in first:
            raise InputError(
                f"line {line}: duplicate {what} {name!r}, first seen on line {first[name]}"
            )
        first[name] = line
