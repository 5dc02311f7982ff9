"""The columns of a positions file that give each AP's antennas and the way that they face."""

import re
from collections.abc import Collection
from typing import Any

from cfsim.errors import InputError
from cfsim.files.tables.headers import words
from cfsim.files.tables.table import Table
from cfsim.files.wording import listing

ANTENNAS = re.compile(
    r"(n|no|nr|num|number)?(of)?(antennas|antennaelements)(perap)?"
    r"|(n|nr|num)ant(enna|s)?|antennacount"
)
AZIMUTH = {"azimuth", "az", "azi", "broadside", "boresight"}
COMPASS = {"bearing", "compass", "heading"}
FROM_NORTH = {"north", "n", "clockwise", "cw"}
UNITS = {"deg", "degree", "degrees", "rad", "radians"}
# With any other word, as in "azimuth spread", the column is something else.
FILLERS = {"ap", "antenna", "array", "angle", "true", "from", "in"}


def read_ap_columns(table: Table, given: Collection[str]) -> dict[str, Any]:
    """The options `antennas` and `azimuth_deg` of an `Area`, unless they are among `given`."""
    options = {}
    kinds = ("antennas", _is_antennas, _antennas), ("azimuth_deg", _is_azimuth, _azimuths)
    for option, fits, read in kinds:
        found = {index: header for index, header in table.other_columns().items() if fits(header)}
        if option in given:
            for index, header in found.items():
                table.columns[f"{option} {index}"] = index, header, ""  # so it is named only once
                table.notes.append(f"the column {header!r} was not used, as {option}= was given.")
        elif found:
            try:
                if len(found) > 1:
                    headers = listing(map(repr, found.values()))
                    raise InputError(f"the columns {headers} mean the same")
                [(index, header)] = found.items()
                unit = next((word for word in words(header) if word in UNITS), "")
                table.columns[option] = index, header, unit
                values = read(table)
            except InputError as error:
                hint = f"To do without the column, give {option}="
                raise InputError(f"{error}{'' if str(error)[-1] == '?' else '.'} {hint}") from None
            # One value for all is the same Area, and the same run.json, as that argument makes.
            options[option] = values if len(set(values)) > 1 else values[0]
    return options


def sectors(table: Table) -> list[tuple[str, ...]]:
    """For each row, the cells that tell it from the other sectors of its mast."""
    headers = table.other_columns().items()
    places = [
        index for index, header in headers if _is_azimuth(header) or "sector" in words(header)
    ]
    columns = [table.cells(index) for index in places]
    return [tuple(cells[row] for cells in columns) for row in range(len(table.rows))]


def _is_antennas(header: str) -> bool:
    return bool(ANTENNAS.fullmatch("".join(words(header))))


def _is_azimuth(header: str) -> bool:
    parts = set(words(header))
    main = AZIMUTH | COMPASS
    return bool(parts & main) and parts <= main | FROM_NORTH | UNITS | FILLERS


def _antennas(table: Table) -> list[Any]:
    counts = []
    for line, cell in zip(table.lines, table.text("antennas")):
        match = re.fullmatch(r"0*([1-9]\d{0,8})([.,]0+)?", cell)
        if not match:
            header = table.columns["antennas"][1]
            raise InputError(f"line {line}, column {header!r}: {cell!r} is no count of antennas")
        counts.append(int(match[1]))
    return counts


def _azimuths(table: Table) -> list[Any]:
    header = table.columns["azimuth_deg"][1]
    [angles] = table.numbers(["azimuth_deg"], small=True)
    if set(words(header)) & (COMPASS | FROM_NORTH):
        table.notes.append(
            f"the column {header!r} was read as compass bearings, clockwise from north, with north "
            "along +y. So each array's broadside is at azimuth_deg = 90 - bearing."
        )
        return [(90 - angle) % 360 for angle in angles]
    table.notes.append(
        f"the column {header!r} was read as each array's broadside, in degrees anticlockwise from "
        "+x. If it holds compass bearings, clockwise from north, call it 'bearing'."
    )
    return angles
