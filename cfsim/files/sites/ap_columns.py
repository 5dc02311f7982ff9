"""Reading each AP's number of antennas and its azimuth from a file of positions."""

import re
from collections.abc import Callable, Collection
from typing import Any

from cfsim.errors import InputError
from cfsim.files.tables.headers import compact_header, header_words
from cfsim.files.tables.table import CsvColumn, CsvTable
from cfsim.files.wording import listing
from cfsim.notes import Note

ANTENNAS = re.compile(
    r"(n|no|nr|num|number)?(of)?(antennas|antennaelements)(perap)?"
    r"|(n|nr|num)ant(enna|s)?|antennacount"
)
AZIMUTH = {"azimuth", "az", "azi", "broadside", "boresight"}
COMPASS = {"bearing", "compass", "heading"}
FROM_NORTH = {"north", "n", "clockwise", "cw"}
UNITS = {"deg", "degree", "degrees", "rad", "radians"}
# An azimuth's header may also have these words. Any other, as in "azimuth spread", rules it out.
FILLERS = {"ap", "antenna", "array", "angle", "true", "from", "in"}


def read_ap_columns(table: CsvTable, given: Collection[str]) -> dict[str, Any]:
    """Return the `Area` options `antennas` and `azimuth_deg`, where the table has their columns.

    `given` names the options that the user passed as arguments. Those win over the columns.
    """
    options = {}
    for option, matches_header, read_values in (
        ("antennas", _is_antennas_header, _read_antennas),
        ("azimuth_deg", _is_azimuth_header, _read_azimuths),
    ):
        headers = {
            index: header
            for index, header in table.other_columns().items()
            if matches_header(header)
        }
        if option in given:
            _skip_columns(table, option, headers)
        elif headers:
            values = _read_column(table, option, headers, read_values)
            # Equal values become one, so the Area and run.json are as if the argument gave it.
            options[option] = values if len(set(values)) > 1 else values[0]
    return options


def _skip_columns(table: CsvTable, option: str, headers: dict[int, str]) -> None:
    """Add a note for each column that is ignored because the user gave `option` as an argument."""
    for index, header in headers.items():
        # Marking the column as read keeps it out of the general note on unused columns.
        table.columns[f"{option} {index}"] = CsvColumn(index, header, "")
        sentence = f"the column {header!r} was not used, as {option}= was given."
        table.notes.append(Note("column-overridden", sentence, header=header, option=option))


def _read_column(
    table: CsvTable,
    option: str,
    headers: dict[int, str],
    read_values: Callable[[CsvTable], list[Any]],
) -> list[Any]:
    """Read an option's value for each AP. `headers` has the matching columns, and must have one."""
    try:
        if len(headers) > 1:
            raise InputError(f"the columns {listing(map(repr, headers.values()))} mean the same")
        [(index, header)] = headers.items()
        unit = next((word for word in header_words(header) if word in UNITS), "")
        table.columns[option] = CsvColumn(index, header, unit)
        return read_values(table)
    except InputError as error:
        full_stop = "" if str(error).endswith("?") else "."
        raise InputError(f"{error}{full_stop} To do without the column, give {option}=") from None


def sector_cells(table: CsvTable) -> list[tuple[str, ...]]:
    """Return each row's azimuth and sector cells, which tell the sectors of one mast apart."""
    columns = [
        table.cells(index)
        for index, header in table.other_columns().items()
        if _is_azimuth_header(header) or "sector" in header_words(header)
    ]
    return [tuple(cells[row] for cells in columns) for row in range(len(table.rows))]


def _is_antennas_header(header: str) -> bool:
    return bool(ANTENNAS.fullmatch(compact_header(header)))


def _is_azimuth_header(header: str) -> bool:
    words = set(header_words(header))
    key_words = AZIMUTH | COMPASS
    return bool(words & key_words) and words <= key_words | FROM_NORTH | UNITS | FILLERS


def _read_antennas(table: CsvTable) -> list[Any]:
    counts = []
    for line, cell in zip(table.lines, table.text("antennas")):
        match = re.fullmatch(r"0*([1-9]\d{0,8})([.,]0+)?", cell)
        if not match:
            header = table.columns["antennas"].header
            raise InputError(f"line {line}, column {header!r}: {cell!r} is no count of antennas")
        counts.append(int(match[1]))
    return counts


def _read_azimuths(table: CsvTable) -> list[Any]:
    """Return each AP's broadside direction in degrees anticlockwise from +x.

    The values are converted if the column's header says that they are compass bearings.
    """
    header = table.columns["azimuth_deg"].header
    [angles] = table.numbers(["azimuth_deg"], below_1000=True)
    if set(header_words(header)) & (COMPASS | FROM_NORTH):
        sentence = (
            f"the column {header!r} was read as compass bearings, clockwise from north, with north "
            "along +y. So each array's broadside is at azimuth_deg = 90 - bearing."
        )
        table.notes.append(Note("azimuth-read-as-bearing", sentence, header=header))
        return [(90 - angle) % 360 for angle in angles]
    sentence = (
        f"the column {header!r} was read as each array's broadside, in degrees anticlockwise from "
        "+x. If it holds compass bearings, clockwise from north, call it 'bearing'."
    )
    table.notes.append(Note("azimuth-read-from-x", sentence, header=header))
    return angles
