"""The intervals and verdicts on the paper's claims, on made-up drops whose truth is known."""

import importlib
import sys
from statistics import NormalDist
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

with patch.object(sys, "path", [str(ROOT / "analysis"), *sys.path]):
    claims = importlib.import_module("paper_claims")
    intervals = importlib.import_module("paper_intervals")
Interval, Range = intervals.Interval, intervals.Range


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(intervals, "RESAMPLES", 200)


def assert_covers(statistic, draw, truth, trials):
    rng = np.random.default_rng(1)
    estimates = [intervals.interval(statistic, draw(rng)) for _ in range(trials)]
    covered = np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])
    assert abs(covered - 0.95) < 3 * (0.95 * 0.05 / trials) ** 0.5


def test_the_interval_covers_a_ratio_of_means():
    """Resampling UEs would cover far too seldom, and resampling each curve alone always."""
    drops = claims.MEAN_RATIO.fewest_drops

    def draw(rng):
        shared = rng.normal(5, 1, (drops, 1))
        noise = rng.normal(0, 0.2, (drops, 1)) + rng.normal(0, 0.1, (drops, 5))
        return 2 * shared + noise, shared + rng.normal(0, 0.1, (drops, 5))

    assert_covers(claims.MEAN_RATIO.of, draw, 2, trials=400)


def test_the_interval_covers_a_gain_in_the_tail():
    """As under max-min power, all UEs in a drop of the second curve have one SE."""
    drops, z = claims.LIKELY_GAIN.fewest_drops, NormalDist().inv_cdf(0.05)

    def draw(rng):
        shared = rng.normal(size=(drops, 1))
        noise = rng.normal(0, 0.8, (drops, 2))
        return np.exp(1 + 0.6 * shared + noise), np.exp(shared).repeat(2, axis=1)

    truth = np.exp(1 + z) / np.exp(z) - 1
    assert_covers(claims.LIKELY_GAIN.of, draw, truth, trials=180)


def test_the_interval_does_not_mistake_noise_for_a_crossing():
    """All 10 true gaps are zero, so the smallest measured one is nearly always below zero."""
    rng, trials, drops = np.random.default_rng(1), 150, 100

    def gaps(samples):
        return np.ones(drops) @ samples.reshape(-1, drops, 10) / drops

    estimates = [intervals.interval(gaps, [rng.normal(size=(drops, 10))]) for _ in range(trials)]
    missed = np.mean([not estimate.low <= 0 <= estimate.high for estimate in estimates])
    assert missed < 0.05 + 3 * (0.95 * 0.05 / trials) ** 0.5


def test_the_interval_is_seeded():
    ratio, curves = claims.MEAN_RATIO.of, np.random.default_rng(1).uniform(1, 2, (2, 50, 3))
    assert intervals.interval(ratio, curves) == intervals.interval(ratio, curves)


@pytest.mark.parametrize(
    ("result", "verdict", "needed"),
    [
        (Interval(40, 35, 45), "holds", None),
        (Interval(20, 15, 25), "false", None),
        (Interval(60, 55, 65), "false", None),
        (Interval(20, 5, 45), "undecided", 700),  # 100 drops, times (25 / 10) squared
        (Interval(40, 5, 300), "undecided", 70_000),  # holding the claim is not enough
        (Interval(30, 25, 35), "undecided", None),
    ],
)
def test_verdicts(result, verdict, needed):
    assert intervals.verdict(result, Range(30, 50)) == verdict
    assert intervals.drops_to_decide(result, Range(30, 50), 100) == needed


def judged(figure, words, first, second, blocks=200):
    (claim,) = (claim for claim in claims.claims_about([figure]) if words in claim.text)
    curves = {
        name: pd.DataFrame(values).rename_axis(index="drop", columns="ue").stack()
        for (_, name), values in zip(claim.curves, (first, second))
    }
    return claims.judge(claim, {figure: curves}, blocks)


def random_se(drops):
    return np.random.default_rng(1).uniform(1, 2, (drops, 4))


@pytest.mark.parametrize(("gain", "verdict"), [(0.4, "holds"), (0.19, "false"), (3.32, "false")])
def test_a_gain_is_judged(gain, verdict):
    result = judged("4b", "40% more", (1 + gain) * random_se(200), random_se(200))
    assert result.verdict == verdict and "95% interval" in result.reason
    assert [result.measured, result.low, result.high] == pytest.approx([gain] * 3)


@pytest.mark.parametrize(("ratio", "verdict"), [(0.98, "holds"), (1.4, "false")])
def test_comparable_levels_may_come_in_either_order(ratio, verdict):
    assert judged("2b", "comparable", ratio * random_se(200), random_se(200)).verdict == verdict


@pytest.mark.parametrize(
    ("drops", "blocks", "advice"), [(199, 200, "--drops 200"), (200, 199, "--blocks 200")]
)
def test_a_small_run_gives_advice_and_no_figure(drops, blocks, advice):
    result = judged("4b", "40% more", 4.32 * random_se(drops), random_se(drops), blocks)
    assert result.verdict == "undecided" and advice in result.reason and "%" not in result.reason
    assert np.isnan([result.measured, result.low, result.high]).all()


@pytest.mark.parametrize(("losers", "verdict"), [(0, "undecided"), (1, "undecided"), (20, "false")])
def test_drops_can_refute_every_ue_but_never_prove_it(losers, verdict):
    better = random_se(50) + 1
    better[:losers, 0] = 0
    result = judged("3", "every UE", better, random_se(50))
    assert result.verdict == verdict and result.low < 1


@pytest.mark.parametrize(("scale", "verdict"), [(1, "holds"), (2, "false")])
def test_crossing_cdfs_are_found(scale, verdict):
    first = scale * (random_se(200) - 1.5) + 1.6
    assert judged("3", "every percentile", first, random_se(200)).verdict == verdict


@pytest.mark.parametrize(("level3", "verdict"), [([1, 3, 3], "holds"), ([1, 1, 3], "false")])
def test_signalling_is_judged_on_its_counts(level3, verdict):
    counts = pd.DataFrame(
        {
            "tau_c": [11, 12, 20] * 2,
            "level": [3] * 3 + [4] * 3,
            "per_block_counted": level3 + [2] * 3,
        }
    )
    assert claims.judge_signalling(counts).verdict == verdict
