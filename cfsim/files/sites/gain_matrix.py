"""Reading channel gains from a matrix in a CSV file, with a row for each AP.

Such a file need not have names or a header. A row or a column is taken for names only if it
cannot hold gains, which are negative numbers in dB.
"""

import re

import numpy as np

from cfsim.errors import InputError
from cfsim.files.sites.gains import (
    MINUS_INFINITY,
    RECEIVED_POWER,
    RECEIVED_POWER_ADVICE,
    MeasuredGains,
    read_gain,
)
from cfsim.files.tables.guard import unguarded
from cfsim.files.tables.numbers import NUMBER_AND_UNIT, NumberReader, normalise_number
from cfsim.files.tables.rows import (
    SEPARATORS,
    Row,
    check_names,
    check_quotes,
    is_comment,
    split_rows,
    without_comments,
)
from cfsim.files.tables.table import describe_columns
from cfsim.files.wording import listing, named, not_used
from cfsim.notes import Note
from cfsim.radio.drop import check_drop_size

# Programs write these where they have no value.
MISSING = re.compile(r"(?i)[-+]?(nan|inf)|#?n/?a|null|none|-+|\?|#name\?|#[a-z/0]+!")
AP_NAME = re.compile(
    r"(?i)(ap|access.?point|(o-?)?ru|rr[hu]|bs|[eg]nb|trp)s?([ _-]?(\d+|name|id))?"
)
POSSIBLE_AP_NAME = re.compile(r"(?i)(?<![a-z])(w?ap|ru|bs|site|cell|sector|radio|[rt]x)(?![a-z])")
UE_NAME = re.compile(r"(?i)(ue|user)s?([ _-]?(\d+|name|id))?")
GAIN_WORDS = re.compile(
    r"(?i)[ _]*[(\[]?(?<![a-z])((channel|path)?.?gain|(in )?db)(?![a-z])[)\]]?_?"
)


def read_gain_matrix(text: str) -> MeasuredGains:
    """Read a CSV matrix of gains in dB, with a row for each AP and a column for each UE.

    The matrix is transposed if its names show that the rows are UEs or that the columns are APs.
    """
    separator = _detect_separator(text)
    check_quotes(text, separator)
    rows = list(split_rows(text, separator))
    first = next((index for index, (_, cells) in enumerate(rows) if _holds_gains(cells)), None)
    if first is None:
        raise InputError(
            "found neither the columns ap, ue and gain_db, nor a matrix of raw gains in dB, which "
            "are negative. Are they linear, path losses, or already divided by the noise? "
            f"{describe_columns(text)}"
        )
    titles, header, rows = _split_off_header(rows, first, separator)
    rows, notes = without_comments(rows)
    notes += _check_for_received_powers(text, header, rows)
    if header:
        header, rows, remark_headers = _without_remarks(header, rows)
        notes += not_used("column", remark_headers)
    header_cells = header[1] if header else []
    try:
        row_names = _row_names(rows, header_cells)
        has_row_names = row_names is not None
        column_names = _column_names(header, rows, has_row_names) if header else None
        gain_db = _read_values(rows, separator, has_row_names, column_names)
    except InputError as error:
        if header is None:
            raise
        raise InputError(
            f"{error} (It was read as a matrix with the columns "
            f"{listing(map(repr, header_cells))}. A list needs ap, ue and gain_db.)"
        ) from None
    notes += _title_notes(titles, has_header=header is not None)
    notes += _guessed_name_notes(header, rows, row_names)
    if row_names is None:
        notes += _empty_row_notes(text, separator, rows)
    if column_names is None:
        notes += _empty_column_notes(text, separator, rows)
    return _with_aps_as_rows(gain_db, row_names, column_names, header_cells, notes)


