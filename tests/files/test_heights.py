"""Heights that count from sea level are doubted, from a file or from Python."""

import pytest
from helpers import DATA, small

from cfsim import Area, load_site, run
from cfsim.scenario.notes.heights import height_doubts


def test_a_survey_from_sea_level():
    site = load_site(DATA / "inputs" / "sea_level.csv", ues=2)
    notes = run(small(deployment=site), bounds_only=True).notes
    assert any("413 m above the UEs. Do the heights count from sea level?" in n for n in notes)


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"ap_xy": [(0, 0, 412)]}, "412 m above"),
        ({"height_m": 412}, "412 m above"),
        ({"ue_xy": [(0, 0, 410)]}, "400 m below"),
        ({"ap_xy": [(0, 0, 412)], "ue_xy": [(9, 9, 405)], "path_loss": "street"}, "405 m up"),
        ({"ap_xy": [(0, 0, 412)], "ue_xy": [(9, 9, 405)]}, ""),
        ({"ap_xy": [(0, 0, 412)], "path_loss": "three-slope"}, ""),
        ({"ap_xy": [(0, 0, 412)], "gain_db": [[-90]], "antennas": 1}, ""),
        ({"ap_xy": [(0, 0, 35), (90, 0, 25), (0, 90, 120)]}, ""),
    ],
)
def test_heights_given_in_python(options, note):
    told = " ".join(height_doubts(small(deployment=Area(**options))))
    assert note in told if note else not told
