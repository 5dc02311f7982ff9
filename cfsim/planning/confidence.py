"""A sequential test of whether a required fraction of the UEs reach a target throughput.

The number of drops doubles until a confidence interval for the true fraction lies wholly above or
wholly below the required one. Each evaluation of the interval is called a *look*, as usual in
sequential testing. Any look may err, so the allowed error probability is split equally among them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, owens_t, stdtrit

FIRST_DROPS = 5
# Beyond this fraction in either tail, UEs are assumed to be as correlated as at this fraction.
TAIL = 0.05
# This limits the probability of a wrong "passes", and also that of a wrong "fails", over all looks.
ERROR_PROBABILITY = 0.05


class FractionInterval(NamedTuple):
    """The observed fraction of the UEs that reach a throughput, with its confidence interval."""

    observed: float
    low: float
    high: float

    def verdict(self, required: float) -> str:
        """Say "passes" if the interval is above `required`, "fails" if below, or "undecided"."""
        if self.low + 1e-12 >= required:
            return "passes"
        return "fails" if self.high + 1e-12 < required else "undecided"


def drops_at_each_look(max_drops: int) -> list[int]:
    """List the numbers of drops at which the test is evaluated: 5, 10, 20, ..., `max_drops`."""
    counts = [min(FIRST_DROPS, max_drops)]
    while counts[-1] < max_drops:
        counts.append(min(2 * counts[-1], max_drops))
    return counts


def throughput_reached_by(fraction: float, bps: np.ndarray) -> float:
    """Return the highest throughput that at least this fraction of the values in `bps` reach."""
    return float(np.sort(bps, axis=None)[bps.size - math.ceil(fraction * bps.size - 1e-9)])


def throughput_interval_bps(
    interval_at: Callable[[float], FractionInterval], required: float, bps: np.ndarray
) -> tuple[float, float]:
    """Return a confidence interval for the throughput that a `required` fraction of the UEs reach.

    `interval_at` gives the interval for the fraction of the UEs that reach any target throughput.
    The result runs from the highest target that would pass to the lowest that would fail, so it
    agrees with the verdict. It starts at 0 if the drops are too few for any target to pass, and
    ends at infinity if they are too few for any to fail.
    """

    def highest_target_bps(verdicts: tuple[str, ...]) -> float:
        """Find by bisection the highest target that gets one of these verdicts."""
        low, high = 0.0, 2 * float(bps.max())
        if interval_at(high + 1).verdict(required) in verdicts:
            return math.inf
        for _ in range(24):
            middle = (low + high) / 2
            if interval_at(middle).verdict(required) in verdicts:
                low = middle
            else:
                high = middle
        return low

    return highest_target_bps(("passes",)), highest_target_bps(("passes", "undecided"))


def fewest_drops(required: float, ues: int) -> int | None:
    """Return the least `max_drops` with which the test can pass, if every UE reaches the target.

    With n UEs in all, the lower end of Wilson's interval is then n / (n + z^2). That is below 1 for
    any n, so for a required fraction of 1 the answer is None.
    """
    if required == 1:
        return None
    drops = 1
    # More drops bring more looks, and each look then needs a wider interval. So this iterates.
    while True:
        z = ndtri(ERROR_PROBABILITY / len(drops_at_each_look(drops)))
        needed = math.ceil(z**2 * required / (1 - required) / ues - 1e-9)
        if needed <= drops:
            return drops
        drops = needed


def interval_for_random_ues(
    bps: np.ndarray, target_bps: float, error_probability: float
) -> FractionInterval:
    """Return Wilson's interval for the fraction of randomly placed UEs that reach `target_bps`.

    `bps` has the throughputs, with shape (drops, K). The true fraction lies beyond each end of the
    interval with `error_probability`. UEs of one drop may miss the target together, so the sample
    size is reduced by their correlation within a drop.

    A stricter target must never pass where a laxer one does not. So the interval is worked out for
    every possible number of UEs below the target, and its ends are made monotonic in that number.
    """
    drops, K = bps.shape
    z = -ndtri(error_probability)
    fraction = 1 - np.arange(bps.size + 1) / bps.size  # for 0, 1, 2, ... UEs below the target
    correlation = np.ones(1)
    if drops > 1 and K > 1:
        correlation = np.maximum(
            _correlation_from_counts(bps), _correlation_from_ranks(bps, fraction)
        ).clip(0, 1)
        # Few drops may understate the correlation, so Student's t quantile replaces z for it.
        correlation *= (stdtrit(drops - 1, error_probability) / z) ** 2
    n = bps.size / (1 + (K - 1) * correlation)  # the effective sample size
    centre = fraction + z**2 / n / 2
    half_width = z * np.sqrt(fraction * (1 - fraction) / n + (z / n) ** 2 / 4)
    low = (centre - half_width) / (1 + z**2 / n)
    high = (centre + half_width) / (1 + z**2 / n)
    misses = int((bps < target_bps).sum())
    return FractionInterval(
        observed=float(fraction[misses]),
        low=float(low[misses:].max()),
        high=float(high[: misses + 1].min()),
    )


def _correlation_from_counts(bps: np.ndarray) -> np.ndarray:
    """Estimate how strongly UEs of one drop miss a target together, from the misses per drop.

    Entry m of the result is the intraclass correlation for a target that the m weakest of all the
    UEs miss. It compares the variance of the misses per drop with that of a binomial distribution.
    """
    drops, K = bps.shape
    misses = np.arange(bps.size + 1)
    drop_by_rank = np.argsort(bps, axis=None, kind="stable") // K
    weaker_in_same_drop = np.empty(bps.size)
    weaker_in_same_drop[np.argsort(drop_by_rank, kind="stable")] = np.arange(bps.size) % K
    sum_of_squares = np.concatenate([[0], np.cumsum(2 * weaker_in_same_drop + 1)])
    variance = (sum_of_squares - misses**2 / drops) / (drops - 1)
    binomial_variance = K * (misses / bps.size) * (1 - misses / bps.size)
    return (variance / binomial_variance.clip(1e-300) - 1) / (K - 1)


def _correlation_from_ranks(bps: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """Estimate how strongly UEs of one drop miss a target together, from the ranks of all the UEs.

    The ranks are mapped to Gaussian scores. Their correlation within a drop gives the correlation
    of the misses, for a target that each given `fraction` of the UEs reach. Unlike counting the
    misses, this works even if no UE misses the target.
    """
    K = bps.shape[1]
    ordered = np.sort(bps, axis=None)
    ranks = (ordered.searchsorted(bps, "left") + ordered.searchsorted(bps, "right")) / 2
    scores = ndtri(ranks / bps.size)
    between_drops = K * scores.mean(axis=1).var(ddof=1)
    within_drops = scores.var(axis=1, ddof=1).mean()
    rho = max(between_drops - within_drops, 0) / max(between_drops + (K - 1) * within_drops, 1e-300)
    p = fraction.clip(TAIL, 1 - TAIL)
    return 1 - 2 * owens_t(ndtri(p), math.sqrt(max(1 - rho, 0) / (1 + rho))) / (p * (1 - p))


def interval_for_fixed_ues(
    bps: np.ndarray, target_bps: float, error_probability: float
) -> FractionInterval:
    """Return a confidence interval for the fraction of fixed UEs that reach `target_bps`.

    `bps` has the throughputs, with shape (drops, K), of UEs that are the same in every drop. Only
    each UE's mean throughput is uncertain, so the UEs are counted at both ends of a Student's t
    interval for that mean.
    """
    drops = len(bps)
    mean = bps.mean(axis=0)
    half_width = -stdtrit(drops - 1, error_probability) * bps.std(axis=0, ddof=1) / math.sqrt(drops)
    return FractionInterval(
        observed=float((mean >= target_bps).mean()),
        low=float((mean - half_width >= target_bps).mean()),
        high=float((mean + half_width >= target_bps).mean()),
    )
