"""The positions and names of APs or UEs, from a CSV file in metres or in degrees."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfsim.errors import InputError
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.geographic import Plane, read_degrees
from cfsim.files.rows import refuse_summary
from cfsim.files.table import Headers, Table, find_table, first_columns, words
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import in_file, named


def _axis(letter: str) -> tuple[str, ...]:
    beside = ("pos", "position", "coord", "coordinate")
    return letter, *(letter + word for word in beside), *(word + letter for word in beside)


HEIGHT = (*_axis("z"), "height")
# The first of these that a file has is read. So a column n beside x and y is not north.
LAYOUTS: list[Headers] = [
    {
        "x_m": (*_axis("x"), "east", "easting"),
        "y_m": (*_axis("y"), "north", "northing"),
        "z_m": HEIGHT,
    },
    {"lat_deg": ("lat", "latitude"), "lon_deg": ("lon", "long", "lng", "longitude"), "z_m": HEIGHT},
    {"x_m": ("e",), "y_m": ("n",), "z_m": HEIGHT},
]
NAMES = ("name", "apname", "uename", "ap", "ue", "label", "id", "apid", "ueid")  # the best first
# Reads further columns of the table into options of `Area`, and marks them as read.
ColumnReader = Callable[[Table], dict[str, Any]]


@dataclass(frozen=True)
class Positions:
    """`xy` has rows of (x, y) or (x, y, z) in metres. `plane` is set if the file had degrees."""

    xy: np.ndarray
    names: list[str] | None
    notes: list[str]
    plane: Plane | None
    options: dict[str, Any]


def read_positions(
    path: FilePath, beside: Positions | None = None, more: ColumnReader | None = None
) -> Positions:
    """Read a file of positions. For UEs, give the APs as `beside`, so that both share a frame."""
    with reading(path) as file:
        text = read_table_text(file)
        table = _find(text)
        xy, plane = _coordinates(table, beside)
        names = _names(table, xy)
        options = more(table) if more else {}
        notes = in_file(file.name, table.all_notes() + code_page_notes(file, text))
    return Positions(xy, names, notes, plane, options)


def _find(text: str) -> Table:
    for headers in LAYOUTS:
        if table := find_table(text, headers, set(headers) - {"z_m"}):
            _find_up(table)
            return table
    raise InputError(
        "found no header with the columns x and y in metres, or latitude and longitude. "
        f"{first_columns(text)}"
    )


def _find_up(table: Table) -> None:
    """U is a height only as the third of east, north and up."""
    east = "x_m" in table.columns and words(table.columns["x_m"][1])[0] in ("e", "east")
    for index, header in table.other_columns().items():
        first, *unit = words(header) or [""]
        if east and first in ("u", "up") and len(unit) < 2:
            table.columns.setdefault("z_m", (index, header, "".join(unit)))


def _coordinates(table: Table, beside: Positions | None) -> tuple[np.ndarray, Plane | None]:
    in_degrees = "lat_deg" in table.columns
    if beside is not None and in_degrees != (beside.plane is not None):
        own, other = ("degrees", "metres") if in_degrees else ("metres", "degrees")
        raise InputError(
            f"its positions are in {own}, but the APs' are in {other}, so they have no common "
            "origin. Give both as x and y, or both as latitude and longitude alone"
        )
    metres = table.numbers([axis for axis in ("x_m", "y_m", "z_m") if axis in table.columns])
    if not in_degrees:
        return np.array(metres).T, None
    degrees = read_degrees(table)
    plane = (beside and beside.plane) or Plane.under(degrees)
    table.notes.append(
        "latitude and longitude were projected to metres: x is east and y is north of "
        f"{plane.lat_deg:.6f}, {plane.lon_deg:.6f}."
    )
    return np.column_stack([plane.project(degrees, table.lines), *metres]), plane


def _names(table: Table, xy: np.ndarray) -> list[str] | None:
    """From the best column that tells any rows apart."""
    stems = {index: "".join(words(header)) for index, header in table.other_columns().items()}
    for index in [index for name in NAMES for index in stems if stems[index] == name]:
        names = table.cells(index)
        _refuse_stray_rows(names, xy, table.lines)
        count = Counter(names)
        unclear = [not name or count[name] > 1 for name in names]
        if all(unclear):
            continue
        table.columns["name"] = index, table.header[index], ""
        rows = [row for row in range(len(names)) if unclear[row]]
        for row in rows:
            names[row] = f"{names[row] or 'unnamed'} (line {table.lines[row]})"
        if rows:
            table.notes.append(
                f"the name is blank or repeated on {named('line', (table.lines[r] for r in rows))}"
                f", so the line's number was added to it, as in {names[rows[0]]!r}."
            )
        return names
    return None


def _refuse_stray_rows(names: list[str], xy: np.ndarray, lines: list[int]) -> None:
    """A spreadsheet's total, or a row that was pasted twice, would be one AP too many."""
    first: dict[tuple, int] = {}
    for name, point, line in zip(names, xy.tolist(), lines):
        refuse_summary(name, line)
        if name and first.setdefault((name, *point), line) != line:
            raise InputError(
                f"line {line}: duplicate name {name!r}, at the same position as on line "
                f"{first[(name, *point)]}"
            )