def _with_aps_as_rows(
    gain_db: np.ndarray,
    row_names: list[str] | None,
    column_names: list[str] | None,
    header_cells: list[str],
    notes: list[Note],
) -> MeasuredGains:
    """Return the gains as (L, K), transposing the matrix if its names show that rows are UEs.

    If the names only hint at that, the matrix stays as it is and a note is added to `notes`.
    """
    bare_column_names = None
    if column_names is not None:  # This turns "AP1 gain (dB)" into "AP1".
        bare_column_names = [GAIN_WORDS.sub("", name).strip() for name in column_names]
    columns_are_aps = _all_match(AP_NAME, bare_column_names)
    if columns_are_aps or _all_match(UE_NAME, row_names):
        sentence = "the rows were read as UEs and the columns as APs, as their names say."
        notes.append(Note("gain-matrix-transposed", sentence))
        ap_names = bare_column_names if columns_are_aps else column_names
        return MeasuredGains(gain_db.T, aps=ap_names, ues=row_names, notes=notes)
    if column_names and all(map(POSSIBLE_AP_NAME.search, column_names)):
        sentence = (
            f"the columns were read as UEs, though they have names like {column_names[0]!r}. "
            "If they are APs, call them ap0, ap1 and so on."
        )
        notes.append(Note("gain-columns-may-be-aps", sentence, name=column_names[0]))
    if header_cells and row_names and UE_NAME.fullmatch(header_cells[0]):
        sentence = f"the rows were read as APs, though their column is called {header_cells[0]!r}."
        notes.append(Note("gain-rows-may-be-ues", sentence, header=header_cells[0]))
    return MeasuredGains(gain_db, aps=row_names, ues=column_names, notes=notes)


def _detect_separator(text: str) -> str:
    """Return the character between a matrix's columns, judging by the file's last line of data.

    The first lines are no guide, since a title may hold any character.
    """
    lines = (line.strip(SEPARATORS + '"`') for line in reversed(text.split("\n")))
    last = next((line for line in lines if line and not is_comment([line])), "")
    has_decimal_commas = re.search(r"\d,\d+ +[-\u2212]\d", last)  # as in -90,5 -80,5
    marks = ";\t| " if has_decimal_commas else ";\t|, "
    # A remark may hold any of these too, so a mark that stands just before a gain is preferred.
    before_gains = [mark for mark in marks if re.search(rf'\{mark} *"?[-\u2212]\d', last)]
    return next((mark for mark in [*before_gains, *marks] if mark in last), ",")


def _is_gain(cell: str) -> bool:
    """Return whether a cell is meant as a gain: a negative number, -inf, or a mark such as N/A."""
    cell = normalise_number(cell)
    return bool(
        re.match(r"- ?[.,]?\d", cell) or MINUS_INFINITY.match(cell) or MISSING.fullmatch(cell)
    )


def _is_number(cell: str) -> bool:
    """Return whether a cell holds a number of either sign, with no unit or with dB."""
    match = NUMBER_AND_UNIT.fullmatch(normalise_number(cell))
    return match is not None and match[2].lower() in ("", "db")


def _has_negative_value(cell: str) -> bool:
    """Return whether a cell holds a negative number or -inf, perhaps as a limit such as <-110."""
    return bool(re.match(r"\W*-(\d|inf|∞)", normalise_number(cell).lower()))


def _are_indices(cells: list[str]) -> bool:
    """Return whether the cells count up from 0 or from 1, as programs label rows and columns."""
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def _holds_gains(cells: list[str]) -> bool:
    """Return whether a row is a data row, which has at least one gain and is not a comment."""
    # A header's first cell may look like a missing gain: a dash, or NaN if MATLAB wrote it.
    may_be_corner = len(cells) > 1 and MISSING.fullmatch(cells[0])
    candidates = cells[1:] if may_be_corner else cells
    return not is_comment(cells) and any(map(_is_gain, candidates))


def _split_off_header(
    rows: list[Row], first: int, separator: str
) -> tuple[list[Row], Row | None, list[Row]]:
    """Split a file's rows into the title rows, the header row (or None) and the data rows.

    `first` is the index of the first row that holds a gain.
    """
    width = len(rows[first][1])
    above = []
    for line, cells in rows[:first]:
        if cells[0] == "#" and len(cells) > width:  # np.savetxt starts its header with #.
            cells = cells[1:]
        above.append((line, cells))
    possible = [i for i, (_, cells) in enumerate(above) if _may_be_header(cells, width, separator)]
    # A sure header wins, since a row such as "door,3,5" below it is a row of faulty gains.
    sure = [i for i in possible if _is_surely_header(above[i][1])]
    header_index = max(sure or possible, default=None)
    titles = above if header_index is None else above[:header_index]
    for line, cells in titles:
        if all(_is_number(cell) or _is_gain(cell) for cell in cells if cell):
            raise InputError(
                f"line {line} is no header, but has no raw gains in dB, which are negative. "
                "Are they linear, path losses, or already divided by the noise?"
            )
    if header_index is None:
        return titles, None, rows[first:]
    return titles, above[header_index], rows[header_index + 1 :]


