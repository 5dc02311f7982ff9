"""Sites as planning tools, drawings and cfsim's own plans give them."""

import numpy as np
import pandas as pd
import pytest
from file_notes import notes_by_code
from helpers import DATA, facts, small
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import Area, InputError, load_fronthaul, load_site, run
from cfsim.results.tables import read_csv
from cfsim.results.writing import save_table
from cfsim.scenario.notes.heights import heights_in_use
from cfsim.scenario.prepare import prepare
from cfsim.settings import notes_on

INPUTS = DATA / "inputs"
# Rows of (longitude, latitude), round the APs of aps_in_degrees.csv.
IN_DEGREES = [(4.35240, 50.84665), (4.35337, 50.84665), (4.35337, 50.84706), (4.35240, 50.84706)]
ELL = [(0, 0), (80, 0), (80, 20), (20, 20), (20, 60), (0, 60)]


def test_a_planning_tools_export():
    site = load_site(INPUTS / "planner_export.csv", ues=3)
    assert site.ap_xy.tolist() == [[5, 5, 2.7], [35, 5, 2.7], [20, 25, 3.1]]
    assert site.ap_names == ("A1", "A2", "A3")


@pytest.mark.parametrize("separator", ",;\t|")
def test_a_header_with_separators_is_not_split_at_its_spaces(save, separator):
    text = "AP Name,Site X (m),Site Y (m)\nA1,5,5\n".replace(",", separator)
    with pytest.raises(InputError, match=r"columns found are 'AP Name', 'Site X \(m\)' and"):
        load_site(save("aps.csv", text))


@pytest.mark.parametrize(
    ("header", "z_m"),
    [
        ("Install Height", 2.7),
        ("Mounting Height", 2.7),
        ("antenna_height_m", 2.7),
        ("AP Height", 2.7),
        ("Height above floor", 2.7),
        ("Antenna Mounting Height (ft)", 2.7 * 0.3048),
    ],
)
def test_longer_headers_of_a_height(save, header, z_m):
    text = (INPUTS / "install_height.csv").read_text(encoding="utf-8")
    site = load_site(save("aps.csv", text.replace("Install Height", header)), ues=3)
    assert_allclose(site.ap_xy, [(5, 5, z_m), (35, 25, z_m)])


def test_a_longer_header_gives_way_to_z_and_to_height_m(save):
    both = load_site(save("aps.csv", "x,y,Antenna Height,z\n1,2,0.3,4\n"))
    assert both.ap_xy.tolist() == [[1, 2, 4]]
    given = load_site(INPUTS / "install_height.csv", height_m=6)
    assert given.ap_xy.shape == (2, 2) and notes_by_code(given)["input-not-used"]["names"] == [
        "Install Height"
    ]


def test_heights_of_other_things_are_not_read(save):
    aps = save("aps.csv", "x,y,Ceiling Height,UE Height\n1,2,6,1\n")
    site = load_site(aps, ues=aps)
    assert site.ap_xy.tolist() == [[1, 2]] and site.ue_xy.tolist() == [[1, 2, 1]]
    assert facts(notes_on(site), "height-column-not-read") == {"header": "Ceiling Height"}
    with pytest.raises(InputError, match="'AP Height' and 'Mount Height' mean the same"):
        load_site(save("two.csv", "x,y,AP Height,Mount Height\n1,2,3,4\n"))


def test_a_point_that_is_read_as_thousands_gets_a_note(save):
    site = load_site(save("aps.csv", "x;y;z\n5.000 m;7 m;2,700\n"))
    assert site.ap_xy.tolist() == [[5000, 7, 2.7]]
    assert notes_by_code(site) == {"point-read-as-thousands": {"cell": "5.000 m", "line": 2}}


def test_a_note_gives_the_heights_in_use():
    site = load_site(INPUTS / "below_clutter.csv", ues=3, path_loss="factory-dh")
    notes = run(small(deployment=site), bounds_only=True).notes
    assert facts(notes, "heights-count-from-ues") == {"low_m": 6.5, "high_m": 6.5}
    for change in {"ue_xy": [(5, 5, 1.5)] * 3}, {"ap_xy": site.ap_xy[:, :2]}:
        assert not list(heights_in_use(small(deployment=site.replace(**change))))


def test_the_notes_two_ways_to_count_from_the_floor_agree():
    def gains(ap_z, *ue_z):
        area = Area(ap_xy=[(0, 0, ap_z)], ue_xy=[(30, 0, *ue_z)], path_loss="factory-dh")
        return prepare(small(deployment=area), 0).radio.drop.gain

    assert_array_equal(gains(8, 1.5), gains(6.5))


@pytest.mark.parametrize("order", [1, -1])
def test_an_outline_in_degrees_is_projected_with_the_aps(order):
    outline = np.array(IN_DEGREES)[:, ::order]
    site = load_site(INPUTS / "aps_in_degrees.csv", ues=8, outline=outline)
    # At this latitude, a degree is 70,432 m to the east and 111,245 m to the north.
    want = (np.array(IN_DEGREES) - (4.35247, 50.84671)) * (70_432, 111_245)
    assert_allclose(site.outline, want, atol=0.01)
    read_as = "(longitude, latitude)" if order == 1 else "(latitude, longitude)"
    assert notes_by_code(site)["outline-projected"] == {"read_as": read_as}


