"""Loading a user's site from files of positions and of measured gains, matched by name."""

import os
import re
from typing import Any

import numpy as np

from cfsim.errors import InputError
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.sites.ap_columns import read_ap_columns
from cfsim.files.sites.gain_matrix import read_gain_matrix
from cfsim.files.sites.gains import GAIN_LIST_HEADERS, read_gain_list
from cfsim.files.sites.geographic import project_drawing
from cfsim.files.sites.heights import AP_HEIGHT_HEADERS, UE_HEIGHT_HEADERS
from cfsim.files.sites.positions import read_positions
from cfsim.files.sites.walls import read_walls
from cfsim.files.tables.table import find_table
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import case_notes, case_variants, differ_in_case, in_file, listing
from cfsim.notes import Note
from cfsim.radio.sites.area import Area
from cfsim.settings import as_array, with_notes


def load_site(
    aps: FilePath | None = None,
    ues: FilePath | int | None = None,
    gains: FilePath | None = None,
    **options: Any,
) -> Area:
    """Load an `Area` from CSV files of your own positions or measured gains.

    Args:
        aps: a file with the columns x and y in metres, or lat and lon, and
            optionally name, z, antennas and azimuth. None means that there
            are only `gains`.
        ues: such a file for the UEs, or how many to drop at random. None means
            those of `gains`, or else as many as an `Area` has.
        gains: a file of raw channel gains in dB, with the columns ap, ue and
            gain_db, or as a matrix with a row for each AP. None works them out
            from the positions.
        **options: any other options of `Area`. `antennas` and `azimuth_deg`
            take the place of the file's columns. If the APs are in degrees,
            the `outline` may be too. `walls` may be a file with the columns
            x1, y1, x2, y2 and loss_db, and optionally height.

    Example:
        >>> from cfsim import load_site
        >>> with open("aps.csv", "w") as file:
        ...     for row in "name,x,y", "door,0,0", "desk,30,20":
        ...         print(row, file=file)
        >>> load_site("aps.csv", ues=3, antennas=2).ap_names
        ('door', 'desk')
    """
    if aps is None and gains is None:
        raise InputError("load_site needs a file of AP positions, or one of gains")
    ap_positions = ap_names = ue_names = None
    notes: list[Note] = []
    if aps is not None:
        ap_positions = read_positions(
            aps,
            read_extra_columns=lambda table: read_ap_columns(table, given=options),
            height_headers=() if "height_m" in options else AP_HEIGHT_HEADERS,
        )
        options |= {"ap_xy": ap_positions.xy, **ap_positions.options}
        ap_names = ap_positions.names
        notes += ap_positions.notes
        if ap_positions.plane is not None and options.get("outline") is not None:
            corners = as_array("the outline", options["outline"], (None, 2))
            options["outline"], outline_notes = project_drawing(
                "The outline", corners, ap_positions.plane, ap_positions.mercator
            )
            notes += outline_notes
    if isinstance(options.get("walls"), str | os.PathLike):
        options["walls"], wall_notes = read_walls(options["walls"], ap_positions)
        notes += wall_notes
    if isinstance(ues, int | np.integer):
        options["ues"] = ues
    elif ues is not None:
        ue_positions = read_positions(
            ues, ap_positions=ap_positions, height_headers=UE_HEIGHT_HEADERS
        )
        if ue_positions.plane is not None and ap_positions is None and "ap_xy" in options:
            raise InputError(f"{ues}: it is in degrees, so give the APs in such a file too")
        options["ue_xy"] = ue_positions.xy
        ue_names = ue_positions.names
        notes += ue_positions.notes
    if gains is not None:
        with reading(gains) as file:
            text = read_table_text(file)
            table = find_table(text, GAIN_LIST_HEADERS, required=set(GAIN_LIST_HEADERS))
            measured = read_gain_list(table) if table else read_gain_matrix(text)
            name_notes = case_notes(measured.aps or []) + case_notes(measured.ues or [])
            notes += in_file(file.name, measured.notes + name_notes + code_page_notes(file, text))
            L, K = measured.db.shape
            ap_order = _match_gains("AP", measured.aps, ap_names, options.get("ap_xy"), count=L)
            ue_order = _match_gains("UE", measured.ues, ue_names, options.get("ue_xy"), count=K)
        options["gain_db"] = measured.db[np.ix_(ap_order, ue_order)]
        if not ap_names and measured.aps:
            ap_names = [measured.aps[index] for index in ap_order]
    return with_notes(Area(**{"ap_names": ap_names, **options}), notes)


def _match_gains(
    noun: str, gain_names: list[str] | None, position_names: list[str] | None, xy: Any, count: int
) -> list[int]:
    """Return, for each AP or UE of the site in turn, its index in the file of gains.

    `noun` is "AP" or "UE", and the gains cover `count` of them. If both files have names, they are
    matched by name. Otherwise numbered names such as ap0 and ap1 give the order, and failing
    that the order of the file is kept.
    """
    if gain_names is not None and position_names is not None:
        return _match_by_name(noun, gain_names, position_names)
    if xy is not None and len(xy) != count:
        raise InputError(f"it has gains for {count} {noun}s, but there are {len(xy)} positions")
    numbered_name = re.compile(rf"(?i)(?:{noun})?[ _-]?(\d{{1,9}})")
    numbers = [int(match[1]) for match in map(numbered_name.fullmatch, gain_names or []) if match]
    if len(numbers) == count:
        return sorted(range(count), key=lambda index: numbers[index])
    if gain_names is not None and xy is not None:
        raise InputError(f"its {noun}s have names, so their positions need a name column too")
    return list(range(count))


def _match_by_name(noun: str, gain_names: list[str], position_names: list[str]) -> list[int]:
    """Return the index in `gain_names` of each position's name. Both must list the same names."""
    gain_index = {name: index for index, name in enumerate(gain_names)}
    for name in position_names:
        if name in gain_index:
            continue
        for group in case_variants([name, *gain_names]):
            if name in group:
                raise InputError(f"the {noun} {name!r} has no gains: {differ_in_case(group)}")
        raise InputError(
            f"there are no gains for the {noun} {name!r}, only for {listing(map(repr, gain_names))}"
        )
    placed = set(position_names)
    for name in gain_names:
        if name not in placed:
            raise InputError(f"the {noun} {name!r} has gains but no position")
    return [gain_index[name] for name in position_names]
