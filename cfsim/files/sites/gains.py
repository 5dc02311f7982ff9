"""Measured gains in dB, and the CSV file that lists them pair by pair."""

import re
from dataclasses import dataclass

import numpy as np

from cfsim.errors import InputError
from cfsim.files.tables.numbers import Numbers, plain
from cfsim.files.tables.rows import check_names
from cfsim.files.tables.table import Table
from cfsim.files.wording import alike, differ_in_case
from cfsim.radio.drop import check_drop_size

COLUMNS = {
    "ap": ("ap", "apname", "apid"),
    "ue": ("ue", "uename", "ueid", "user"),
    "gain_db": ("gain", "channelgain", "pathgain"),
}
NO_SIGNAL_DB = -300.0
MINUS_INFINITY = re.compile(r"(?i)-(inf|infinity|∞) ?(dB)?")
RECEIVED_POWER = re.compile(r"(?i)(?<![a-z])(dbm|rssi?|rsrp|(rx|received).?power)(?![a-z])")
NO_GAIN = (
    "is a received power, not a channel gain. Subtract the transmit power in dBm from each value, "
    "and write 'gain (dB)' for it"
)


@dataclass(frozen=True)
class Gains:
    """`db` is (L, K). `aps` and `ues` name its rows and columns, if the file does."""

    db: np.ndarray
    aps: list[str] | None
    ues: list[str] | None
    notes: list[str]


def read_gain(read: Numbers, cell: str, unit: str, place: str) -> float:
    if MINUS_INFINITY.fullmatch(plain(cell)):  # the logarithm of no signal
        return NO_SIGNAL_DB
    if unit == "dbm" or cell.lower().endswith("dbm"):
        raise InputError(f"{place}: a level in dBm {NO_GAIN}")
    gain_db = read(cell, "gain_db", unit, place)
    if gain_db >= 0:
        raise InputError(
            f"{place}: raw channel gains in dB are negative, but this is {gain_db:g}. "
            "Is it linear, a path loss, or already divided by the noise?"
        )
    return gain_db


def listed_gains(table: Table) -> Gains:
    aps, ues, cells, lines = table.text("ap"), table.text("ue"), table.text("gain_db"), table.lines
    check_names("pair", [f"{ap} and {ue}" for ap, ue in zip(aps, ues)], lines)
    row, column = ({name: i for i, name in enumerate(dict.fromkeys(side))} for side in (aps, ues))
    check_drop_size(len(row), len(column), 1)
    _, header, unit = table.columns["gain_db"]
    read = Numbers(list(zip(lines, cells)), table.separator, small=True)
    gain_db = np.full((len(row), len(column)), np.nan)
    for line, ap, ue, cell in zip(lines, aps, ues, cells):
        place = f"line {line}, column {header!r}"
        gain_db[row[ap], column[ue]] = read_gain(read, cell, unit, place)
    if np.isnan(gain_db).any():
        for group in alike(aps) + alike(ues):
            raise InputError(f"some pairs have no gain: {differ_in_case(group)}")
        at = np.argwhere(np.isnan(gain_db))[0]
        raise InputError(
            f"there is no gain between the AP {list(row)[at[0]]!r} and the UE "
            f"{list(column)[at[1]]!r}. Is the file truncated? For no signal, write -300"
        )
    return Gains(gain_db, list(row), list(column), table.all_notes())
