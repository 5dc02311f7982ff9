"""95% intervals from resampling drops, and what they say about a claim."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

RESAMPLES, SEED = 1000, 0
BATCH = 100  # resamples at a time: one by one is slow, and all at once fills the memory
# Below these, intervals miss far more often than one time in twenty. Under max-min power a drop's
# UEs all have one SE, so it takes 200 drops to put ten values below the 95%-likely point.
FEWEST_DROPS, FEWEST_DROPS_FOR_TAILS = 50, 200

# It takes curves with axes sample, UE, and gives a value, or a row of values, for each sample.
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
    """A percentile bootstrap, of curves with axes drop, UE.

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


def share_interval(statistic: Statistic, curves: Sequence[np.ndarray]) -> Interval:
    """For a share of UEs. Resampling cannot find an exception that no drop has."""
    found = interval(statistic, curves)
    unseen = 1 - 0.025 ** (1 / len(curves[0]))  # the share of drops that a run could have missed
    if found.measured == 1:
        return Interval(1.0, 1 - unseen, 1.0)
    return Interval(0.0, 0.0, unseen) if found.measured == 0 else found


def verdict(found: Interval, claimed: Range) -> str:
    if found.high < claimed.low or found.low > claimed.high:
        return "false"
    return "holds" if claimed.low <= found.low and found.high <= claimed.high else "undecided"


def drops_to_decide(found: Interval, claimed: Range, drops: int) -> int | None:
    """If the measured value stays, as the interval shrinks with the root of the drops."""
    crossed = [edge for edge in claimed if found.low <= edge <= found.high]
    if not crossed or found.measured in crossed:
        return None
    shrink = max(
        ((found.high if edge > found.measured else found.low) - found.measured)
        / (edge - found.measured)
        for edge in crossed
    )
    needed = drops * shrink**2
    step = 10 ** int(math.log10(needed))  # it is a rough guess, so one digit is enough
    return (int(needed // step) + 1) * step


def _on_picks(statistic: Statistic, curves: Sequence[np.ndarray], picks: np.ndarray) -> np.ndarray:
    """Each row of `picks` lists the drops of one sample, whose UEs are pooled."""
    return statistic(*(curve.take(picks, axis=0).reshape(len(picks), -1) for curve in curves))
