"""The positions and names of APs or UEs, from a CSV file in metres or in degrees."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfsim.errors import InputError
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.sites.ap_columns import sectors
from cfsim.files.sites.geographic import (
    Plane,
    disagreement,
    from_web_mercator,
    is_web_mercator,
    read_degrees,
)
from cfsim.files.sites.heights import unread_height_notes
from cfsim.files.sites.other_nodes import skip_other_nodes
from cfsim.files.tables.headers import Headers, meaning, words
from cfsim.files.tables.numbers import unit_in
from cfsim.files.tables.rows import refuse_summary
from cfsim.files.tables.table import Table, find_table, first_columns
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import case_notes, in_file, named

POSITION, LOCATION = ("pos", "position", "coord", "coordinate"), ("loc", "location")


def _axis(letter: str, beside: tuple[str, ...] = POSITION) -> tuple[str, ...]:
    return letter, *(letter + word for word in beside), *(word + letter for word in beside)


HEIGHT = (*_axis("z"), "height")
DEGREES: Headers = {"lat_deg": ("lat", "latitude"), "lon_deg": ("lon", "long", "lng", "longitude")}
# The first of these that a file has is read. So a column n beside x and y is not north.
LAYOUTS: list[Headers] = [
    {
        "x_m": (*_axis("x"), "east", "easting"),
        "y_m": (*_axis("y"), "north", "northing"),
        "z_m": HEIGHT,
    },
    DEGREES | {"z_m": HEIGHT},
    {"x_m": ("e",), "y_m": ("n",), "z_m": HEIGHT},
    {
        "x_m": _axis("x", LOCATION),
        "y_m": _axis("y", LOCATION),
        "z_m": HEIGHT + _axis("z", LOCATION),
    },
]
NAMES = ("name", "apname", "uename", "ap", "ue", "label", "id", "apid", "ueid")  # the best first
# Reads further columns of the table into options of `Area`, and marks them as read.
ColumnReader = Callable[[Table], dict[str, Any]]


@dataclass(frozen=True)
class Positions:
    """`xy` has rows of (x, y) or (x, y, z) in metres.

    `plane` is set if they were projected, and `mercator` if that was from Web Mercator.
    """

    xy: np.ndarray
    names: list[str] | None
    notes: list[str]
    plane: Plane | None
    mercator: bool
    options: dict[str, Any]


def read_positions(
    path: FilePath,
    beside: Positions | None = None,
    more: ColumnReader | None = None,
    heights: tuple[str, ...] = (),
) -> Positions:
    """Read a file of positions. For UEs, give the APs as `beside`, so that both share a frame.

    `heights` has further headers that mean z, in a file that has none of the usual ones.
    """
    with reading(path) as file:
        text = read_table_text(file)
        table = _find(text, heights)
        skip_other_nodes(table, _name_columns(table))
        xy, plane, mercator = _coordinates(table, beside)
        names = _names(table, xy)
        table.notes += case_notes(names or []) + unread_height_notes(table)
        options = more(table) if more else {}
        notes = in_file(file.name, table.all_notes() + code_page_notes(file, text))
    return Positions(xy, names, notes, plane, mercator, options)


def _find(text: str, heights: tuple[str, ...]) -> Table:
    for headers in LAYOUTS:
        required = set(headers) - {"z_m"}
        if table := find_table(text, headers, required):
            _find_up(table)
            if "z_m" not in table.columns:
                table = find_table(text, headers | {"z_m": heights}, required) or table
            if "z_m" in table.columns and not any(table.text("z_m", required=False)):
                del table.columns["z_m"]  # as a plan writes it when the heights are not known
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


def _coordinates(table: Table, beside: Positions | None) -> tuple[np.ndarray, Plane | None, bool]:
    """The positions, the plane that they were projected on, and whether from Web Mercator."""
    metres = table.numbers([axis for axis in ("x_m", "y_m", "z_m") if axis in table.columns])
    table.notes += _missing_units(table)
    aps_in_metres = beside is not None and beside.plane is None
    mercator = False
    if "lat_deg" in table.columns:
        if aps_in_metres:
            raise _no_common_origin("degrees", "metres")
        degrees = read_degrees(table)
    else:
        xy, (rows, also) = np.array(metres[:2]).T, _degrees_beside(table)
        if rows:
            mercator = not aps_in_metres and is_web_mercator(xy[rows], also)
        else:
            mercator = beside is not None and beside.mercator
        if not mercator:
            if beside is not None and not aps_in_metres:
                raise _no_common_origin("metres", "degrees")
            if rows:
                table.notes += disagreement(xy[rows], also, [table.rows[row][0] for row in rows])
            return np.array(metres).T, None, False
        degrees, metres = from_web_mercator(xy), metres[2:]
        table.notes.append(
            "x and y are in Web Mercator, which stretches distances, so they were turned into "
            "latitude and longitude."
        )
    plane = (beside and beside.plane) or Plane.under(degrees)
    plane.check_reach(degrees, table.lines)
    table.notes.append(
        "latitude and longitude were projected to metres: x is east and y is north of "
        f"{plane.lat_deg:.6f}, {plane.lon_deg:.6f}."
    )
    return np.column_stack([plane.project(degrees), *metres]), plane, mercator


def _missing_units(table: Table) -> list[str]:
    """A bare height beside feet may well be in feet too."""
    bare, other = [], []
    for axis in ("x_m", "y_m", "z_m"):
        if axis in table.columns and table.rows:
            _, header, unit = table.columns[axis]
            unit = (unit_in(table.text(axis)[0]) or unit).lower()
            if not unit:
                bare.append(header)
            elif not re.fullmatch(r"m|met(re|er)s?", unit):
                other.append(header)
    return [
        f"{header!r} has no unit, so it was read in metres, unlike {other[0]!r}. Add the unit "
        f"that it is in, such as '{header} (m)' or '{header} (ft)'."
        for header in (bare if other else [])
    ]


def _degrees_beside(table: Table) -> tuple[list[int], np.ndarray]:
    """The rows that have degrees beside x and y, and those. As a mere check, they may be faulty."""
    columns = {
        found[0]: (index, header, found[1])
        for index, header in table.other_columns().items()
        if (found := meaning(header, DEGREES))
    }
    rows, degrees = [], []
    for index, row in enumerate(table.rows if len(columns) == 2 else []):
        with suppress(InputError):
            degrees.append(read_degrees(replace(table, rows=[row], columns=columns))[0])
            rows.append(index)
    return rows, np.array(degrees)


def _no_common_origin(own: str, other: str) -> InputError:
    return InputError(
        f"its positions are in {own}, but the APs' are in {other}, so they have no common origin. "
        "Give both as latitude and longitude alone, or both as x and y in metres from one point"
    )


def _name_columns(table: Table) -> list[int]:
    """The columns that may hold names, the best first."""
    stems = {index: "".join(words(header)) for index, header in table.other_columns().items()}
    return [index for name in NAMES for index in stems if stems[index] == name]


def _names(table: Table, xy: np.ndarray) -> list[str] | None:
    """From the best column that tells any rows apart."""
    for index in _name_columns(table):
        names = table.cells(index)
        _refuse_stray_rows(names, xy, table)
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


def _refuse_stray_rows(names: list[str], xy: np.ndarray, table: Table) -> None:
    """A spreadsheet's total, or a row that was pasted twice, would be one AP too many."""
    first: dict[tuple, int] = {}
    for name, point, sector, line in zip(names, xy.tolist(), sectors(table), table.lines):
        refuse_summary(name, line)
        seen = first.setdefault((name, *point, sector), line)
        if name and seen != line:
            raise InputError(
                f"line {line}: duplicate name {name!r}, at the same position as on line {seen}. "
                "If they are sectors of one mast, give each its own bearing"
            )
