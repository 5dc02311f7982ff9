"""Reading measured channel gains in dB, from a CSV file with a row for each AP-UE pair."""

import re
from dataclasses import dataclass

import numpy as np

from cfsim.errors import InputError
from cfsim.files.tables.numbers import NumberReader, normalise_number
from cfsim.files.tables.rows import check_names
from cfsim.files.tables.table import CsvTable
from cfsim.files.wording import case_variants, differ_in_case
from cfsim.notes import Note
from cfsim.radio.drop import check_drop_size

GAIN_LIST_HEADERS = {
    "ap": ("ap", "apname", "apid"),
    "ue": ("ue", "uename", "ueid", "user"),
    "gain_db": ("gain", "channelgain", "pathgain"),
}
NO_SIGNAL_DB = -300.0
MINUS_INFINITY = re.compile(r"(?i)-(inf|infinity|∞) ?(dB)?")
RECEIVED_POWER = re.compile(r"(?i)(?<![a-z])(dbm|rssi?|rsrp|(rx|received).?power)(?![a-z])")
RECEIVED_POWER_ADVICE = (
    "is a received power, not a channel gain. Subtract the transmit power in dBm from each value, "
    "and write 'gain (dB)' for it"
)


@dataclass(frozen=True)
class MeasuredGains:
    """The channel gains that were read from a file, with notes on how the file was read.

    `db` is (L, K), in dB. `aps` and `ues` name its rows and columns, or are None without names.
    """

    db: np.ndarray
    aps: list[str] | None
    ues: list[str] | None
    notes: list[Note]


def read_gain(reader: NumberReader, cell: str, unit: str, place: str) -> float:
    """Return the channel gain in a cell, in dB. Raises InputError if it is in dBm or not negative.

    Minus infinity, which means no signal, is read as `NO_SIGNAL_DB`.
    """
    if MINUS_INFINITY.fullmatch(normalise_number(cell)):
        return NO_SIGNAL_DB
    if unit == "dbm" or cell.lower().endswith("dbm"):
        raise InputError(f"{place}: a level in dBm {RECEIVED_POWER_ADVICE}")
    gain_db = reader.read(cell, "gain_db", unit, place)
    if gain_db >= 0:
        raise InputError(
            f"{place}: raw channel gains in dB are negative, but this is {gain_db:g}. "
            "Is it linear, a path loss, or already divided by the noise?"
        )
    return gain_db


def read_gain_list(table: CsvTable) -> MeasuredGains:
    """Read the gains from a table with the columns ap, ue and gain_db. It must list every pair."""
    aps = table.text("ap")
    ues = table.text("ue")
    cells = table.text("gain_db")
    lines = table.lines
    check_names("pair", [f"{ap} and {ue}" for ap, ue in zip(aps, ues)], lines)
    ap_index = {name: index for index, name in enumerate(dict.fromkeys(aps))}
    ue_index = {name: index for index, name in enumerate(dict.fromkeys(ues))}
    check_drop_size(len(ap_index), len(ue_index), 1)
    _, header, unit = table.columns["gain_db"]
    reader = NumberReader(list(zip(lines, cells)), table.separator, below_1000=True)
    gain_db = np.full((len(ap_index), len(ue_index)), np.nan)
    for line, ap, ue, cell in zip(lines, aps, ues, cells):
        place = f"line {line}, column {header!r}"
        gain_db[ap_index[ap], ue_index[ue]] = read_gain(reader, cell, unit, place)
    ap_names, ue_names = list(ap_index), list(ue_index)
    if np.isnan(gain_db).any():
        if misspelt := case_variants(aps) + case_variants(ues):
            raise InputError(f"some pairs have no gain: {differ_in_case(misspelt[0])}")
        row, column = np.argwhere(np.isnan(gain_db))[0]
        raise InputError(
            f"there is no gain between the AP {ap_names[row]!r} and the UE "
            f"{ue_names[column]!r}. Is the file truncated? For no signal, write -300"
        )
    return MeasuredGains(gain_db, ap_names, ue_names, table.all_notes())
