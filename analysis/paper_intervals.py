"""Bootstrap 95% confidence intervals over drops, and the verdicts that they give on a claim."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

RESAMPLES = 1000
SEED = 0
BATCH = 100  # resamples at a time: one by one is slow, and all at once fills the memory
# Below these, intervals miss far more often than one time in twenty. Under max-min power a drop's
# UEs all have one SE, so it takes 200 drops to put ten values below the 95%-likely point.
FEWEST_DROPS = 50
FEWEST_DROPS_FOR_TAILS = 200

# A statistic takes curves of the shape (samples, UEs), and returns a value or a row per sample.
Statistic = Callable[..., np.ndarray]


class Interval(NamedTuple):
    measured: float
    low: float
    high: float


class Range(NamedTuple):
    """The values that would make a claim true."""

    low: float
    high: float = math.inf


def interval(statistic: Statistic, curves: Sequence[np.ndarray]) -> Interval:
    """Return a statistic's percentile bootstrap interval, for curves of the shape (drops, UEs).

    If the statistic has several values, the interval is for the smallest.
    """
    drops = len(curves[0])
    # UEs in a drop are correlated, and so are its curves: each pick takes a whole drop from all.
    picks = np.random.default_rng(SEED).integers(drops, size=(RESAMPLES, drops))
    batches = np.array_split(picks, math.ceil(RESAMPLES / BATCH))
    resampled = np.concatenate([_on_picks(statistic, curves, batch) for batch in batches])
    (measured,) = _on_picks(statistic, curves, np.arange(drops)[None])
    if resampled.ndim == 1:
        return Interval(float(measured), *np.quantile(resampled, [0.025, 0.975]).tolist())
    # The smallest of several noisy values is biased low, so take a band that covers all at once.
    error = resampled.std(axis=0)
    distance = np.abs(resampled - measured) / np.where(error > 0, error, 1)
    margin = error * np.quantile(distance.max(axis=1), 0.95)
    return Interval(*(float(np.min(measured + side * margin)) for side in (0, -1, 1)))


def fraction_interval(statistic: Statistic, curves: Sequence[np.ndarray]) -> Interval:
    """Return the interval for a statistic that is a fraction of the UEs.

    If the fraction is 0 or 1, the bootstrap interval has no width, since resampling cannot find an
    exception that no drop has. The interval then allows for exceptions that the run missed.
    """
    estimate = interval(statistic, curves)
    unseen = 1 - 0.025 ** (1 / len(curves[0]))  # the fraction of drops that a run could miss
    if estimate.measured == 1:
        return Interval(1.0, 1 - unseen, 1.0)
    return Interval(0.0, 0.0, unseen) if estimate.measured == 0 else estimate


def verdict(estimate: Interval, claimed: Range) -> str:
    """Return "holds" if the interval is in the range, "false" if outside, or else "undecided"."""
    if estimate.high < claimed.low or estimate.low > claimed.high:
        return "false"
    return "holds" if claimed.low <= estimate.low and estimate.high <= claimed.high else "undecided"


def drops_to_decide(estimate: Interval, claimed: Range, drops: int) -> int | None:
    """Estimate how many drops would decide a claim, or return None if that cannot be told.

    This assumes that the measured value stays, and that the interval shrinks as 1 / sqrt(drops).
    """
    crossed = [edge for edge in claimed if estimate.low <= edge <= estimate.high]
    if not crossed or estimate.measured in crossed:
        return None
    shrink = max(
        ((estimate.high if edge > estimate.measured else estimate.low) - estimate.measured)
        / (edge - estimate.measured)
        for edge in crossed
    )
    needed = drops * shrink**2
    step = 10 ** int(math.log10(needed))  # it is a rough guess, so one digit is enough
    return (int(needed // step) + 1) * step


def _on_picks(statistic: Statistic, curves: Sequence[np.ndarray], picks: np.ndarray) -> np.ndarray:
    """Evaluate a statistic on resamples. Each row of `picks` lists the drops of one resample."""
    return statistic(*(curve.take(picks, axis=0).reshape(len(picks), -1) for curve in curves))
