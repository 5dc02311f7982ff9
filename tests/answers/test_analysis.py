"""compare, sweep and the trace report."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import codes, facts, of, small
from numpy.testing import assert_allclose
from scipy import stats

from cfsim import InputError, Link, Star, Stripe, analyse_trace, compare, run, sweep

LINK = Link(rate_bps=10e9, delay_s=1e-6)
BOTH = small(fronthauls={"star": Star(link=LINK), "stripe": Stripe(link=LINK, order=range(6))})


def test_intervals_are_those_of_a_paired_t_test():
    results = run(small(receivers=["L3-mmse", "L4-mmse"], drops=5), jobs=1)
    means = results.se.pivot_table("se", "drop", "receiver")
    want = stats.ttest_rel(means["L3-mmse"], means["L4-mmse"]).confidence_interval()
    row = compare(results, baseline="star/L4-mmse").table.iloc[0]
    assert [row.ci_low, row.ci_high] == pytest.approx(want)


def test_on_one_drop_pairing_shows_a_difference_smaller_than_the_standard_error():
    scenario = small(receivers=["L4-mmse"], blocks=200)
    exact, quantised = run(scenario), run(scenario.with_settings({"codec": "Bfp(7)"}))
    comparison = compare(exact, quantised)
    row = comparison.table.iloc[1]
    assert -exact.se.se_stderr.mean() < row.ci_low < row.difference < row.ci_high < 0
    assert "compared-different-drops" not in codes(comparison.notes)
    other_drop = run(scenario.replace(seed=2, blocks=2))
    assert facts(compare(exact, other_drop).notes, "compared-different-drops")["runs"] == ["run 1"]


def test_the_pareto_front_leaves_out_overloaded_and_beaten_rows():
    table = compare(run(BOTH)).table
    front = set(zip(table[table.pareto].fronthaul, table[table.pareto].receiver))
    assert front == {("star", "L1-mmse"), ("stripe", "L1-mmse"), ("star", "L4-mmse")}


def test_a_sweep_is_its_runs_on_common_random_numbers(tmp_path):
    scenario, grid = (
        small(receivers=["L4-mmse"]),
        {"codec": ["Bfp(4)", "none"], "loss": ["0", "20%"]},
    )
    swept = sweep(scenario, grid, tmp_path, jobs=1, plots=False)
    table = pd.read_csv(tmp_path / "sweep.csv", keep_default_na=False)
    assert list(zip(table.codec, table.loss)) == [
        ("Bfp(bits=4)", 0),
        ("Bfp(bits=4)", 0.2),
        ("None", 0),
        ("None", 0.2),
    ]
    assert table.bound_mean.nunique() == 1 and table.se_mean.idxmax() == 2
    assert swept.runs[1].se.equals(run(scenario.with_settings({"codec": "bfp4", "loss": 0.2})).se)
    assert sweep(scenario, grid, tmp_path, resume=True, plots=False).table.equals(swept.table)
    with pytest.raises(InputError, match="different sweep"):
        sweep(scenario, {"loss": [0]}, tmp_path, resume=True)


def test_a_bad_point_stops_a_sweep_before_any_work(tmp_path):
    with pytest.raises(InputError, match="no room"):
        sweep(small(), {"tau_p": [2, 26]}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_among_equal_loads_the_bottleneck_is_where_the_queue_forms(tmp_path):
    slow = Stripe(link=Link(rate_bps=4e9), order=[5, 4, 3, 2, 1, 0])
    results = run(small(fronthauls={"s": slow}, receivers=["L2-mr"]), tmp_path, plots=False)
    assert analyse_trace(results).bottlenecks.link.item() == "ap5 -> ap4"
    assert facts(results.notes, "link-overloaded")["link"] == "ap5 -> ap4"


def test_the_trace_report(tmp_path, monkeypatch):
    monkeypatch.setattr("cfsim.fronthaul.ledger.FLUSH_ROWS", 50)  # many small batches
    lossy = Star(link=Link(loss=0.3))
    results = run(
        BOTH.replace(fronthauls={**BOTH.fronthauls, "lossy": lossy}), tmp_path / "run", plots=False
    )
    report = analyse_trace(tmp_path / "run", out=tmp_path, timeline_blocks=3, plots=False)
    worst = report.bottlenecks.set_index(["fronthaul", "receiver"])
    assert worst.link["stripe", "L4-mmse"] == "ap5 -> cpu0"
    assert worst.utilisation["stripe", "L4-mmse"] == pytest.approx(6 * 2 * 64 * 20e6 / 10e9)
    overload = facts(report.notes[:1], "trace-overload")
    assert (overload["slow_links"], overload["all_links"]) == (3, 6)
    # Latency means the same as in the run's own table, and no one of equal links is singled out.
    whole = results.summary.set_index(["fronthaul", "receiver"]).latency_mean_s
    assert_allclose(worst.latency_mean_s, whole[worst.index])
    assert worst.equal_links["stripe", "L2-mmse"] == 6 and "6 equal links" in repr(report)
    assert worst.lost["lossy", "L2-mmse"] == of(results.links, "L2-mmse", "lossy").lost.sum() > 0

    along = of(report.links, "L2-mmse", "stripe").sort_values("src")
    assert_allclose(along.mean_latency_s, np.arange(1, 7) * (1e-6 + 4 * 24 * 64 / 10e9))
    assert (along.max_wait_s == 0).all()
    # The bins hold every bit once, and none exceeds the link's rate.
    keys = ["fronthaul", "receiver", "src", "dst"]
    carried = report.rates.groupby(keys).apply(
        lambda r: r.carried_bps.sum() * r.t_s.iloc[1], include_groups=False
    )
    assert_allclose(
        carried, report.links.set_index(keys).load_bps.sort_index() * 30 * 1.3e-6, rtol=1e-3
    )
    assert of(report.links, fronthaul="stripe").peak_bps.max() == pytest.approx(10e9, rel=1e-4)

    events = json.loads((tmp_path / "timeline.json").read_text("utf-8"))["traceEvents"]
    trace = pd.read_parquet(tmp_path / "run" / "trace.parquet")
    assert sum(event["ph"] == "X" for event in events) == (trace.block < 3).sum()
    assert set(analyse_trace(results, fronthaul="star", receiver="L3-mmse").links.receiver) == {
        "L3-mmse"
    }
    assert analyse_trace(results, receiver="L1-mmse", out=tmp_path).links.empty
    with pytest.raises(InputError, match="no trace of drop 1"):
        analyse_trace(results, drop=1)
