"""Names in any script reach Perfetto, MATLAB, Octave and SciPy whole."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from helpers import small
from scipy.io import loadmat, savemat

from cfsim import Area, Star, analyse_trace, export_mat, run
from cfsim.answers.mat_file import write_mat

NAMES = ["Häßlich", "環状", "mast 📡 süd", "ä", "plain"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    fronthauls, area = dict.fromkeys(NAMES, Star()), Area(aps=2, ues=2, side_m=50)
    scenario = small(deployment=area, fronthauls=fronthauls, receivers=["L2-mr"], blocks=2)
    return run(scenario, tmp_path_factory.mktemp("names"), plots=False)


def test_the_timeline_has_no_escapes(stored, tmp_path):
    analyse_trace(stored, out=tmp_path, plots=False)
    text = (tmp_path / "timeline.json").read_bytes().decode("utf-8")
    assert json.loads(text) and "\\u" not in text and all(name in text for name in NAMES)


def test_scipy_reads_the_names(stored):
    exported = loadmat(export_mat(stored), simplify_cells=True)
    assert list(exported["summary"]["fronthaul"]) == NAMES
    assert list(json.loads(exported["run_json"])["scenario"]["fronthauls"]) == NAMES


def test_the_export_has_every_column(stored):
    exported = loadmat(export_mat(stored), simplify_cells=True)
    for name in ("se", "links", "latency", "summary"):
        table = getattr(stored, name)
        assert list(exported[name]) == list(table)
        for column in table:
            # SciPy reads MATLAB's '' as an empty array.
            cells = [cell if np.size(cell) else "" for cell in exported[name][column]]
            np.testing.assert_array_equal(cells, table[column].to_numpy())


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_reads_the_names(stored):
    script = """load results.mat; run = jsondecode(run_json, 'makeValidName', false);
        printf('%s\\n', summary.fronthaul{:}, fieldnames(run.scenario.fronthauls){:});
        printf('%s %.17g\\n', class(partial), se.se(end));"""
    command = ["octave-cli", "--norc", "--no-history", "--eval", script]
    shown = subprocess.run(command, cwd=export_mat(stored).parent, capture_output=True, timeout=60)
    last = f"logical {stored.se.se.iloc[-1]:.17g}"
    assert shown.stdout.decode("utf-8").splitlines() == [*NAMES, *NAMES, last]


def test_shapes_and_types_are_those_of_savemat(tmp_path):
    table = {
        "numbers": np.array([[1.5], [np.nan], [np.inf]]),
        "words": np.array([["ä"], [""], ["two words"], [np.nan]], object),
        "no_numbers": np.empty((0, 1)),
        "no_words": np.empty((0, 1), object),
    }
    variables = {"table": table, "text": "{}", "flag": True}
    savemat(tmp_path / "theirs.mat", variables)
    with (tmp_path / "ours.mat").open("wb") as file:
        write_mat(file, variables)
    ours, theirs = (loadmat(tmp_path / f"{n}.mat", mat_dtype=True) for n in ("ours", "theirs"))
    assert [repr(ours[name]) for name in variables] == [repr(theirs[name]) for name in variables]
