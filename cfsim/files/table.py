"""CSV as people save it: any separator, decimal commas, a title row, and units in the header."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from cfsim.errors import InputError
from cfsim.units import parse_quantity

SEPARATORS = ",;\t| "
Row = tuple[int, list[str]]  # a line number and its cells
# For each column's option name, such as x_m, the headers that mean it.
Headers = dict[str, tuple[str, ...]]

GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
NUMERIC = re.compile(r"([-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?)\s*(.*)")


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, without comments and trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            # Any run of white space is one space, so that names match however they were typed.
            cells = [
                " ".join(unicodedata.normalize("NFC", cell).split()).strip("\u200b\ufeff")
                for cell in raw
            ]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (len(cells) == 1 and cells[0].startswith("#")):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def words(header: str) -> list[str]:
    spaced = unicodedata.normalize("NFKC", header).lower().replace("%", " % ")
    return re.findall(r"[^\W_]+(?:/s)?|%", spaced)


def meaning(header: str, headers: Headers) -> tuple[str, str] | None:
    """The option that a header names, and the unit that it adds: Rate (Gbit/s) is rate_bps."""
    parts = words(header)
    for stem, unit in (("".join(parts), ""), ("".join(parts[:-1]), "".join(parts[-1:]))):
        for option, names in headers.items():
            # Only an option with a unit of its own can take another.
            if stem in names and (not unit or "_" in option or unit == "%"):
                return option, unit
    return None


class Numbers:
    """Reads a file's numbers. Whether comma or point is the decimal mark is decided once."""

    def __init__(self, cells: list[tuple[int, str]], separator: str, small: bool = False) -> None:
        """`small` says that no value reaches 1000, so nothing is a thousands separator."""
        seen: dict[str, tuple[int, str]] = {}
        unclear = None
        for line, cell in cells:
            match = NUMERIC.fullmatch(_plain(cell))
            marks = re.sub(r"[^.,]", "", match[1]) if match else ""
            if not match or not marks:
                continue
            if small or not GROUPED[marks[-1]].fullmatch(match[1]):
                seen.setdefault(marks[-1], (line, cell))
            elif marks[-1] == ",":
                unclear = unclear or (line, cell)
        if len(seen) == 2:
            raise InputError(
                f"line {seen[','][0]} has a decimal comma ({seen[','][1]}), "
                f"but line {seen['.'][0]} has a decimal point ({seen['.'][1]})"
            )
        if not seen and unclear and separator != ";":
            raise InputError(
                f"line {unclear[0]}: the comma in {unclear[1]} may mark decimals or thousands. "
                "Save the file with decimal points, or with semicolons between the columns"
            )
        self.mark = next(iter(seen), "," if unclear else ".")

    def __call__(self, cell: str, option: str, unit: str, place: str) -> float:
        match = NUMERIC.fullmatch(_plain(cell))
        if not match:
            raise InputError(
                f"{place}: " + (f"{cell!r} is not a number" if cell else "it is empty")
            )
        number, group = match[1], "." if self.mark == "," else ","
        whole, _, fraction = number.partition(self.mark)
        if group in whole and GROUPED[group].fullmatch(whole):
            whole = whole.replace(group, "")
        try:
            value = parse_quantity(
                f"{whole}{'.' * bool(fraction)}{fraction} {match[2] or unit}", option
            )
        except InputError:
            raise InputError(
                f"{place}: {f'{cell} {unit}'.strip()!r} is no number in a unit that fits {option}"
            ) from None
        if not math.isfinite(value):
            raise InputError(f"{place}: {cell!r} is too large")
        return value


def _plain(cell: str) -> str:
    """Without typographic minus signs, and without spaces or apostrophes between thousands."""
    cell = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))", "", cell)


@dataclass
class Table:
    """`columns` gives each option's place, its header, and the unit in that header."""

    rows: list[Row]
    columns: dict[str, tuple[int, str, str]]
    separator: str
    header: list[str]

    def text(self, option: str, required: bool = True) -> list[str]:
        index, header, _ = self.columns[option]
        cells = [cells[index] if index < len(cells) else "" for _, cells in self.rows]
        if required and "" in cells:
            line = self.rows[cells.index("")][0]
            raise InputError(f"line {line}, column {header!r}: it is empty. Is the file truncated?")
        return cells

    def numbers(self, options: list[str], required: bool = True, small: bool = False) -> list[list]:
        """A list for each option. Where a cell may be empty, it gives None."""
        lines = [line for line, _ in self.rows]
        cells = {option: list(zip(lines, self.text(option, required))) for option in options}
        read = Numbers([cell for own in cells.values() for cell in own], self.separator, small)
        return [
            [
                read(cell, option, unit, f"line {line}, column {header!r}") if cell else None
                for line, cell in cells[option]
            ]
            for option in options
            for _, header, unit in [self.columns[option]]
        ]


def find_table(text: str, headers: Headers, required: set[str]) -> Table | None:
    """The table under the first row that names the required columns, if there is one."""
    for separator in SEPARATORS:
        rows = rows_of(text, separator)
        for line, cells in itertools.islice(rows, 50):
            found = [(meaning(cell, headers), index) for index, cell in enumerate(cells)]
            named = [(*sense, index) for sense, index in found if sense]
            if not required <= {option for option, *_ in named}:
                continue
            columns: dict[str, tuple[int, str, str]] = {}
            # Of several possible name columns, the header listed first wins.
            for option, unit, index in sorted(
                named, key=lambda n: _rank(cells[n[2]], headers[n[0]])
            ):
                if option in columns and (
                    option != "name" or words(cells[index]) == words(columns[option][1])
                ):
                    raise InputError(
                        f"line {line}: the columns {columns[option][1]!r} and {cells[index]!r} "
                        "mean the same"
                    )
                columns.setdefault(option, (index, cells[index], unit))
            body = [row for row in rows if row[1] != cells]
            for number, row in body:
                if len(row) > len(cells):
                    raise InputError(
                        f"line {number} has {len(row)} cells, but the header has {len(cells)}. "
                        "Are there decimal commas between commas?"
                    )
            if not body:
                raise InputError(f"there are no rows under the header on line {line}")
            return Table(body, columns, separator, cells)
    return None


def _rank(header: str, names: tuple[str, ...]) -> int:
    stem = "".join(words(header))
    return names.index(stem) if stem in names else len(names)


def check_names(what: str, names: list[str], lines: list[int]) -> None:
    first: dict[str, int] = {}
    for name, line in zip(names, lines):
        if re.fullmatch(r"(?i)(grand )?(totals?|sum|mean|average):?", name):
            raise InputError(f"line {line}: {name!r} looks like a spreadsheet's summary. Remove it")
        if name in first:
            raise InputError(
                f"line {line}: duplicate {what} {name!r}, first seen on line {first[name]}"
            )
        first[name] = line
