"""Splitting the text of a CSV file into rows of cells, and checking those rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

from cfsim.errors import InputError
from cfsim.files.wording import named
from cfsim.notes import Note

SEPARATORS = ",;\t| "
Row = tuple[int, list[str]]  # a line number and its cells


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield the line number and the cells of each row, without any empty cells at the row's end.

    Empty rows are skipped, and so are comments that have only one cell.
    """
    for line, raw in _raw_rows(text, separator):
        # Any run of white space becomes one space, so that names match however they were typed.
        cells = [
            " ".join(unicodedata.normalize("NFC", cell).split()).strip("\u200b\ufeff")
            for cell in raw
        ]
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            continue
        # Lines of ``` surround a table that was copied from a chat or a README.
        if len(cells) == 1 and (is_comment(cells) or cells[0].startswith("```")):
            continue
        if separator == " ":
            cells = _join_units(cells)
        yield line, cells


def _raw_rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            yield reader.line_num, raw
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _join_units(cells: list[str]) -> list[str]:
    """Rejoin the units in a row that was split at spaces, so that "x (m)" is one cell again."""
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
    """Return whether a row is a comment, which starts with #.

    A name such as #3 and a spreadsheet's error value such as #N/A do not start a comment.
    """
    return bool(re.match(r"#(?!\d|N/A$|NAME\?|[A-Z/0]+!)", cells[0]))


def without_comments(rows: list[Row]) -> tuple[list[Row], list[Note]]:
    """Remove the rows that are commented out with #, and return the rest with a note on that.

    If every row starts with #, the # is taken as part of a name and nothing is removed.
    """
    comment_lines = [line for line, cells in rows if is_comment(cells)]
    if len(comment_lines) in (0, len(rows)):
        return rows, []
    data_rows = [(line, cells) for line, cells in rows if not is_comment(cells)]
    sentence = f"# marks a comment, so cfsim skipped {named('line', comment_lines)}."
    return data_rows, [Note("comment-rows-skipped", sentence, lines=comment_lines)]


def check_quotes(text: str, separator: str) -> None:
    """Raise InputError if a stray quote, such as a ditto mark, merges several rows into a cell."""
    if '"' not in text:
        return
    first = 1
    for last, raw in _raw_rows(text, separator):
        for cell in raw:
            later_lines = cell.split("\n")[1:]
            if any(_looks_like_data(line.split(separator), len(raw)) for line in later_lines):
                raise InputError(
                    f"line {first}: a quote is not closed, so the rows up to line {last} "
                    "would be one cell"
                )
        first = last + 1


def _looks_like_data(parts: list[str], width: int) -> bool:
    """Return whether a line inside a quoted cell looks like a data row, and not like a remark.

    `parts` is the line split at the separator, and `width` is the table's number of columns.
    """
    with_digits = sum(bool(re.search(r"\d", part)) for part in parts)
    return with_digits > 1 or (with_digits == 1 and len(parts) >= max(width, 2))


def refuse_summary(cell: str, line: int) -> None:
    """Raise InputError if a cell labels a spreadsheet's summary row, as "Total" does."""
    if re.fullmatch(r"(?i)(grand |sub)?(totals?|sum|mean|average):?", cell):
        raise InputError(f"line {line}: {cell!r} looks like a spreadsheet's summary. Remove it")


def check_names(noun: str, names: list[str], lines: list[int]) -> None:
    """Raise InputError if a name is repeated, or labels a summary row such as "Total".

    `noun` says what is named, such as "AP", and `lines` has each name's line number.
    """
    first_line: dict[str, int] = {}
    for name, line in zip(names, lines):
        refuse_summary(name, line)
        if name in first_line:
            raise InputError(
                f"line {line}: duplicate {noun} {name!r}, first seen on line {first_line[name]}"
            )
        first_line[name] = line
