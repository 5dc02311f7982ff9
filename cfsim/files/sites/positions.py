"""Reading the positions and names of APs or UEs from a CSV file, in metres or in degrees."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfsim.errors import InputError
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.sites.ap_columns import sector_cells
from cfsim.files.sites.geographic import (
    TangentPlane,
    disagreement_notes,
    from_web_mercator,
    is_web_mercator,
    read_degrees,
)
from cfsim.files.sites.heights import unread_height_notes
from cfsim.files.sites.other_nodes import skip_other_nodes
from cfsim.files.tables.headers import HeaderNames, compact_header, header_words, match_header
from cfsim.files.tables.numbers import unit_in
from cfsim.files.tables.rows import refuse_summary
from cfsim.files.tables.table import CsvColumn, CsvTable, describe_columns, find_table
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import case_notes, in_file, named
from cfsim.notes import Note

POSITION_WORDS = ("pos", "position", "coord", "coordinate")
LOCATION_WORDS = ("loc", "location")


def _axis_headers(letter: str, words: tuple[str, ...] = POSITION_WORDS) -> tuple[str, ...]:
    """List the headers for a coordinate: its letter alone, and before or after each word."""
    return letter, *(letter + word for word in words), *(word + letter for word in words)


Z_HEADERS = (*_axis_headers("z"), "height")
DEGREE_HEADERS: HeaderNames = {
    "lat_deg": ("lat", "latitude"),
    "lon_deg": ("lon", "long", "lng", "longitude"),
}
# The first of these sets that a file has is read. So a column n next to x and y is not north.
COORDINATE_HEADERS: list[HeaderNames] = [
    {
        "x_m": (*_axis_headers("x"), "east", "easting"),
        "y_m": (*_axis_headers("y"), "north", "northing"),
        "z_m": Z_HEADERS,
    },
    DEGREE_HEADERS | {"z_m": Z_HEADERS},
    {"x_m": ("e",), "y_m": ("n",), "z_m": Z_HEADERS},
    {
        "x_m": _axis_headers("x", LOCATION_WORDS),
        "y_m": _axis_headers("y", LOCATION_WORDS),
        "z_m": Z_HEADERS + _axis_headers("z", LOCATION_WORDS),
    },
]
# A column of names may have these headers, in order of preference.
NAME_HEADERS = ("name", "apname", "uename", "ap", "ue", "label", "id", "apid", "ueid")
# Such a function turns further columns of a table into options of `Area`, and marks them as read.
ColumnReader = Callable[[CsvTable], dict[str, Any]]


@dataclass(frozen=True)
class FilePositions:
    """The positions and names of the APs or UEs that were read from one file.

    `xy` has rows of (x, y) or (x, y, z) in metres. If the file was in degrees or Web Mercator,
    `plane` is the plane that they were projected onto, and `mercator` tells those two cases apart.
    `options` has the options of `Area` that came from further columns.
    """

    xy: np.ndarray
    names: list[str] | None
    notes: list[Note]
    plane: TangentPlane | None
    mercator: bool
    options: dict[str, Any]


def read_positions(
    path: FilePath,
    ap_positions: FilePositions | None = None,
    read_extra_columns: ColumnReader | None = None,
    height_headers: tuple[str, ...] = (),
) -> FilePositions:
    """Read a CSV file of AP or UE positions, and convert them to metres.

    For a file of UEs, pass `ap_positions`, so that the UEs get the same origin as the APs.
    `height_headers` lists further headers that mean z, for a file with none of the usual ones.
    """
    with reading(path) as file:
        text = read_table_text(file)
        table = _find_position_table(text, height_headers)
        skip_other_nodes(table, _name_columns(table))
        xy, plane, mercator = _read_coordinates(table, ap_positions)
        names = _read_names(table, xy)
        table.notes += case_notes(names or []) + unread_height_notes(table)
        options = read_extra_columns(table) if read_extra_columns else {}
        notes = in_file(file.name, table.all_notes() + code_page_notes(file, text))
    return FilePositions(
        xy=xy, names=names, notes=notes, plane=plane, mercator=mercator, options=options
    )


def _find_position_table(text: str, height_headers: tuple[str, ...]) -> CsvTable:
    for header_names in COORDINATE_HEADERS:
        required = set(header_names) - {"z_m"}
        table = find_table(text, header_names, required)
        if table is None:
            continue
        _use_up_column_as_z(table)
        if "z_m" not in table.columns:
            table = find_table(text, header_names | {"z_m": height_headers}, required) or table
        if "z_m" in table.columns and not any(table.text("z_m", required=False)):
            del table.columns["z_m"]  # The planner leaves z empty when the heights are unknown.
        return table
    raise InputError(
        "found no header with the columns x and y in metres, or latitude and longitude. "
        f"{describe_columns(text)}"
    )


def _use_up_column_as_z(table: CsvTable) -> None:
    """Read a column called "u" or "up" as z, if the table is in east-north-up coordinates."""
    x_column = table.columns.get("x_m")
    if x_column is None or header_words(x_column.header)[0] not in ("e", "east"):
        return
    for index, header in table.other_columns().items():
        first_word, *unit = header_words(header) or [""]
        if first_word in ("u", "up") and len(unit) < 2:
            table.columns.setdefault("z_m", CsvColumn(index, header, "".join(unit)))


def _read_coordinates(
    table: CsvTable, ap_positions: FilePositions | None
) -> tuple[np.ndarray, TangentPlane | None, bool]:
    """Read a table's positions as rows of (x, y) or (x, y, z) in metres.

    Also returns the plane that they were projected onto, which is None if they were in metres
    already, and whether they were in Web Mercator. `ap_positions` is given for a table of UEs.
    """
    metre_columns = table.numbers([axis for axis in ("x_m", "y_m", "z_m") if axis in table.columns])
    table.notes += _missing_unit_notes(table)
    ap_plane = None if ap_positions is None else ap_positions.plane
    aps_in_metres = ap_positions is not None and ap_plane is None
    if "lat_deg" in table.columns:
        if aps_in_metres:
            raise _no_common_origin(ue_unit="degrees", ap_unit="metres")
        xy, plane = _project(table, read_degrees(table), ap_plane)
        return np.column_stack([xy, *metre_columns]), plane, False

    xy = np.array(metre_columns[:2]).T
    rows, degrees = _read_extra_degrees(table)
    if rows:
        mercator = not aps_in_metres and is_web_mercator(xy[rows], degrees)
    else:
        mercator = ap_positions is not None and ap_positions.mercator
    if mercator:
        sentence = (
            "x and y are in Web Mercator, which stretches distances, so they were turned into "
            "latitude and longitude."
        )
        table.notes.append(Note("web-mercator-converted", sentence))
        xy, plane = _project(table, from_web_mercator(xy), ap_plane)
        return np.column_stack([xy, *metre_columns[2:]]), plane, True

    if ap_plane is not None:
        raise _no_common_origin(ue_unit="metres", ap_unit="degrees")
    if rows:
        lines = table.lines
        table.notes += disagreement_notes(xy[rows], degrees, [lines[row] for row in rows])
    return np.array(metre_columns).T, None, False


def _project(
    table: CsvTable, degrees: np.ndarray, plane: TangentPlane | None
) -> tuple[np.ndarray, TangentPlane]:
    """Project a table's (latitude, longitude) rows to metres, and return them with the plane used.

    If no plane is given, its origin is put at the south-west corner of the points.
    """
    plane = plane or TangentPlane.at_south_west_corner(degrees)
    plane.check_reach(degrees, table.lines)
    table.notes.append(
        Note(
            "degrees-projected",
            "latitude and longitude were projected to metres: x is east and y is north of "
            f"{plane.lat_deg:.6f}, {plane.lon_deg:.6f}.",
            lat_deg=plane.lat_deg,
            lon_deg=plane.lon_deg,
        )
    )
    return plane.project(degrees), plane


def _missing_unit_notes(table: CsvTable) -> list[Note]:
    """Return a note for each coordinate without a unit, if another coordinate is not in metres.

    For example, a height without a unit may well be in feet if x and y are.
    """
    without_unit, in_other_units = [], []
    for axis in ("x_m", "y_m", "z_m"):
        if axis in table.columns and table.rows:
            _, header, header_unit = table.columns[axis]
            unit = (unit_in(table.text(axis)[0]) or header_unit).lower()
            if not unit:
                without_unit.append(header)
            elif not re.fullmatch(r"m|met(re|er)s?", unit):
                in_other_units.append(header)
    if not in_other_units:
        return []
    return [
        Note(
            "coordinate-without-unit",
            f"{header!r} has no unit, so it was read in metres, unlike {in_other_units[0]!r}. Add "
            f"the unit that it is in, such as '{header} (m)' or '{header} (ft)'.",
            header=header,
            unlike=in_other_units[0],
        )
        for header in without_unit
    ]


def _read_extra_degrees(table: CsvTable) -> tuple[list[int], np.ndarray]:
    """Read the latitudes and longitudes that a table has in addition to its x and y.

    Returns the indices of the rows that have them, and their (latitude, longitude). They serve
    only to check x and y, so a row whose degrees are faulty is left out and is not an error.
    """
    columns = {}
    for index, header in table.other_columns().items():
        if match := match_header(header, DEGREE_HEADERS):
            columns[match.option] = CsvColumn(index, header, match.unit)
    rows, degrees = [], []
    if len(columns) == 2:
        for index, row in enumerate(table.rows):
            with suppress(InputError):
                degrees.append(read_degrees(replace(table, rows=[row], columns=columns))[0])
                rows.append(index)
    return rows, np.array(degrees)


def _no_common_origin(ue_unit: str, ap_unit: str) -> InputError:
    return InputError(
        f"its positions are in {ue_unit}, but the APs' are in {ap_unit}, so they have no common "
        "origin. Give both as latitude and longitude alone, or both as x and y in metres from one "
        "point"
    )


def _name_columns(table: CsvTable) -> list[int]:
    """Return the indices of the columns that may hold names, in order of preference."""
    headers = {index: compact_header(header) for index, header in table.other_columns().items()}
    return [index for name in NAME_HEADERS for index in headers if headers[index] == name]


def _read_names(table: CsvTable, xy: np.ndarray) -> list[str] | None:
    """Return a unique name for each row, or None if the table has no usable column of names.

    The first name column with at least one unique name is used. A blank or repeated name gets its
    line number added.
    """
    lines = table.lines
    for index in _name_columns(table):
        names = table.cells(index)
        _refuse_stray_rows(names, xy, table)
        count = Counter(names)
        unclear_rows = [row for row, name in enumerate(names) if not name or count[name] > 1]
        if len(unclear_rows) == len(names):
            continue
        table.columns["name"] = CsvColumn(index, table.header[index], "")
        for row in unclear_rows:
            names[row] = f"{names[row] or 'unnamed'} (line {lines[row]})"
        if unclear_rows:
            unclear_lines = [lines[row] for row in unclear_rows]
            example = names[unclear_rows[0]]
            sentence = (
                f"the name is blank or repeated on {named('line', unclear_lines)}, so the line's "
                f"number was added to it, as in {example!r}."
            )
            table.notes.append(
                Note("names-made-unique", sentence, lines=unclear_lines, example=example)
            )
        return names
    return None


def _refuse_stray_rows(names: list[str], xy: np.ndarray, table: CsvTable) -> None:
    """Raise InputError for a spreadsheet's row of totals, or for a row that was pasted twice.

    Either would otherwise be read as one more AP or UE.
    """
    first_lines: dict[tuple, int] = {}
    for name, point, sector, line in zip(names, xy.tolist(), sector_cells(table), table.lines):
        refuse_summary(name, line)
        first_line = first_lines.setdefault((name, *point, sector), line)
        if name and first_line != line:
            raise InputError(
                f"line {line}: duplicate name {name!r}, at the same position as on line "
                f"{first_line}. If they are sectors of one mast, give each its own bearing"
            )
