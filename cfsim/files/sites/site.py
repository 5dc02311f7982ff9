"""A user's own site: files of positions and of measured gains, matched to each other."""

import re
from typing import Any

import numpy as np

from cfsim.errors import InputError
from cfsim.files.formats import code_page_notes, read_table_text
from cfsim.files.sites.ap_columns import read_ap_columns
from cfsim.files.sites.gain_matrix import matrix_gains
from cfsim.files.sites.gains import COLUMNS, listed_gains
from cfsim.files.sites.geographic import projected_outline
from cfsim.files.sites.heights import AP_HEIGHTS, UE_HEIGHTS
from cfsim.files.sites.positions import read_positions
from cfsim.files.tables.table import find_table
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import alike, case_notes, differ_in_case, in_file, listing
from cfsim.radio.sites.area import Area
from cfsim.settings import as_array, with_notes

Names = list[str] | None


def load_site(
    aps: FilePath | None = None,
    ues: FilePath | int | None = None,
    gains: FilePath | None = None,
    **options: Any,
) -> Area:
    """An `Area` from CSV files of your own positions or measured gains.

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
            the `outline` may be too.

    Example:
        >>> from cfsim import load_site
        >>> with open("aps.csv", "w") as file:
        ...     for row in "name,x,y", "door,0,0", "desk,30,20":
        ...         print(row, file=file)
        >>> load_site("aps.csv", ues=3, antennas=2).ap_names
        ('door', 'desk')
    """
    ap_places = ap_names = ue_names = None
    notes: list[str] = []
    if aps is None and gains is None:
        raise InputError("load_site needs a file of AP positions, or one of gains")
    if aps is not None:
        ap_places = read_positions(
            aps,
            more=lambda table: read_ap_columns(table, options),
            heights=() if "height_m" in options else AP_HEIGHTS,
        )
        options |= {"ap_xy": ap_places.xy, **ap_places.options}
        ap_names = ap_places.names
        notes += ap_places.notes
        if ap_places.plane is not None and options.get("outline") is not None:
            corners = as_array("the outline", options["outline"], (None, 2))
            corners, of_outline = projected_outline(corners, ap_places.plane, ap_places.mercator)
            options["outline"] = corners
            notes += of_outline
    if isinstance(ues, int | np.integer):
        options["ues"] = ues
    elif ues is not None:
        ue_places = read_positions(ues, beside=ap_places, heights=UE_HEIGHTS)
        if ue_places.plane is not None and ap_places is None and "ap_xy" in options:
            raise InputError(f"{ues}: it is in degrees, so give the APs in such a file too")
        options["ue_xy"], ue_names = ue_places.xy, ue_places.names
        notes += ue_places.notes
    if gains is not None:
        with reading(gains) as file:
            text = read_table_text(file)
            table = find_table(text, COLUMNS, set(COLUMNS))
            found = listed_gains(table) if table else matrix_gains(text)
            of_names = case_notes(found.aps or []) + case_notes(found.ues or [])
            notes += in_file(file.name, found.notes + of_names + code_page_notes(file, text))
            L, K = found.db.shape
            ap_order = _order("AP", found.aps, ap_names, options.get("ap_xy"), L)
            ue_order = _order("UE", found.ues, ue_names, options.get("ue_xy"), K)
        options["gain_db"] = found.db[np.ix_(ap_order, ue_order)]
        ap_names = ap_names or (found.aps and [found.aps[index] for index in ap_order])
    return with_notes(Area(**{"ap_names": ap_names, **options}), notes)


def _order(what: str, labels: Names, names: Names, xy: Any, count: int) -> list[int]:
    """Where each AP or UE of the positions file stands among the gains."""
    if labels is not None and names is not None:
        place = {label: index for index, label in enumerate(labels)}
        for name in names:
            if name not in place:
                for group in alike([name, *labels]):
                    if name in group:
                        raise InputError(
                            f"the {what} {name!r} has no gains: {differ_in_case(group)}"
                        )
                raise InputError(
                    f"there are no gains for the {what} {name!r}, "
                    f"only for {listing(map(repr, labels))}"
                )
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
