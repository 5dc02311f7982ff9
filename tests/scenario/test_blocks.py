"""`blocks` is rounded up from the number that the user gave, whatever frames came in between."""

import json
import pickle
import shutil

import pytest
from helpers import DATA, facts
from hypothesis import given
from hypothesis import strategies as st
from results.stored_examples import NARROWED, WIDE

from cfsim import Area, InputError, Nr, Scenario, run
from cfsim.scenario.fingerprint import fingerprint

FRAMES = st.none() | st.builds(
    Nr, prbs=st.integers(1, 275), tdd=st.sampled_from([None, "DU", "DDDSU"])
)


def test_a_narrower_carrier_gets_the_blocks_that_were_asked_for():
    wide = Scenario(deployment=Area(), frame=Nr(prbs=273, tdd="DDDSU"), blocks=100)
    assert wide.blocks == 1365
    assert wide.with_settings({"prbs": 10}).blocks == 100
    assert wide.with_settings({"prbs": 10, "blocks": 101}).blocks == 150
    assert pickle.loads(pickle.dumps(wide)).replace(seed=2).replace(frame=None).blocks == 100


@given(st.integers(1, 10_000_000), st.lists(FRAMES, min_size=1, max_size=4))
def test_only_the_last_frame_counts(blocks, frames):
    scenario = Scenario(deployment=Area(), blocks=blocks)
    for frame in frames:
        scenario = scenario.replace(frame=frame)
    assert scenario == Scenario(deployment=Area(), blocks=blocks, frame=frames[-1])
    in_a_period = frame.prbs * len(frame.tdd or "U") if frame else 1
    assert scenario.blocks % in_a_period == 0 and 0 <= scenario.blocks - blocks < in_a_period


def test_the_given_number_is_no_part_of_a_plugins_digest():
    assert fingerprint(WIDE) == fingerprint(WIDE.replace(blocks=7))


@pytest.fixture
def earlier(tmp_path):
    """The folder that release 1.2.0 wrote for NARROWED."""
    return shutil.copytree(DATA / "result-format-3-rounded", tmp_path / "run")


def test_resume_accepts_an_earlier_releases_rounding_and_says_so(earlier):
    results = run(NARROWED, earlier, resume=True, trace="none", plots=False)
    assert results.run["scenario"]["blocks"] == 8
    differ = facts(results.notes, "stored-blocks-differ")
    assert (differ["stored_blocks"], differ["blocks"]) == (8, 4)


def test_resume_refuses_blocks_that_the_folders_release_would_not_have_run(earlier):
    with pytest.raises(InputError, match="blocks was 8, and is now 4"):
        run(NARROWED.replace(blocks=4), earlier, resume=True, trace="none")
    record = json.loads((earlier / "run.json").read_text("utf-8"))
    record["versions"]["cfsim"] = "1.3.0"
    (earlier / "run.json").write_text(json.dumps(record), "utf-8")
    with pytest.raises(InputError, match="blocks was 8, and is now 4"):
        run(NARROWED, earlier, resume=True, trace="none")
