"""Columns that hold the units of other columns, as length_unit does for length."""

import re

from cfsim.files.tables.headers import HeaderNames, compact_header, is_unit, match_header
from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.units import ending_of


def merge_unit_columns(
    header: list[str], rows: list[list[str]], header_names: HeaderNames
) -> tuple[list[str], list[list[str]], list[Note]]:
    """Move the units from each column of units to the numbers that they belong to.

    So the cells "2" and "km" become "2 km" and "". Returns the new header, in which the unit
    column's title is empty, the new rows, and a note for each guess about which numbers were meant.
    """
    notes = []
    for index, title in enumerate(header):
        match = re.fullmatch(r"(.*)units?", compact_header(title))
        if not match:
            continue
        quantity = match[1]
        rows = [row + [""] * (len(header) - len(row)) for row in rows]
        targets = _columns_of_quantity(quantity, header, index, header_names)
        # The cells are checked too, since a "unit" may also be a flat or a slot in a rack.
        if not targets and all(is_unit(row[index]) for row in rows if row[index]):
            if quantity:
                targets = [i for i, other in enumerate(header) if compact_header(other) == quantity]
            else:
                targets = _columns_without_unit(header, index, header_names)
                if targets:
                    notes.append(_guess_note(title, [header[target] for target in targets]))
        if targets:
            header = [*header[:index], "", *header[index + 1 :]]
            for row in rows:
                _move_unit(row, index, targets)
    return header, rows, notes


def _guess_note(unit_header: str, number_headers: list[str]) -> Note:
    return Note(
        "unit-column-guessed",
        f"{unit_header!r} was read as the unit of {listing(map(repr, number_headers))}.",
        header=unit_header,
        unit_of=number_headers,
    )


def _move_unit(row: list[str], unit_index: int, targets: list[int]) -> None:
    """Empty a row's unit cell, and append the unit to each target cell that lacks that unit."""
    unit = row[unit_index]
    row[unit_index] = ""
    for target in targets:
        if unit and row[target] and row[target].lstrip("+-.,0123456789 ") != unit:
            row[target] += f" {unit}"


def _columns_of_quantity(
    quantity: str, header: list[str], unit_index: int, header_names: HeaderNames
) -> list[int]:
    """Return the indices of the numeric columns that hold a quantity, under any of its names.

    For example, the quantity "rate" also finds a column called "speed".
    """
    wanted = match_header(quantity, header_names)
    if wanted is None or not _takes_units(wanted.option):
        return []
    indices = []
    for index, title in enumerate(header):
        match = match_header(title, header_names)
        if index != unit_index and match and match.option == wanted.option:
            indices.append(index)
    return indices


def _columns_without_unit(
    header: list[str], unit_index: int, header_names: HeaderNames
) -> list[int]:
    """Return the indices of the columns to which a column that is just called "unit" applies.

    They are the numeric columns whose headers give no unit. If these hold different quantities,
    such as a rate and a length, only the quantity just before the unit column is meant.
    """
    endings = {}
    for index, title in enumerate(header):
        match = match_header(title, header_names)
        if match and not match.unit and _takes_units(match.option):
            endings[index] = ending_of(match.option)
    if len(set(endings.values())) == 1:
        return list(endings)
    return [index for index, ending in endings.items() if ending == endings.get(unit_index - 1)]


def _takes_units(option: str) -> bool:
    """Return whether a file may choose an option's unit. Names and latitudes have no choice."""
    return ending_of(option) in ("m", "s", "bps", "bits", "db", "loss")
