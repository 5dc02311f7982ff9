"""Heights that count from sea level get a note, whether they come from a file or from Python."""

import pytest
from helpers import DATA, facts, small

from cfsim import Area, load_site, run
from cfsim.scenario.notes.heights import unlikely_height_notes


def test_a_survey_from_sea_level():
    site = load_site(DATA / "inputs" / "sea_level.csv", ues=2)
    notes = run(small(deployment=site), bounds_only=True).notes
    assert facts(notes, "heights-far-apart")["rise_m"] == pytest.approx(413, abs=0.5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"ap_xy": [(0, 0, 412)]}, {"heights-far-apart": {"rise_m": 412}}),
        ({"height_m": 412}, {"heights-far-apart": {"rise_m": 412}}),
        ({"ue_xy": [(0, 0, 410)]}, {"heights-far-apart": {"rise_m": -400}}),
        (
            {"ap_xy": [(0, 0, 412)], "ue_xy": [(9, 9, 405)], "path_loss": "street"},
            {"ues-too-high": {"height_m": 405}},
        ),
        ({"ap_xy": [(0, 0, 412)], "ue_xy": [(9, 9, 405)]}, {}),
        ({"ap_xy": [(0, 0, 412)], "path_loss": "three-slope"}, {}),
        ({"ap_xy": [(0, 0, 412)], "gain_db": [[-90]], "antennas": 1}, {}),
        ({"ap_xy": [(0, 0, 35), (90, 0, 25), (0, 90, 120)]}, {}),
    ],
)
def test_heights_given_in_python(options, expected):
    notes = unlikely_height_notes(small(deployment=Area(**options)))
    assert {note.code: note.facts for note in notes} == expected
