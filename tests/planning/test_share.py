"""The sequential test of the fraction of UEs that reach a throughput, and how often it errs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest, norm

from cfsim.planning import confidence

SEEDS = 1000


def verdict(bps, target_bps, wanted, interval=confidence.interval_for_random_ues):
    looks = confidence.drops_at_each_look(len(bps))
    for drops in looks:
        found = interval(bps[:drops], target_bps, confidence.ERROR_PROBABILITY / len(looks))
        if not found.low < wanted <= found.high:
            return "passes" if found.low >= wanted else "fails"
    return "undecided"


def assert_rarely_wrong(verdicts):
    for wrong in ("passes", "fails"):
        assert binomtest(verdicts.count(wrong), len(verdicts), 0.05, "greater").pvalue > 0.01, wrong


def test_the_drops_double_from_five():
    assert [confidence.drops_at_each_look(n) for n in (3, 5, 40, 50)] == [
        [3],
        [5],
        [5, 10, 20, 40],
        [5, 10, 20, 40, 50],
    ]


def test_with_one_ue_in_each_drop_it_is_wilsons_interval():
    found = confidence.interval_for_random_ues(np.arange(40.0)[:, None], 5.5, 0.025)
    want = binomtest(34, 40).proportion_ci(0.95, "wilson")
    assert found == pytest.approx((34 / 40, want.low, want.high))


def test_ues_that_always_fall_short_together_count_as_one():
    found = confidence.interval_for_random_ues(np.arange(40.0)[:, None] * np.ones(8), 5.5, 0.025)
    want = binomtest(34, 40).proportion_ci(0.95, "wilson")
    assert want.low - 0.01 < found.low < want.low and want.high < found.high < want.high + 0.01


@pytest.mark.parametrize("correlation", [0, 0.3])
@pytest.mark.parametrize(("ues", "wanted"), [(4, 0.95), (16, 0.95), (40, 0.95), (16, 0.5)])
def test_at_most_one_verdict_in_twenty_is_wrong_each_way(ues, wanted, correlation):
    rng = np.random.default_rng(ues)
    common, own = rng.normal(size=(SEEDS, 40, 1)), rng.normal(size=(SEEDS, 40, ues))
    bps = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    assert_rarely_wrong([verdict(one, norm.ppf(1 - wanted), wanted) for one in bps])


def test_verdicts_on_ues_that_stay_in_place_are_rarely_wrong():
    bps = np.random.default_rng(0).normal([10, 20, 30], 1, (SEEDS, 40, 3))
    assert_rarely_wrong([verdict(one, 10, 0.95, confidence.interval_for_fixed_ues) for one in bps])


@settings(max_examples=50)
@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 9))
def test_a_higher_target_never_looks_better(seed, drops, ues):
    rng = np.random.default_rng(seed)
    bps = (rng.normal(size=(drops, 1)) + rng.normal(size=(drops, ues))).round(1)
    found = np.array(
        [confidence.interval_for_random_ues(bps, target, 0.01) for target in np.arange(-5, 5, 0.1)]
    )
    assert (np.diff(found, axis=0) <= 0).all()
    assert (found[:, 1] <= found[:, 0] + 1e-12).all() and (found[:, 0] <= found[:, 2] + 1e-12).all()