def _may_be_header(cells: list[str], width: int, separator: str) -> bool:
    """Return whether a row could name the columns of a matrix whose rows have `width` cells."""
    if _are_indices(cells):
        return True
    if all(map(_is_number, cells)) or any(map(_is_gain, cells[1:])):
        return False
    # Where spaces separate the cells, a title has several cells too, so the width must also fit.
    return len(cells) > 1 and (separator != " " or len(cells) in (width - 1, width))


def _is_surely_header(cells: list[str]) -> bool:
    """Return whether a possible header cannot also be an AP's name followed by positive numbers."""
    return _is_corner(cells[0]) or _are_indices(cells) or not all(map(_is_number, cells[1:]))


def _is_corner(cell: str) -> bool:
    """Return whether a cell suits a matrix's top left corner: empty, or a word for AP or UE."""
    return not cell or bool(AP_NAME.fullmatch(cell) or UE_NAME.fullmatch(cell))


def _check_for_received_powers(text: str, header: Row | None, rows: list[Row]) -> list[Note]:
    """Refuse a matrix whose header says that it holds received powers, such as RSSI, not gains.

    The same words in a title give only a note, since a title may just say how gains were measured.
    """
    header_cells = header[1] if header else []
    for cell in header_cells:
        # In "u0 (20 dBm)", the level is the UE's transmit power.
        if RECEIVED_POWER.search(re.sub(r"\b\d+ ?dBm", "", cell)):
            raise InputError(
                f"{cell!r} {RECEIVED_POWER_ADVICE}. Columns are UEs, unless they are called ap0, "
                "ap1 and so on"
            )
    first_data_line, _ = rows[0]
    match = RECEIVED_POWER.search("\n".join(text.split("\n")[: first_data_line - 1]))
    if match is None:
        return []
    sentence = (
        f"{match[0]!r} stands above the numbers, but they were read as channel gains. If they are "
        "received powers, subtract the transmit power in dBm from each."
    )
    return [Note("gains-may-be-received-powers", sentence, text=match[0])]


def _without_remarks(header: Row, rows: list[Row]) -> tuple[Row, list[Row], list[str]]:
    """Remove the columns of free text that stand to the right of the first column of gains.

    Returns the remaining header and rows, and the headers of the columns that were removed.
    """
    header_line, names = header
    if any(len(cells) > len(names) for _, cells in rows):  # The header does not line up.
        return header, rows, []
    columns = [[cells[i] for _, cells in rows if i < len(cells)] for i in range(len(names))]
    gain_columns = [i for i, cells in enumerate(columns) if any(map(_has_negative_value, cells))]
    # One column of gains among text is more likely a list whose headers cfsim does not know.
    if not gain_columns or (len(gain_columns) == 1 and not AP_NAME.fullmatch(names[0])):
        return header, rows, []
    # Next to u0 and u1, the column u2 is a UE, even if it says "blocked" all the way down.
    stems = [name.rstrip("0123456789") for name in names]
    ue_stems = {stems[i] for i in gain_columns}

    def is_remark(index: int) -> bool:
        name, cells = names[index], columns[index]
        if stems[index] in ue_stems or AP_NAME.fullmatch(name) or UE_NAME.fullmatch(name):
            return False
        if "dbm" in map(str.lower, cells):  # A column of this unit stays, so that it is refused.
            return False
        return any(cell and not _is_gain(cell) and not _is_number(cell) for cell in cells)

    remarks = [index for index in range(gain_columns[0], len(names)) if is_remark(index)]

    def remaining(cells: list[str]) -> list[str]:
        return [cell for index, cell in enumerate(cells) if index not in remarks]

    rows = [(line, remaining(cells)) for line, cells in rows]
    return (header_line, remaining(names)), rows, [names[index] for index in remarks]


def _row_names(rows: list[Row], header_cells: list[str]) -> list[str] | None:
    """Return the names in a matrix's first column, or None if that column holds gains."""
    names = [cells[0] for _, cells in rows]
    if not all(names) or all(len(cells) == 1 for _, cells in rows):
        return None
    # Under the header "ap", even -1F and NA are names.
    corner = header_cells[0] if header_cells else ""
    headed_as_names = AP_NAME.fullmatch(corner) and not corner[-1].isdigit()
    for name in filter(_is_gain, names):
        if not headed_as_names or _is_number(name) or MINUS_INFINITY.match(name):
            return None
    if not header_cells and any(map(_is_number, names)) and not _are_indices(names):
        return None
    check_names("AP", names, [line for line, _ in rows])
    return list(map(unguarded, names))


