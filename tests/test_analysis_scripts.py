"""The scripts in analysis/ run, and the paper's curves come out at a small size."""

import io
import runpy
import sys
from contextlib import redirect_stdout
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT, small

import cfsim


@pytest.fixture
def script(monkeypatch):
    """Run a script in this process, which saves Python's start-up."""
    monkeypatch.syspath_prepend(ROOT / "analysis")
    # The scripts draw figures of their own, and each run's would take longer than the run.
    monkeypatch.setattr(cfsim, "run", partial(cfsim.run, plots=False))

    def call(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with redirect_stdout(io.StringIO()) as printed:
            runpy.run_path(str(ROOT / "analysis" / name), run_name="__main__")
        return printed.getvalue()

    return call


@pytest.fixture
def short_sweeps(monkeypatch):
    """Make a script's sweep run only its first, middle and last values."""
    sweep = cfsim.sweep

    def shortened(scenario, vary, **options):
        fewer = {
            key: [values[0], values[len(values) // 2], values[-1]] for key, values in vary.items()
        }
        return sweep(scenario, fewer, **options)

    monkeypatch.setattr(cfsim, "sweep", shortened)


def test_the_papers_curves(script, tmp_path):
    drops = 5
    printed = script("paper.py", "--drops", drops, "--blocks", 100, "--out", tmp_path)
    got, want = (pd.read_csv(folder / "figures.csv") for folder in (tmp_path, DATA))
    assert list(got) == list(want) and got[["figure", "curve"]].equals(want[["figure", "curve"]])
    distance = (got["mean"] - want["mean"]) / (want.drop_std * (1 / drops + 1 / 200) ** 0.5)
    assert distance.abs().max() < 4, got.assign(distance=distance)
    assert len(list(tmp_path.glob("fig*.png"))) == len(list(tmp_path.glob("fig*.pdf"))) == 7
    counts = pd.read_csv(tmp_path / "fig6.csv")
    assert (counts.per_block_counted == counts.per_block_formula).all()
    *sampled, counted = pd.read_csv(tmp_path / "claims.csv").itertuples()
    assert sampled and all("too few drops" in row.reason for row in sampled)
    assert counted.verdict == "holds"
    (header,) = (line for line in printed.splitlines() if "p50" in line)
    assert "p05" not in header and "tails are mostly luck" in printed


def test_claims_only_runs_what_the_claims_need(script, tmp_path):
    script("paper.py", "--figure", "4b", "--claims-only", "--drops", 1, "--out", tmp_path)
    runs = {folder.name for folder in tmp_path.glob("runs/*/*")}
    assert runs == {"cell-free_L2-mmse", "max-min-L2_L2-mr-exact"}
    assert {path.name for path in tmp_path.iterdir()} == {"runs", "claims.csv"}
    assert list(pd.read_csv(tmp_path / "claims.csv").verdict) == ["undecided"] * 2


def test_delivered_curves_lie_on_the_bounds(script, tmp_path):
    script(
        "paper.py",
        "--figure",
        "4b",
        "--delivered",
        "--drops",
        1,
        "--blocks",
        150,
        "--out",
        tmp_path,
    )
    runs = [cfsim.load_results(folder).se for folder in tmp_path.glob("runs/*/*")]
    assert len(runs) == 5
    for se in runs:
        assert abs((se.se - se.se_bound).mean()) < 4 * (se.se_stderr**2).sum() ** 0.5 / len(se)
    assert len(pd.read_csv(tmp_path / "figures_delivered.csv")) == 5


@pytest.mark.usefixtures("short_sweeps")
@pytest.mark.parametrize("name", ["bits", "link_rate", "cable_cut"])
def test_fronthaul_studies(script, tmp_path, name):
    script(f"{name}.py", "--blocks", 2, "--out", tmp_path)
    table = pd.read_csv(tmp_path / f"{name}.csv").query(
        "fronthaul == 'stripe' and receiver == 'L4-sequential'"
    )
    first, last = table.se_mean.iloc[[0, -1]]
    assert (last > first) == (name != "cable_cut")
    assert (tmp_path / f"{name}.png").exists()


@pytest.fixture
def narrow_carrier(monkeypatch):
    """A seventeenth of downlink.py's PRBs, link rate and power keeps its times and its SNR."""
    hall = cfsim.load_scenario(ROOT / "scenarios" / "downlink.py")
    less = {"prbs": 3, "rate_bps": 50e9 / 17, "power_mw": 50 / 17, "ap_power_mw": 200 / 17}
    narrow = hall.with_settings(less).replace(training_blocks=10)
    monkeypatch.setattr(cfsim, "load_scenario", lambda file: narrow)


@pytest.mark.usefixtures("narrow_carrier", "short_sweeps")
def test_local_precoding_overtakes_central_only_on_the_stripe(script, tmp_path):
    printed = script("speed.py", "--blocks", 10, "--out", tmp_path)
    assert "On star, DL-mmse stays ahead" in printed and "On stripe, DL-lmmse overtakes" in printed


@pytest.mark.usefixtures("narrow_carrier")
def test_latency_costs_se_only_when_a_round_trip_misses_a_slot(script, tmp_path):
    script("round_trip.py", "--blocks", 1, "--out", tmp_path)
    se = pd.read_csv(tmp_path / "round_trip.csv").se_mean.to_numpy()
    assert se[0:-1:2] == pytest.approx(se[1::2], rel=1e-4)
    assert (se[2::2] < 0.9 * se[1::2]).all()


def test_the_timeline_marks_the_slots_that_the_stripe_misses(script, tmp_path):
    script("timeline.py", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "timeline.csv").set_index("fronthaul")
    # By hand: 24 hops of 10 us, and 1 + 2 + ... + 24 APs' symbols of 45,696 bits at 50 Gbit/s.
    one_way_ms = 0.24 + 300 * 45_696 / 50e6
    stripe = table.loc["stripe"]
    assert list(stripe.on_air_ms - stripe.leaves_ms) == pytest.approx([one_way_ms] * 4, abs=0.003)
    assert list(stripe.fresh) == [False, False, True, True] and table.fresh["star"].all()
    assert (tmp_path / "timeline.png").exists()


def test_the_square_root_form_survives_a_codec_best(script, tmp_path):
    script("sequential_forms.py", "--blocks", 2, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "sequential_forms.csv").query("codec == 'Bfp(bits=6)'")
    assert table.receiver[table.se_mean.idxmax()] == "L4-sequential"


def test_independent_errors_flatter_a_coarse_quantiser(script, tmp_path):
    script("gain_control.py", "--blocks", 4, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "gain_control.csv").query("bits == 1")
    assert table.fronthaul[table.se_mean.idxmax()] == "independent errors"


def test_link_load(script, tmp_path):
    cfsim.run(small(), tmp_path, plots=False)
    script("link_load.py", tmp_path)
    assert (tmp_path / "link_load.png").stat().st_size > 10_000


def test_one_combiner_for_a_slot_costs_only_ues_that_move(script, tmp_path):
    script("uplink_ageing.py", "--blocks", 20, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "uplink_ageing.csv", index_col="speed_m_s")
    fraction_of_se = table.se / table.se_by_symbol
    assert (
        fraction_of_se[0] == pytest.approx(1, abs=0.01) and fraction_of_se.is_monotonic_decreasing
    )
    assert fraction_of_se[50] < 1 / 3


def test_a_block_depends_on_every_message_between_its_ap_and_the_cpu(script, tmp_path, monkeypatch):
    """Only the farthest of a stripe's four APs hears the UE, so a block needs 4 x 13 messages."""
    drop = cfsim.Drop(R=np.array([1e5, 1e-9, 1e-9, 1e-9]).reshape(4, 1, 1, 1))
    hall = cfsim.Scenario(deployment=drop, fronthauls={"stripe": cfsim.Stripe(order=range(4))})
    sweep, slots, loss = cfsim.sweep, 100, 0.01

    def on_one_prb(scenario, vary, **options):
        smaller = scenario.replace(
            frame=cfsim.Nr(prbs=1),
            blocks=scenario.blocks // scenario.frame.prbs,
            training_blocks=4,
            receivers=["L3-mmse"],
            coding=scenario.coding and cfsim.Ldpc(27),  # too high a rate to survive a lost symbol
        )
        # Only the highest loss is checked, so the run without loss stands in for the others.
        lossless, lossy = sweep(smaller, {"loss": [0, vary["loss"][-1]]}, jobs=1).runs
        return SimpleNamespace(runs=[lossless] * (len(vary["loss"]) - 1) + [lossy])

    monkeypatch.setattr(cfsim, "load_scenario", lambda file: hall)
    monkeypatch.setattr(cfsim, "sweep", on_one_prb)
    script("message_loss.py", "--blocks", 24 * slots, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "message_loss.csv").set_index(["prbs", "loss", "rate"])
    goodput, ideal = table.loc[24, loss, "goodput"], table.loc[24, loss, "ideal"]
    kept = (1 - loss) ** 52
    stderr = (kept * (1 - kept) / slots) ** 0.5
    assert goodput.messages_by_hand == pytest.approx(52)
    assert goodput.kept == pytest.approx(kept, abs=4 * stderr)
    assert goodput.kept == pytest.approx((1 - loss) ** goodput.messages)
    # An error that is estimated from 20 parts has itself a relative error of 1 / sqrt(2 x 19).
    assert goodput.kept_stderr == pytest.approx(stderr, rel=4 / 38**0.5)
    assert goodput.kept < ideal.kept < 1
    assert (tmp_path / "message_loss.png").exists()
