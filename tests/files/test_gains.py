"""A matrix of gains loses no row to a header, and no column to names."""

import pytest
from file_notes import notes_by_code, unused_columns
from helpers import DATA

from cfsim import InputError, load_site
from cfsim.settings import notes_on


def load(path):
    return load_site(gains=path, antennas=1)


@pytest.mark.parametrize(
    ("name", "want"),
    [
        ("matrix_db_cells.csv", [[-95, -101], [-88, -110], [-79, -120]]),
        ("pandas_no_index.csv", [[-90, -95.5], [-92, -88], [-99, -91]]),
        ("minus_inf.csv", [[-90, -300], [-92, -88]]),
    ],
)
def test_the_stored_files(name, want):
    assert load(DATA / "inputs" / name).gain_db.tolist() == want


def test_an_empty_first_cell():
    with pytest.raises(InputError, match="line 1, column 1: it is empty"):
        load(DATA / "inputs" / "matrix_empty_first_cell.csv")


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        (",0,1\n0,-1,-2\n1,-3,-4\n2,-5,-6\n", {}),
        ("ap,u0,u1\n-1F,-1,-2\nNA,-3,-4\nb,-5,-6\n", {}),
        ("1,2\n-1,-2\n-3,-4\n-5,-6\n", {"numbers-read-as-ue-names": {"line": 1}}),
        (
            "door,-1,-2\ndesk,-3,-4\nbar,-5,-6\n",
            {"column-read-as-ap-names": {"first_name": "door", "line": 1}},
        ),
        ('"V1" "V2"\n"a" -1 -2\n"b" -3 -4\n"c" -5 -6\n', {}),
        ("# u0 u1\n-1 dB -2 dB\n-3 dB -4 dB\n-5 dB -6 dB\n", {}),
        (
            "Survey of hall 2\n-1,0 -2,0\n-3,0 -4,0\n-5,0 -6,0\n",
            {"rows-read-as-title": {"lines": [1]}},
        ),
        (
            "Survey, hall 2\nap,u0,u1\na,-1,-2\nb,-3,-4\nc,-5,-6\n",
            {"rows-read-as-title": {"lines": [1]}},
        ),
        (",ap0,ap1,ap2\nue0,-1,-3,-5\nue1,-2,-4,-6\n", {"gain-matrix-transposed": {}}),
        (",\n-1,-2\n-3,-4\n-5,-6\n", {"empty-gain-rows": {"lines": [1]}}),
        ("-1,-2,\n-3,-4,\n-5,-6,\n", {"empty-gain-column": {}}),
        ("-1,-2\n# -7,-8\n-3,-4\n-5,-6\n", {"comment-rows-skipped": {"lines": [2]}}),
    ],
)
def test_forms_of_a_matrix(save, text, notes):
    area = load(save("g.csv", text))
    assert area.gain_db.tolist() == [[-1, -2], [-3, -4], [-5, -6]]
    assert notes_by_code(area) == notes


@pytest.mark.parametrize(
    "first", ["N/A,-2", "NaN,NaN", "-,-", "#N/A,#N/A", "3,5", "0,0", "?,-2", "-1,x", "NaN,5", ",5"]
)
def test_a_faulty_first_row_is_no_header(save, first):
    with pytest.raises(InputError, match="line 1"):
        load(save("g.csv", f"{first}\n-3,-4\n-5,-6\n"))


@pytest.mark.parametrize(
    "text",
    ["u0,u1\n0,-2\n-3,-4\n", "ap,u0,u1\na,3,5\nb,-3,-4\n", "ap,u0,u1\na,,\nb,-3,-4\n"],
)
def test_a_faulty_row_under_a_header(save, text):
    with pytest.raises(InputError, match="line 2"):
        load(save("g.csv", text))


def test_a_list_with_no_signal_and_another_column(save):
    area = load(save("g.csv", "ap,ue,gain,los\n0,0,-inf,no\n0,1,-80,yes\n"))
    assert area.gain_db.tolist() == [[-300, -80]]
    assert notes_by_code(area) == unused_columns("los")
    assert notes_on(area)[0].startswith("In g.csv, ")


def test_columns_of_remarks(save):
    area = load(DATA / "inputs" / "gains_remark.csv")
    assert area.gain_db.tolist() == [[-71, -95], [-88, -74]] and area.ap_names == ("door", "desk")
    assert notes_by_code(area) == unused_columns("remark")
    area = load(save("g.csv", "u0,by,u1,remark\n-1,Kim,-2,\n-3,n/a,-4,2 walls; wet\n"))
    assert area.gain_db.tolist() == [[-1, -2], [-3, -4]]


@pytest.mark.parametrize(
    ("name", "cell"),
    [("u2", "blocked"), ("ue", "Kim"), ("Kim", "N/A"), ("Kim", "<-110"), ("Kim", "95")],
)
def test_ues_and_faulty_gains_are_no_remarks(save, name, cell):
    with pytest.raises(InputError, match="line 2, column 4"):
        load(save("g.csv", f"ap,u0,u1,{name}\na,-1,-2,{cell}\nb,-3,-4,{cell}\n"))


def test_columns_that_may_be_aps(save):
    area = load(save("g.csv", "AP door,AP desk\n-1,-2\n"))
    assert area.aps == 1 and notes_by_code(area) == {"gain-columns-may-be-aps": {"name": "AP door"}}


def test_names_that_differ_in_case(save):
    with pytest.raises(InputError, match="'door' and 'Door' differ only in case"):
        load(save("g.csv", "ap,ue,gain\ndoor,0,-1\nDoor,1,-2\n"))
    with pytest.raises(InputError, match="'door' and 'Door' differ only in case"):
        load_site(save("a.csv", "name,x,y\ndoor,0,0\n"), gains=save("g.csv", "ap,u\nDoor,-1\n"))
    area = load(save("g.csv", "ap,u\na,-1\nA,-2\n"))
    assert notes_by_code(area) == {"names-differ-in-case": {"names": ["a", "A"]}}
