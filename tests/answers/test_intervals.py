"""compare gives an interval only where it covers the truth."""

import numpy as np
import pytest
from helpers import codes, facts, small

from cfsim import Drop, Link, Star, compare, run
from cfsim.results.intervals import RunNetwork, difference

ONE_LINK = Drop(R=np.ones((1, 1, 1, 1)))


def lossy_against_perfect(blocks, drops=1, seed=1, **faults):
    fronthauls = {"perfect": Star(), "lossy": Star(link=Link(**faults))}
    scenario = small(deployment=ONE_LINK, fronthauls=fronthauls, receivers=["L2-mr-exact"])
    return run(scenario.replace(blocks=blocks, drops=drops, seed=seed), jobs=1)


@pytest.mark.parametrize(
    ("blocks", "drops", "faults"), [(200, 1, {"loss": 0.4}), (20, 3, {"loss": 0.01})]
)
def test_coverage_over_many_seeds(blocks, drops, faults):
    """One AP's lost blocks carry nothing, so the true difference is the loss times the bound."""
    seeds, covered = 40, 0
    for seed in range(seeds):
        results = lossy_against_perfect(blocks, drops, seed, **faults)
        lossy, perfect = (RunNetwork(results, name, "L2-mr-exact") for name in ("lossy", "perfect"))
        _, low, high = difference(lossy, perfect).mean_and_interval()
        assert low < high
        covered += low <= -faults["loss"] * lossy.rows("se").se_bound.mean() <= high
    assert covered >= 0.95 * seeds - 3 * np.sqrt(seeds * 0.95 * 0.05)
    # `compare` takes far longer than its interval does, so it is checked for one seed only.
    row = compare(results).table.iloc[1]
    assert (row.ci_low, row.ci_high) == (low, high)


@pytest.mark.parametrize(
    ("faults", "code"),
    [
        ({"loss": 1e-3}, "interval-losses-too-rare"),
        ({"loss": 0.1, "burst_messages": 50}, "interval-losses-too-rare"),
        ({"loss": 0.9, "burst_messages": 12}, "interval-bursts-too-long"),
    ],
)
def test_rare_or_long_bursts_get_a_remedy(faults, code):
    comparison = compare(lossy_against_perfect(1000, **faults))
    assert comparison.table[["ci_low", "ci_high"]].iloc[1].isna().all()
    remedy = facts(comparison.notes, "no-interval")["remedy"]
    assert remedy.code == code and remedy.facts["blocks"] > 1000
    if code == "interval-bursts-too-long":
        assert remedy.facts["blocks"] == 5 * 12 * 20  # five bursts in each of 20 parts


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"seed": 2}, "interval-different-drops"),
        ({"seed": 2, "drops": 4}, "interval-different-drops"),
        ({"blocks": 60}, "interval-different-lengths"),
    ],
)
def test_one_drop_that_does_not_pair_has_no_interval(change, code):
    scenario = small(receivers=["L4-mmse"])
    comparison = compare(run(scenario.replace(**change), jobs=1), run(scenario))
    assert np.isnan(comparison.table.ci_low[1])
    assert facts(comparison.notes, "no-interval")["remedy"].code == code
    assert "interval-basis" not in codes(comparison.notes)


def test_bandwidths_are_compared_by_throughput():
    scenario = small(receivers=["L1-mmse"])
    comparison = compare(run(scenario), run(scenario.replace(bandwidth_hz=5e6)))
    wide, narrow = comparison.table.itertuples()
    assert narrow.se_mean > wide.se_mean and wide.pareto and not narrow.pareto
    assert narrow.difference_bps == pytest.approx(5e6 * narrow.se_mean - 20e6 * wide.se_mean)
    assert narrow.ci_high_bps < 0 < narrow.ci_low
    assert "compared-different-drops" not in codes(comparison.notes)
    assert "compared-by-throughput" in codes(comparison.notes) and "Mbit/s" in repr(comparison)