def test_an_outline_in_web_mercator_is_projected_with_the_aps(save):
    def mercator(lon, lat):
        return 6378137 * np.radians(lon), 6378137 * np.log(np.tan(np.radians(45 + lat / 2)))

    x, y = mercator(4.35247, 50.84671)
    aps = save("aps.csv", f"x,y,lon,lat\n{x},{y},4.35247,50.84671\n")
    site = load_site(aps, outline=[mercator(*corner) for corner in IN_DEGREES])
    assert_allclose(site.outline, load_site(aps, outline=IN_DEGREES).outline, atol=1e-3)
    assert np.ptp(site.outline, axis=0) == pytest.approx([68.3, 45.6], abs=0.1)


def test_an_outline_in_metres_stays_beside_aps_in_degrees():
    assert load_site(INPUTS / "aps_in_degrees.csv", outline=ELL).outline == tuple(ELL)


def test_an_outline_in_degrees_is_refused_beside_aps_in_metres():
    with pytest.raises(InputError, match="seems to be in degrees"):
        load_site(INPUTS / "below_clutter.csv", outline=IN_DEGREES)


@pytest.mark.parametrize(
    "outline",
    [
        [(0, 0), (80, 0), (0, 60), (80, 60)],
        [(0, 0), (80, 0), (40, 20), (20, 30), (60, 30), (40, 20)],  # they cross at a corner
        [*ELL, (1, -1)],
    ],
)
def test_walls_that_cross_are_refused_beside_given_aps(outline):
    with pytest.raises(InputError, match="walls cross"):
        Area(outline=outline, ap_xy=outline, ues=8)


@pytest.mark.parametrize(
    "drawn",
    [
        [*ELL, (0.001, -0.001)],
        [*ELL, (0.03, -0.02), (0.03, -0.02)],
        [*ELL[:2], (79.999, -0.001), *ELL[2:], ELL[0]],
    ],
)
def test_lines_that_miss_their_joint_give_the_closed_ring(drawn):
    assert Area(outline=drawn, aps=6, ues=4).outline == Area(outline=[*ELL, ELL[0]]).outline


def test_a_plans_nodes_and_cables_run_together():
    site = load_site(INPUTS / "nodes.csv", ues=3)
    assert site.ap_names == ("door", "dock", "ramp", "store")
    assert notes_by_code(site)["non-ap-rows-skipped"] == {"names": ["cpu0"]}
    cables = {"plan": load_fronthaul(INPUTS / "cables.csv")}
    results = run(small(deployment=site, fronthauls=cables, receivers=["L2-mr"]), jobs=1)
    assert results.summary.cable_m.item() == pytest.approx(40.3 + 22.5 + 22.4 + 22.5)


@pytest.mark.parametrize(
    ("rows", "want"),
    [
        ("a,1,2,3\ncpu0,5,5,3\ncpu1,9,9,3", [[1, 2, 3]]),
        ("a,1,2,\ncpu0,5,5,", [[1, 2]]),
        ("a,1,2,3\ncpu0,,,\nhub,,,", [[1, 2, 3]]),
        ("CPU,5,5,3\na,1,2,3", [[1, 2, 3]]),
    ],
)
def test_only_the_aps_among_a_plans_nodes_are_read(save, rows, want):
    assert load_site(save("nodes.csv", f"name,x_m,y_m,z_m\n{rows}\n")).ap_xy.tolist() == want


def test_a_switch_is_not_taken_for_an_ap(save):
    with pytest.raises(InputError, match="line 4: 'hub' comes after 'cpu0'"):
        load_site(save("nodes.csv", "name,x_m,y_m\na,1,2\ncpu0,5,5\nhub,3,3\n"))


def test_names_that_look_like_formulas_load_back(tmp_path):
    names = ["-1F", "=east", "+2", "@gate", "'t Hof", "'-x", "#A", "plain"]
    tables = {
        "nodes": {"name": names, "x_m": range(8), "y_m": -1.0},
        "cables": {"src": names, "dst": "cpu0"},
        "list": {"ap": names, "ue": "-u", "gain_db": -90.0},
        "matrix": {"ap": names, "=u": -90.0, "v": -80.0},
    }
    for stem, columns in tables.items():
        save_table(tmp_path / f"{stem}.csv", pd.DataFrame(columns))
    for gains in "list.csv", "matrix.csv":
        site = load_site(tmp_path / "nodes.csv", gains=tmp_path / gains, antennas=1)
        assert list(site.ap_names) == names
    assert set(load_fronthaul(tmp_path / "cables.csv").graph) == {*names, "cpu0"}
    table = read_csv({"ap": "str", "=u": "float64", "v": "float64"}, tmp_path / "matrix.csv")
    assert table.to_dict("list") == {"ap": names, "=u": [-90] * 8, "v": [-80] * 8}


def test_a_users_own_apostrophe_stays(save):
    assert load_site(save("aps.csv", "name,x,y\n't Hof,1,2\n")).ap_names == ("'t Hof",)