def _column_names(header: Row, rows: list[Row], has_row_names: bool) -> list[str]:
    """Return the names that the header gives to the columns of gains."""
    line, cells = header
    corner = cells[0]
    if not has_row_names and (not corner or MISSING.fullmatch(corner)):
        raise InputError(f"line {line}, column 1: it has no value, but no names stand under it")
    # R's write.table puts no cell above the column of names.
    _, first_row = rows[0]
    lacks_corner = len(cells) < len(first_row) and corner and not AP_NAME.fullmatch(corner)
    names = cells[1:] if has_row_names and not lacks_corner else cells
    check_names("UE", names, [line] * len(names))
    return list(map(unguarded, names))


def _read_values(
    rows: list[Row], separator: str, has_row_names: bool, column_names: list[str] | None
) -> np.ndarray:
    """Parse the data rows into a matrix of gains in dB. All rows must be equally long."""
    name_columns = 1 if has_row_names else 0
    rows = [(line, cells[name_columns:]) for line, cells in rows]
    width = max(len(cells) for _, cells in rows) if column_names is None else len(column_names)
    check_drop_size(len(rows), width, 1)
    all_cells = [(line, cell) for line, cells in rows for cell in cells]
    reader = NumberReader(all_cells, separator, below_1000=True)
    gain_db = np.empty((len(rows), width))
    for row, (line, cells) in enumerate(rows):
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} gains, not {width}. Is it truncated?")
        for column, cell in enumerate(cells):
            place = f"line {line}, column {name_columns + column + 1}"
            gain_db[row, column] = read_gain(reader, cell, "", place)
    return gain_db


def _title_notes(titles: list[Row], has_header: bool) -> list[Note]:
    """Return a note on the rows that were skipped as titles, if they might have been data."""
    lines = [line for line, cells in titles if not is_comment(cells)]
    clearly_titles = has_header and all(len(cells) == 1 for _, cells in titles)
    if not lines or clearly_titles:
        return []
    sentence = f"cfsim found no gains on {named('line', lines)}, and took that for a title."
    return [Note("rows-read-as-title", sentence, lines=lines)]


def _guessed_name_notes(
    header: Row | None, rows: list[Row], row_names: list[str] | None
) -> list[Note]:
    """Return notes on a first row or column that was read as names, but might have held gains."""
    notes = []
    if header:
        line, cells = header
        if _is_corner(cells[0]):
            return []
        if all(map(_is_number, cells[1:])):
            sentence = f"the numbers on line {line} were read as the UEs' names, not as gains."
            notes.append(Note("numbers-read-as-ue-names", sentence, line=line))
    if row_names and (header is None or any(map(_is_number, row_names))):
        line, _ = rows[0]
        sentence = f"column 1 was read as the APs' names, from {row_names[0]!r} on line {line}."
        notes.append(Note("column-read-as-ap-names", sentence, first_name=row_names[0], line=line))
    return notes


def _empty_row_notes(text: str, separator: str, rows: list[Row]) -> list[Note]:
    """Return a note on the skipped rows that hold only separators.

    Such a row may be a gap in a spreadsheet, or an AP whose gains are all missing.
    """
    last_line, _ = rows[-1]
    empty_lines = [
        number
        for number, line in enumerate(text.split("\n")[:last_line], start=1)
        if line.strip(" ") and not line.strip(separator + ' "')
    ]
    if not empty_lines:
        return []
    sentence = f"the cells on {named('line', empty_lines)} are empty, so they are not an AP."
    return [Note("empty-gain-rows", sentence, lines=empty_lines)]


def _empty_column_notes(text: str, separator: str, rows: list[Row]) -> list[Note]:
    """Return a note if the matrix's last row ends in a separator, leaving an empty last column.

    Some programs end every row that way, but it may also be a UE whose gains are all missing.
    """
    last_line, _ = rows[-1]
    if not text.split("\n")[last_line - 1].rstrip(' "').endswith(separator):
        return []
    return [Note("empty-gain-column", "the last column is empty, so it is not a UE.")]


def _all_match(pattern: re.Pattern[str], names: list[str] | None) -> bool:
    return names is not None and all(map(pattern.fullmatch, names))
