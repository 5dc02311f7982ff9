"""Gains as a matrix in CSV. A row or a column holds names only if it cannot hold gains."""

import re

import numpy as np

from cfsim.errors import InputError
from cfsim.files.sites.gains import MINUS_INFINITY, NO_GAIN, RECEIVED_POWER, Gains, read_gain
from cfsim.files.tables.guard import unguarded
from cfsim.files.tables.numbers import NUMERIC, Numbers, plain
from cfsim.files.tables.rows import (
    SEPARATORS,
    Row,
    check_names,
    check_quotes,
    is_comment,
    rows_of,
    without_comments,
)
from cfsim.files.tables.table import first_columns
from cfsim.files.wording import listing, named, not_used
from cfsim.radio.drop import check_drop_size

# What programs write where they have no value.
MISSING = re.compile(r"(?i)[-+]?(nan|inf)|#?n/?a|null|none|-+|\?|#name\?|#[a-z/0]+!")
AP = re.compile(r"(?i)(ap|access.?point|(o-?)?ru|rr[hu]|bs|[eg]nb|trp)s?([ _-]?(\d+|name|id))?")
MAYBE_AP = re.compile(r"(?i)(?<![a-z])(w?ap|ru|bs|site|cell|sector|radio|[rt]x)(?![a-z])")
UE = re.compile(r"(?i)(ue|user)s?([ _-]?(\d+|name|id))?")
GAIN_WORDS = re.compile(
    r"(?i)[ _]*[(\[]?(?<![a-z])((channel|path)?.?gain|(in )?db)(?![a-z])[)\]]?_?"
)


def matrix_gains(text: str) -> Gains:
    """A row for each AP and a column for each UE, with or without names."""
    separator = _separator(text)
    check_quotes(text, separator)
    rows = list(rows_of(text, separator))
    first = next((at for at, (_, cells) in enumerate(rows) if _holds_gains(cells)), None)
    if first is None:
        raise InputError(
            "found neither the columns ap, ue and gain_db, nor a matrix of raw gains in dB, which "
            "are negative. Are they linear, path losses, or already divided by the noise? "
            f"{first_columns(text)}"
        )
    titles, header, rows = _split(rows, first, separator)
    rows, notes = without_comments(rows)
    notes += _received_power(text, header, rows)
    if header:
        header, rows, remarks = _without_remarks(header, rows)
        notes += not_used("column", remarks)
    try:
        aps = _row_names(rows, header)
        ues = _column_names(header, rows, aps is not None) if header else None
        gain_db = _values(rows, separator, aps is not None, ues)
    except InputError as error:
        if header is None:
            raise
        raise InputError(
            f"{error} (It was read as a matrix with the columns {listing(map(repr, header[1]))}. "
            "A list needs ap, ue and gain_db.)"
        ) from None
    notes += _doubts(titles, header, rows, aps)
    if aps is None:
        notes += _empty_rows(text, separator, rows)
    if ues is None:
        notes += _empty_column(text, separator, rows)
    columns = ues and [GAIN_WORDS.sub("", name).strip() for name in ues]  # of "AP1 gain (dB)"
    if _all_like(AP, columns) or _all_like(UE, aps):
        notes.append("the rows were read as UEs and the columns as APs, as their names say.")
        return Gains(gain_db.T, columns if _all_like(AP, columns) else ues, aps, notes)
    if ues and all(map(MAYBE_AP.search, ues)):
        notes.append(
            f"the columns were read as UEs, though they have names like {ues[0]!r}. "
            "If they are APs, call them ap0, ap1 and so on."
        )
    if header and aps and UE.fullmatch(header[1][0]):
        notes.append(f"the rows were read as APs, though their column is called {header[1][0]!r}.")
    return Gains(gain_db, aps, ues, notes)


def _separator(text: str) -> str:
    """By the last line of numbers, since a title may hold anything."""
    lines = (line.strip(SEPARATORS + '"`') for line in reversed(text.split("\n")))
    last = next((line for line in lines if line and not is_comment([line])), "")
    marks = ";\t| " if re.search(r"\d,\d+ +[-\u2212]\d", last) else ";\t|, "  # -90,5 -80,5
    # A remark may hold any of them too, so one that stands before a gain comes first.
    before_gains = [mark for mark in marks if re.search(rf'\{mark} *"?[-\u2212]\d', last)]
    return next((mark for mark in [*before_gains, *marks] if mark in last), ",")


