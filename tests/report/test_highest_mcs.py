"""The note on UEs whose measured rate is above what NR's highest MCS carries."""

import pytest
from helpers import facts, small

from cfsim import Area, Nr, Scenario, compare, load_results, run, sweep
from cfsim.radio.nr import highest_mcs_bps

STRONG = Scenario(
    deployment=Area(aps=4, antennas=4, ues=2, side_m=20, height_m=8, path_loss="factory-dh"),
    frame=Nr(prbs=2, tdd="DDDSU"),
    receivers=["L4-mmse", "L2-mr", "DL-mmse"],
    blocks=20,
    training_blocks=30,
)


def mcs_notes(answer):
    return [note for note in answer.notes if note.code == "above-highest-mcs"]


@pytest.mark.parametrize(
    ("frame", "downlink", "data_symbols", "period_s"),
    [
        (Nr(tdd="DDDSU", pilot_symbols=2), False, 12, 2.5e-3),  # 116 Mbit/s
        (Nr(tdd="DDDSU", pilot_symbols=2), True, 3 * 12 + 8, 2.5e-3),  # 427 Mbit/s
        (Nr(prbs=51, tdd="DDDSU"), False, 13, 2.5e-3),  # 23.6 Mbit/s
        (Nr(tdd="DSUU", special_down=0, scs_hz=15e3), True, 13, 4e-3),
        (Nr(scs_hz=120e3), False, 13, 0.125e-3),
        (Nr(), True, 0, 0.5e-3),
    ],
)
def test_the_limit_is_counted_by_hand(frame, downlink, data_symbols, period_s):
    want = 7.4063 * 12 * frame.prbs * data_symbols / period_s
    assert highest_mcs_bps(frame, downlink) == pytest.approx(want, rel=1e-5)


def test_each_direction_that_exceeds_it_gets_a_note_also_when_opened_again(tmp_path):
    results = run(STRONG, tmp_path / "run", jobs=1, plots=False)
    up, down = mcs_notes(results)
    assert (up.facts["direction"], down.facts["direction"]) == ("uplink", "downlink")
    assert (round(up.facts["limit_bps"], -3), round(down.facts["limit_bps"], -4)) == (924e3, 3.41e6)
    assert up.facts["ues"] == up.facts["all_ues"] == 2
    assert up.facts["networks"] == [("star", "L4-mmse")]  # MR stays far below.
    assert down.facts["networks"] == [("star", "DL-mmse")]
    assert mcs_notes(load_results(tmp_path / "run")) == [up, down]


def test_there_is_no_note_below_the_limit_without_nr_or_without_a_measured_rate():
    assert not mcs_notes(run(STRONG.replace(modulation="64qam"), jobs=1))
    assert not mcs_notes(run(STRONG, jobs=1, bounds_only=True))
    paper = run(small(deployment=STRONG.deployment, receivers=["L4-mmse"]), jobs=1)
    assert paper.se.se.min() > 7.5 and not mcs_notes(paper)


def test_a_sweep_and_a_comparison_count_the_runs_that_exceed_it():
    swept = sweep(STRONG, {"modulation": ["gaussian", "qpsk"]}, jobs=1)
    for answer in swept, compare(*swept.runs):
        assert facts(answer.notes, "runs-above-highest-mcs") == {"runs": 1, "all_runs": 2}
