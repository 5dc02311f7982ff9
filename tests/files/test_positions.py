"""Files of positions: their headers, degrees, names, antennas and azimuths."""

import math

import pytest
from file_notes import notes_by_code, unused_columns
from helpers import DATA, codes, small
from numpy.testing import assert_allclose

from cfsim import Area, InputError, load_site, run
from cfsim.scenario.describe import describe
from cfsim.settings import notes_on

INPUTS = DATA / "inputs"


def test_other_names_of_the_axes():
    area = load_site(INPUTS / "x_coordinate.csv")
    assert area.ap_xy.tolist() == [[0, 0], [30, 20]]
    assert notes_by_code(area) == unused_columns("access_point")
    assert load_site(INPUTS / "enu.csv").ap_xy.tolist() == [[0, 0, 20], [30, 20, 20]]


@pytest.mark.parametrize(
    ("text", "want", "notes"),
    [
        ("n,e,u,x,y\n5,6,7,1,2\n", [1, 2], unused_columns("n", "e", "u")),
        ("lat,lon,x,y\n50,4,1,2\n", [1, 2], unused_columns("lat", "lon")),
        ("x in metres,y (cm)\n1,200\n", [1, 2], {}),
        ("# x y z\n1 2 3\n", [1, 2, 3], {}),
        ("name x y remark\na 1 2\n", [1, 2], {}),
        ("x (km) y (m)\n1 2\n", [1000, 2], {}),
        ("x;y\n1.234;2\n", [1.234, 2], {"point-read-as-decimal": {"cell": "1.234", "line": 2}}),
        ("x;y\n5.634.000;2\n", [5634000, 2], {}),
        ("name,x,y\na,1,2\n#b,3,4\n", [1, 2], {"comment-rows-skipped": {"lines": [3]}}),
        ('x,y,note\n1,2,"two\nlines, or 3"\n', [1, 2], unused_columns("note")),
        ("name,x,y\nЗал,1,2\n".encode("cp1251"), [1, 2], {"code-page-guessed": {}}),
    ],
)
def test_one_position(save, text, want, notes):
    area = load_site(save("a.csv", text))
    assert_allclose(area.ap_xy, [want])
    assert notes_by_code(area) == notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x,y,note\n1,2,wall\n3,4,"\n5,6,"\n7,8,\n', "line 3: a quote is not closed"),
        ("AP name x y floor\na 1 2 3\n", "no row has more than 4 cells"),
        ("room,x,y\na,1,2\nTotal,1,2\n", "summary"),
        ("lat,lon\n50.8,4.3\n0,0\n", "line 2 is .* km from"),
        ("lat,lon\n50.8 E,4.3 N\n", "not an angle"),
        ("x,y,antennas\n0,0,2.5\n", "no count of antennas.*give antennas="),
        ("x,y,azimuth,bearing\n0,0,1,2\n", "mean the same"),
    ],
)
def test_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        load_site(save("a.csv", text))


def test_degrees_are_projected():
    area = load_site(INPUTS / "lat_lon.csv")
    assert math.dist(*area.ap_xy) == pytest.approx(197.2, abs=0.1)
    assert "degrees-projected" in notes_by_code(area)


@pytest.mark.parametrize(
    ("rows", "offset"),
    [
        # At the equator, a degree is 111,319.5 m to the east and 110,574.3 m to the north.
        ("0,0\n0.01,0.02", [2226.39, 1105.74]),
        ("0,179.99\n0,-179.99", [2226.39, 0]),
        ("0.01 S,0.02° W\n0°0'0\" N,E 0", [2226.39, 1105.74]),
        ("0,0\n0°0′36″,0°1.2'", [2226.39, 1105.74]),
    ],
)
def test_lengths_of_a_degree(save, rows, offset):
    assert_allclose(load_site(save("a.csv", f"lat,lon\n{rows}")).ap_xy, [[0, 0], offset], atol=0.02)


def test_ues_share_the_frame_of_the_aps(save):
    area = load_site(INPUTS / "lat_lon.csv", save("u.csv", "Longitude;Latitude\n4,3545;50,8467\n"))
    assert_allclose(area.ue_xy, area.ap_xy[1:], atol=1e-6)
    for aps, ues in ("lat_lon.csv", "enu.csv"), ("enu.csv", "lat_lon.csv"):
        with pytest.raises(InputError, match="no common origin"):
            load_site(INPUTS / aps, INPUTS / ues)


def test_blank_and_repeated_names(save):
    assert load_site(INPUTS / "optional_names.csv").ap_names == ("1", "2", "3")
    area = load_site(save("a.csv", "name,x,y\ndoor,0,0\n,1,1\nbar,2,2\nbar,3,3\n"))
    assert area.ap_names == ("door", "unnamed (line 3)", "bar (line 4)", "bar (line 5)")
    assert notes_by_code(area)["names-made-unique"]["lines"] == [3, 4, 5]


