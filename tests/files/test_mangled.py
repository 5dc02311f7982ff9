"""A damaged file gives a result or an InputError, and never another exception."""

import contextlib
import re

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from cfsim import InputError, load_drop, load_fronthaul, load_site

INPUTS = DATA / "inputs"
READERS = {
    "positions": (
        lambda path: load_site(path, path),
        [
            "antennas.csv",
            "lat_lon.csv",
            "enu.csv",
            "optional_names.csv",
            "mercator.csv",
            "sectors.csv",
        ],
    ),
    "gains": (
        lambda path: load_site(gains=path, antennas=1),
        ["matrix_db_cells.csv", "pandas_no_index.csv", "minus_inf.csv", "gains_remark.csv"],
    ),
    "cables": (
        load_fronthaul,
        ["link_speed.csv", "length_unit.csv", *sorted(INPUTS.glob("*.graphml"))],
    ),
}
SCRAPS = [
    *',;\t| \n\r"#-.<>/°%\0',
    *["", "0", "1e999", "1e308", "9" * 400, "NaN", "-Inf", "1,234", "٣", "²", "dB", "(m)", "in"],
    *["x", "ap", "ue", "ap0", "cpu0", "ap,ue,gain\n", "bearing", "rate", "label", "<node/>"],
]
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 3), st.sampled_from(SCRAPS)))


@pytest.mark.parametrize("reader", READERS)
@settings(max_examples=300)
@given(pick=st.integers(0, 99), edits=EDITS, encoding=st.sampled_from(["utf-8", "utf-16", "gbk"]))
def test_mangled_text(save, reader, pick, edits, encoding):
    load, names = READERS[reader]
    parts = re.findall(r"[\w.]+|\W", (INPUTS / names[pick % len(names)]).read_text("utf-8"))
    for place, length, scrap in edits[:4]:
        start = place % len(parts)
        parts[start : start + length] = [scrap]
    with contextlib.suppress(InputError):
        load(save("file", "".join(parts).encode(encoding, "replace")))


CELLS = st.sampled_from(["-90", "-80.5", "-70 dB", "-Inf", "", "NaN", "0", "1", "a", "#", "ap"])


@settings(max_examples=300)
@given(rows=st.lists(st.lists(CELLS, min_size=1, max_size=3), min_size=1, max_size=4))
def test_no_gain_is_lost(save, rows):
    """Whatever is taken for names or titles, each negative number outside a comment is a gain."""
    with contextlib.suppress(InputError):
        area = load_site(gains=save("g.csv", "\n".join(map(",".join, rows))), antennas=1)
        gains = [cell for row in rows if row[0] != "#" for cell in row if cell.startswith("-")]
        assert area.gain_db.size == len(gains)


ARRAYS = st.builds(
    np.full,
    st.lists(st.integers(0, 3), max_size=6).map(tuple),
    st.sampled_from([1, 2.0, 0, -5.0, 1e30, 1j, np.nan, -np.inf, True]),
)
NAMES = ["R", "BETAA", "gainOverNoisedB", "pilotIndex", "pilot", "APpositions", "ap_xy"]


@settings(max_examples=300)
@given(arrays=st.dictionaries(st.sampled_from(NAMES), ARRAYS, max_size=3), matlab=st.booleans())
def test_arrays_of_any_shape(tmp_path, arrays, matlab):
    path = tmp_path / "drop.npz"
    savemat(path, arrays) if matlab else np.savez(path, **arrays)
    with contextlib.suppress(InputError):
        load_drop(path)
