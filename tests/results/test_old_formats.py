"""Results that earlier releases stored open whole, in every command."""

import shutil

import pandas as pd
import pytest
from helpers import DATA, codes, facts, of
from results.stored_examples import PLAIN, SWEPT, VARY

from cfsim import Bfp, InputError, analyse_trace, compare, export_mat, load_results, run, sweep


def copy(name, tmp_path):
    return shutil.copytree(DATA / name, tmp_path / name)


@pytest.fixture(scope="module")
def run_today():
    return run(PLAIN, jobs=1)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_finished_run(version, tmp_path, run_today):
    folder = copy(f"result-format-{version}", tmp_path)
    plots = version == 1  # the oldest format lacks the most of what the plots show
    results = run(PLAIN, folder, resume=True, plots=plots)
    for name, table in results.tables.items():
        file = DATA / f"result-format-{version}" / f"{name}.csv"
        stored = pd.read_csv(file, dtype={"left_out": "str"}).fillna({"left_out": ""})
        pd.testing.assert_frame_equal(table[list(stored)], stored, check_dtype=False)
    row = of(results.summary, "L3-mmse", "star").iloc[0]
    assert [row.busiest_bps, row.needed_bps] == pytest.approx([4 * 24 * 64 / 1.3e-6] * 2)
    assert row.throughput_bps == pytest.approx(20e6 * row.se_mean)
    flowing = results.links.query("drop == 0 and kind not in ['statistics', 'weights']")
    traced = analyse_trace(folder, out=folder, plots=plots)
    assert traced.links.messages.sum() == flowing.messages.sum() > 0
    comparison = compare(folder, run_today, out=folder, plots=plots)
    assert comparison.table.ci_high.notna().all() and repr(comparison)
    assert "compared-different-drops" not in codes(comparison.notes)
    assert export_mat(folder).exists()


def test_what_format_1_did_not_record_is_empty():
    results = load_results(DATA / "result-format-1")
    assert of(results.summary, fronthaul="stripe").needed_bps.isna().all()
    assert results.links.clipped.isna().all()
    assert facts(results.notes, "run-from-faulty-release")["version"] == "1.0.0"


def test_an_unfinished_run(tmp_path):
    folder = copy("result-format-1-unfinished", tmp_path)
    assert load_results(folder).se.equals(load_results(DATA / "result-format-1").se)
    with pytest.raises(InputError, match=r"begun by cfsim 1\.0\.0"):
        run(PLAIN, folder, resume=True, trace="none")


def test_a_sweep_over_codecs_that_have_gained_options(tmp_path):
    folder = copy("result-format-1-sweep", tmp_path)
    stored = pd.read_csv(folder / "sweep.csv")
    swept = sweep(SWEPT, VARY, folder, resume=True, plots=False)
    assert swept.table.se_mean.tolist() == pytest.approx(stored.se_mean.tolist(), abs=1e-12)
    gathered = pd.read_csv(folder / "sweep.csv")
    # 1.0.0 interpolated the 95%-likely values. Of four UEs, they are the worst one's.
    worst = pd.concat(one.se.groupby("fronthaul")[["se", "se_bound"]].min() for one in swept.runs)
    stored[["se_p05", "bound_p05"]] = worst.to_numpy()
    pd.testing.assert_frame_equal(gathered.iloc[:, : len(stored.columns)], stored, rtol=1e-12)
    truncating = SWEPT.with_settings({"codec": Bfp(9, rounding="truncate")})
    with pytest.raises(InputError, match="different scenario"):
        run(truncating, swept.runs[0].folder, resume=True, trace="none")