def test_antennas_and_azimuths():
    area = load_site(INPUTS / "antennas.csv", ues=2)
    assert (area.antennas, area.azimuth_deg) == ((2, 8, 4), (0, 90, -90))
    notes = run(small(deployment=area), bounds_only=True).notes
    assert "azimuth-read-from-x" in codes(notes)


@pytest.mark.parametrize("header", ["Bearing", "heading (deg)", "azimuth from north"])
def test_compass_bearings(save, header):
    area = load_site(save("a.csv", f"x,y,{header}\n0,0,0\n9,0,90\n9,9,225°\n"))
    assert area.azimuth_deg == (90, 0, 225)
    assert notes_by_code(area) == {"azimuth-read-as-bearing": {"header": header}}


def test_arguments_win_over_columns(save):
    path = save("a.csv", "x,y,antennas,azimuth\n0,0,4x4,omni\n9,9,2,0\n")
    area = load_site(path, antennas=2, azimuth_deg=0)
    assert describe(area) == describe(Area(ap_xy=[(0, 0), (9, 9)], antennas=2))
    assert [(note.code, note.facts) for note in notes_on(area)] == [
        ("column-overridden", {"header": "antennas", "option": "antennas"}),
        ("column-overridden", {"header": "azimuth", "option": "azimuth_deg"}),
    ]


def test_columns_that_repeat_the_defaults_leave_run_json_alone(save):
    area = load_site(save("a.csv", "x,y,antennas,azimuth\n0,0,4,0\n9,9,4,0\n"))
    assert describe(area) == describe(Area(ap_xy=[(0, 0), (9, 9)]))


def test_sectors_share_a_name_and_a_place(save):
    area = load_site(INPUTS / "sectors.csv", ues=2)
    assert area.ap_names == ("Mill (line 2)", "Mill (line 3)", "Pond")
    assert area.azimuth_deg == (60, 300, 90) and area.ap_xy[0].tolist() == area.ap_xy[1].tolist()
    assert (run(small(deployment=area), bounds_only=True).se.se_bound > 0).all()
    assert load_site(save("a.csv", "name,x,y,sector\na,0,0,1\na,0,0,2\n")).aps == 2
    with pytest.raises(InputError, match=r"line 3: duplicate name.*its own bearing"):
        load_site(save("a.csv", (INPUTS / "sectors.csv").read_text().replace("150", "30")))


def test_names_that_differ_in_case(save):
    area = load_site(save("a.csv", "name,x,y\na,0,0\nA,5,5\n"))
    assert notes_by_code(area) == {"names-differ-in-case": {"names": ["a", "A"]}}


# At latitude 59, 0.002 degrees to the east are 114.95 m, and 0.001 to the north are 111.39 m.
APART_M = math.hypot(114.95, 111.39)


@pytest.mark.parametrize("ues", ["x,y\n2003973.47,8180603.03", "lat,lon\n59.001,18.002"])
def test_web_mercator(save, ues):
    area = load_site(INPUTS / "mercator.csv", save("u.csv", ues))
    assert math.dist(*area.ap_xy) == pytest.approx(APART_M, abs=0.05)
    assert_allclose(area.ue_xy, area.ap_xy[1:], atol=0.05)
    assert "web-mercator-converted" in codes(notes_on(area))


def test_web_mercator_with_a_latitude_missing(save):
    area = load_site(save("a.csv", (INPUTS / "mercator.csv").read_text().replace("59.001", "")))
    assert math.dist(*area.ap_xy) == pytest.approx(APART_M, abs=0.05)


def test_metres_that_disagree_with_their_degrees(save):
    feet = load_site(save("a.csv", "x,y,lat,lon\n0,0,59,18\n377,365,59.001,18.002\n"))
    assert notes_by_code(feet)["metres-disagree-with-degrees"] == {
        "lines": [2, 3],
        "by_xy_m": pytest.approx(math.hypot(377, 365)),
        "by_degrees_m": pytest.approx(APART_M, abs=0.05),
    }
    mended = load_site(save("a.csv", "lat,lon\n59,18\n59.001,18.002\n"))
    assert math.dist(*mended.ap_xy) == pytest.approx(APART_M, abs=0.05)


@pytest.mark.parametrize(
    ("first", "second"), [("59,18", "59.001,18.002"), ("0,0", "0,0"), ("59,18", ",")]
)
def test_metres_stand_beside_degrees_that_agree_or_say_nothing(save, first, second):
    area = load_site(save("a.csv", f"x,y,lat,lon\n-80,0,{first}\n83,0,{second}\n"))
    assert area.ap_xy.tolist() == [[-80, 0], [83, 0]]
    assert notes_by_code(area) == unused_columns("lat", "lon")