def _is_gain(cell: str) -> bool:
    """Whether it is meant as a gain, though it may be a faulty or a missing one."""
    cell = plain(cell)
    return bool(
        re.match(r"- ?[.,]?\d", cell) or MINUS_INFINITY.match(cell) or MISSING.fullmatch(cell)
    )


def _is_number(cell: str) -> bool:
    match = NUMERIC.fullmatch(plain(cell))
    return match is not None and match[2].lower() in ("", "db")


def _counts(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2... or 1, 2, 3..., as programs label rows and columns."""
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def _holds_gains(cells: list[str]) -> bool:
    # A header's corner may be a dash, or NaN if MATLAB wrote it.
    corner = len(cells) > 1 and MISSING.fullmatch(cells[0])
    return not is_comment(cells) and any(map(_is_gain, cells[1:] if corner else cells))


def _split(rows: list[Row], first: int, separator: str) -> tuple[list[Row], Row | None, list[Row]]:
    """The titles, the header and the data. `first` is the first row with a negative number."""
    width = len(rows[first][1])
    above = [
        (line, cells[1:] if cells[0] == "#" and len(cells) > width else cells)  # np.savetxt's mark
        for line, cells in rows[:first]
    ]
    fitting = [at for at, (_, cells) in enumerate(above) if _may_head(cells, width, separator)]
    # Under a real header, "door,3,5" is a row of faulty gains.
    sure = [at for at in fitting if _surely_heads(above[at][1])]
    at = max(sure or fitting, default=None)
    titles = above[:at]
    for line, cells in titles:
        if all(_is_number(cell) or _is_gain(cell) for cell in cells if cell):
            raise InputError(
                f"line {line} is no header, but has no raw gains in dB, which are negative. "
                "Are they linear, path losses, or already divided by the noise?"
            )
    return (titles, None, rows[first:]) if at is None else (titles, above[at], rows[at + 1 :])


def _may_head(cells: list[str], width: int, separator: str) -> bool:
    if _counts(cells):
        return True
    if all(map(_is_number, cells)) or any(map(_is_gain, cells[1:])):
        return False
    # Between spaces, every title has several cells.
    return len(cells) > 1 and (separator != " " or len(cells) in (width - 1, width))


def _surely_heads(cells: list[str]) -> bool:
    return _is_corner(cells[0]) or _counts(cells) or not all(map(_is_number, cells[1:]))


def _is_corner(cell: str) -> bool:
    return not cell or bool(AP.fullmatch(cell) or UE.fullmatch(cell))


def _received_power(text: str, header: Row | None, rows: list[Row]) -> list[str]:
    """A header says what the numbers are. A title may only say where they came from."""
    for cell in header[1] if header else []:
        if RECEIVED_POWER.search(re.sub(r"\b\d+ ?dBm", "", cell)):  # "u0 (20 dBm)" is what u0 sent
            raise InputError(
                f"{cell!r} {NO_GAIN}. Columns are UEs, unless they are called ap0, ap1 and so on"
            )
    above = RECEIVED_POWER.search("\n".join(text.split("\n")[: rows[0][0] - 1]))
    if above is None:
        return []
    return [
        f"{above[0]!r} stands above the numbers, but they were read as channel gains. If they are "
        "received powers, subtract the transmit power in dBm from each."
    ]


def _without_remarks(header: Row, rows: list[Row]) -> tuple[Row, list[Row], list[str]]:
    """Without the columns of text after the first gains, and the headers of those."""
    line, titles = header
    if any(len(cells) > len(titles) for _, cells in rows):  # the header does not line up with them
        return header, rows, []
    columns = [[cells[at] for _, cells in rows if at < len(cells)] for at in range(len(titles))]
    gains = [at for at, cells in enumerate(columns) if any(map(_is_value, cells))]
    # One column of gains among text is more likely a list whose headers cfsim does not know.
    if not gains or (len(gains) == 1 and not AP.fullmatch(titles[0])):
        return header, rows, []
    # Beside u0 and u1, u2 is a UE, even if it says "blocked" all the way down.
    stems = [title.rstrip("0123456789") for title in titles]
    of_ues = {stems[at] for at in gains}
    remarks = [
        at
        for at in range(gains[0], len(titles))
        if stems[at] not in of_ues
        and not (AP.fullmatch(titles[at]) or UE.fullmatch(titles[at]))
        and "dbm" not in map(str.lower, columns[at])  # their unit, which is refused
        and any(cell and not _is_gain(cell) and not _is_number(cell) for cell in columns[at])
    ]

    def kept(cells: list[str]) -> list[str]:
        return [cell for at, cell in enumerate(cells) if at not in remarks]

    rows = [(number, kept(cells)) for number, cells in rows]
    return (line, kept(titles)), rows, [titles[at] for at in remarks]


def _is_value(cell: str) -> bool:
    """Also one that is out of range, as <-110 is."""
    return bool(re.match(r"\W*-(\d|inf|∞)", plain(cell).lower()))


def _row_names(rows: list[Row], header: Row | None) -> list[str] | None:
    names = [cells[0] for _, cells in rows]
    if not all(names) or all(len(cells) == 1 for _, cells in rows):
        return None
    # Under the header "ap", even -1F and NA are names.
    declared = header is not None and AP.fullmatch(header[1][0]) and not header[1][0][-1].isdigit()
    for name in filter(_is_gain, names):
        if not declared or _is_number(name) or MINUS_INFINITY.match(name):
            return None
    if header is None and any(map(_is_number, names)) and not _counts(names):
        return None
    check_names("AP", names, [line for line, _ in rows])
    return list(map(unguarded, names))


def _column_names(header: Row, rows: list[Row], has_names: bool) -> list[str]:
    line, cells = header
    if not has_names and (not cells[0] or MISSING.fullmatch(cells[0])):
        raise InputError(f"line {line}, column 1: it has no value, but no names stand under it")
    # R's write.table puts nothing above the column of names.
    cornerless = len(cells) < len(rows[0][1]) and cells[0] and not AP.fullmatch(cells[0])
    names = cells[1:] if has_names and not cornerless else cells
    check_names("UE", names, [line] * len(names))
    return list(map(unguarded, names))


def _values(rows: list[Row], separator: str, has_names: bool, ues: list[str] | None) -> np.ndarray:
    rows = [(line, cells[has_names:]) for line, cells in rows]
    width = max(len(cells) for _, cells in rows) if ues is None else len(ues)
    check_drop_size(len(rows), width, 1)
    read = Numbers([(line, cell) for line, cells in rows for cell in cells], separator, small=True)
    gain_db = np.empty((len(rows), width))
    for row, (line, cells) in enumerate(rows):
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} gains, not {width}. Is it truncated?")
        for column, cell in enumerate(cells):
            place = f"line {line}, column {column + 1 + has_names}"
            gain_db[row, column] = read_gain(read, cell, "", place)
    return gain_db


def _doubts(
    titles: list[Row], header: Row | None, rows: list[Row], aps: list[str] | None
) -> list[str]:
    """Notes on what was taken for titles or names, where it might have been gains."""
    notes = []
    skipped = [line for line, cells in titles if not is_comment(cells)]
    if skipped and (header is None or any(len(cells) > 1 for _, cells in titles)):
        notes.append(
            f"cfsim found no gains on {named('line', skipped)}, and took that for a title."
        )
    if header and _is_corner(header[1][0]):
        return notes
    if header and all(map(_is_number, header[1][1:])):
        notes.append(f"the numbers on line {header[0]} were read as the UEs' names, not as gains.")
    if aps and (header is None or any(map(_is_number, aps))):
        notes.append(f"column 1 was read as the APs' names, from {aps[0]!r} on line {rows[0][0]}.")
    return notes


def _empty_rows(text: str, separator: str, rows: list[Row]) -> list[str]:
    """A row of bare separators may be a spreadsheet's gap, or an AP whose gains are all missing."""
    lines = enumerate(text.split("\n")[: rows[-1][0]], 1)
    empty = [n for n, line in lines if line.strip(" ") and not line.strip(separator + ' "')]
    return [f"the cells on {named('line', empty)} are empty, so they are no AP."] if empty else []


def _empty_column(text: str, separator: str, rows: list[Row]) -> list[str]:
    """A separator that ends each row may be a habit, or a UE whose gains are all missing."""
    last = text.split("\n")[rows[-1][0] - 1].rstrip(' "')
    return ["the last column is empty, so it is no UE."] if last.endswith(separator) else []


def _all_like(pattern: re.Pattern[str], names: list[str] | None) -> bool:
    return names is not None and all(map(pattern.fullmatch, names))
