"""A user's own site: positions and measured gains from CSV."""

import re
from typing import Any

import numpy as np

from cfsim.errors import InputError
from cfsim.files.table import NUMERIC, SEPARATORS, Numbers, check_names, find_table, rows_of
from cfsim.files.text import FilePath, read_text, reading
from cfsim.radio.area import Area
from cfsim.radio.drop import check_drop_size


def _axis(letter: str) -> tuple[str, ...]:
    return letter, f"pos{letter}", f"{letter}pos", f"{letter}position", f"position{letter}"


POSITIONS = {
    "name": ("name", "apname", "uename", "ap", "ue", "label", "id", "apid", "ueid"),
    "x_m": (*_axis("x"), "east", "easting"),
    "y_m": (*_axis("y"), "north", "northing"),
    "z_m": (*_axis("z"), "height"),
}
GAINS = {
    "ap": ("ap", "apname", "apid"),
    "ue": ("ue", "uename", "ueid", "user"),
    "gain_db": ("gain", "channelgain", "pathgain"),
}
Names = list[str] | None


def load_site(
    aps: FilePath | None = None,
    ues: FilePath | int | None = None,
    gains: FilePath | None = None,
    **options: Any,
) -> Area:
    """An `Area` from CSV files of your own positions or measured gains.

    Args:
        aps: a file with the columns x and y in metres, and optionally name and
            z. None means that there are only `gains`.
        ues: such a file for the UEs, or how many to drop at random. None means
            those of `gains`, or else as many as an `Area` has.
        gains: a file of raw channel gains in dB, with the columns ap, ue and
            gain_db, or as a matrix with a row for each AP. None works them out
            from the positions.
        **options: any other options of `Area`.

    Example:
        >>> from cfsim import load_site
        >>> with open("aps.csv", "w") as file:
        ...     for row in "name,x,y", "door,0,0", "desk,30,20":
        ...         print(row, file=file)
        >>> load_site("aps.csv", ues=3, antennas=2).ap_names
        ('door', 'desk')
    """
    ap_names = ue_names = None
    if aps is None and gains is None:
        raise InputError("load_site needs a file of AP positions, or one of gains")
    if aps is not None:
        options["ap_xy"], ap_names = _read_positions(aps)
    if isinstance(ues, int | np.integer):
        options["ues"] = ues
    elif ues is not None:
        options["ue_xy"], ue_names = _read_positions(ues)
    if gains is not None:
        with reading(gains) as file:
            gain_db, rows, columns = _read_gains(read_text(file))
            ap_order = _order("AP", rows, ap_names, options.get("ap_xy"), len(gain_db))
            ue_order = _order("UE", columns, ue_names, options.get("ue_xy"), gain_db.shape[1])
        options["gain_db"] = gain_db[np.ix_(ap_order, ue_order)]
        ap_names = ap_names or (rows and [rows[index] for index in ap_order])
    return Area(**{"ap_names": ap_names, **options})


def _read_positions(path: FilePath) -> tuple[np.ndarray, Names]:
    with reading(path) as file:
        table = find_table(read_text(file), POSITIONS, {"x_m", "y_m"})
        if table is None:
            raise InputError(
                "found no header with the columns x and y. Positions are in metres, so project "
                "latitude and longitude first. The columns name and z are optional"
            )
        xy = np.array(
            table.numbers([axis for axis in ("x_m", "y_m", "z_m") if axis in table.columns])
        )
        names = table.text("name") if "name" in table.columns else None
        check_names("name", names or [], [line for line, _ in table.rows])
        return xy.T, names


