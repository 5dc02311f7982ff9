"""compare gives an interval only where it covers the truth."""

import re

import numpy as np
import pytest
from helpers import small

from cfsim import Drop, Link, Star, compare, run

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
        row = compare(lossy_against_perfect(blocks, drops, seed, **faults)).table.iloc[1]
        assert row.ci_low < row.ci_high
        covered += row.ci_low <= -faults["loss"] * row.bound_mean <= row.ci_high
    assert covered >= 0.95 * seeds - 3 * np.sqrt(seeds * 0.95 * 0.05)


@pytest.mark.parametrize(
    ("faults", "remedy"),
    [
        ({"loss": 1e-3}, "too rarely .* Run about"),
        ({"loss": 0.1, "burst_messages": 50}, "too rarely"),
        ({"loss": 0.9, "burst_messages": 12}, "too long .* Run 1,200 blocks"),
    ],
)
def test_rare_or_long_bursts_get_a_remedy(faults, remedy):
    comparison = compare(lossy_against_perfect(1000, **faults))
    assert comparison.table[["ci_low", "ci_high"]].iloc[1].isna().all()
    assert re.search(remedy, " ".join(comparison.notes))


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"seed": 2}, "Use the same seed"),
        ({"seed": 2, "drops": 4}, "Use the same seed"),
        ({"blocks": 60}, "Use equal blocks"),
    ],
)
def test_one_drop_that_does_not_pair_has_no_interval(change, remedy):
    scenario = small(receivers=["L4-mmse"])
    comparison = compare(run(scenario.replace(**change), jobs=1), run(scenario))
    notes = " ".join(comparison.notes)
    assert np.isnan(comparison.table.ci_low[1]) and remedy in notes and "paired" not in notes


def test_bandwidths_are_compared_by_throughput():
    scenario = small(receivers=["L1-mmse"])
    comparison = compare(run(scenario), run(scenario.replace(bandwidth_hz=5e6)))
    wide, narrow = comparison.table.itertuples()
    assert narrow.se_mean > wide.se_mean and wide.pareto and not narrow.pareto
    assert narrow.difference_bps == pytest.approx(5e6 * narrow.se_mean - 20e6 * wide.se_mean)
    assert narrow.ci_high_bps < 0 < narrow.ci_low
    assert "same drops" not in repr(comparison) and "Mbit/s" in repr(comparison)