def _read_gains(text: str) -> tuple[np.ndarray, Names, Names]:
    """Gains in dB, (L, K), with the names of the rows and of the columns, where there are any."""
    table = find_table(text, GAINS, set(GAINS))
    if table is None:
        return _read_matrix(text)
    aps, ues, lines = table.text("ap"), table.text("ue"), [line for line, _ in table.rows]
    check_names("pair", [f"{ap} and {ue}" for ap, ue in zip(aps, ues)], lines)
    row, column = ({name: i for i, name in enumerate(dict.fromkeys(side))} for side in (aps, ues))
    check_drop_size(len(row), len(column), 1)
    gain_db = np.full((len(row), len(column)), np.nan)
    for line, ap, ue, value in zip(lines, aps, ues, table.numbers(["gain_db"], small=True)[0]):
        gain_db[row[ap], column[ue]] = _negative(value, f"line {line}")
    if np.isnan(gain_db).any():
        at = np.argwhere(np.isnan(gain_db))[0]
        raise InputError(
            f"there is no gain between the AP {list(row)[at[0]]!r} and the UE "
            f"{list(column)[at[1]]!r}. Is the file truncated? For no signal, write -300"
        )
    return gain_db, list(row), list(column)


def _read_matrix(text: str) -> tuple[np.ndarray, Names, Names]:
    """A row for each AP and a column for each UE, with or without names."""
    last = text.rstrip(SEPARATORS + '\n"').rpartition("\n")[2]
    separator = next((mark for mark in ";\t|, " if mark in last), ",")
    rows = list(rows_of(text, separator))
    widest = max((len(cells) for _, cells in rows), default=0)
    while rows and len(rows[0][1]) == 1 and not NUMERIC.fullmatch(rows[0][1][0]):
        rows.pop(0)  # a title
    if not rows:
        raise InputError("found neither the columns ap, ue and gain_db, nor a matrix of gains")
    aps = ues = None
    if not re.fullmatch(r"[-+\u2212\d.,eE]+|(?i:-?nan|-?inf)", rows[0][1][0]):
        (line, ues), *rows = rows
        if not all(re.match(r"[-\u2212]\d", cells[0]) for _, cells in rows):
            aps, ues = [cells[0] for _, cells in rows], ues[1:]
            check_names("AP", aps, [line for line, _ in rows])
            rows = [(line, cells[1:]) for line, cells in rows]
        check_names("UE", ues, [line] * len(ues))
        widest = len(ues)
    if not rows or not widest:
        raise InputError("found neither the columns ap, ue and gain_db, nor a matrix of gains")
    check_drop_size(len(rows), widest, 1)
    read = Numbers([(line, cell) for line, cells in rows for cell in cells], separator, small=True)
    gain_db = np.empty((len(rows), widest))
    for index, (line, cells) in enumerate(rows):
        if len(cells) != widest:
            raise InputError(f"line {line} has {len(cells)} gains, not {widest}. Is it truncated?")
        for column, cell in enumerate(cells):
            place = f"line {line}, column {column + 1 + (aps is not None)}"
            if ues is not None:
                place += f" (read as the UE {ues[column]!r}: a list needs ap, ue and gain_db)"
            gain_db[index, column] = _negative(read(cell, "gain_db", "", place), place)
    return gain_db, aps, ues


def _negative(gain_db: float, place: str) -> float:
    if gain_db >= 0:
        raise InputError(
            f"{place}: raw channel gains in dB are negative, but this is {gain_db:g}. "
            "Is it linear, a path loss, or already divided by the noise?"
        )
    return gain_db


def _order(what: str, labels: Names, names: Names, xy: np.ndarray | None, count: int) -> list[int]:
    """Where each AP or UE of the positions file stands among the gains."""
    if labels is not None and names is not None:
        place = {label: index for index, label in enumerate(labels)}
        for name in names:
            if name not in place:
                raise InputError(f"there are no gains for the {what} {name!r}")
        for extra in place.keys() - set(names):
            raise InputError(f"the {what} {extra!r} has gains but no position")
        return [place[name] for name in names]
    if xy is not None and len(xy) != count:
        raise InputError(f"it has gains for {count} {what}s, but there are {len(xy)} positions")
    numbered = [re.fullmatch(rf"(?i)(?:{what})?[ _-]?(\d{{1,9}})", label) for label in labels or ()]
    numbers = [int(match[1]) for match in numbered if match]
    if len(numbers) == count:
        return sorted(range(count), key=numbers.__getitem__)
    if labels is not None and xy is not None:
        raise InputError(f"its {what}s have names, so their positions need a name column too")
    return list(range(count))
