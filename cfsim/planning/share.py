"""Whether a share of the UEs reach a throughput, as far as some drops can tell.

The drops double until an interval for that share lies on one side of it. Each look may be wrong,
so they divide the chance of that among them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, owens_t, stdtrit

FIRST_DROPS = 5
TAIL = 0.05  # further out, UEs are taken to be as correlated as here
WRONG = 0.05  # the chance of a wrong "passes", and that of a wrong "fails", over all the looks


class Share(NamedTuple):
    """The share that reached it, and an interval for what endless drops would give."""

    seen: float
    low: float
    high: float

    def verdict(self, wanted: float) -> str:
        """Whether the interval lies above the share that is wanted, below it, or round it."""
        if self.low + 1e-12 >= wanted:
            return "passes"
        return "fails" if self.high + 1e-12 < wanted else "undecided"


def looks(max_drops: int) -> list[int]:
    """The numbers of drops at which to look."""
    counts = [min(FIRST_DROPS, max_drops)]
    while counts[-1] < max_drops:
        counts.append(min(2 * counts[-1], max_drops))
    return counts


def reached_by(share: float, bps: np.ndarray) -> float:
    """The largest throughput that at least this share of the UEs reach."""
    return float(np.sort(bps, axis=None)[bps.size - math.ceil(share * bps.size - 1e-9)])


def interval_bps(
    share_at: Callable[[float], Share], wanted: float, bps: np.ndarray
) -> tuple[float, float]:
    """An interval for the throughput that a `wanted` share of the UEs reach.

    It runs from the highest target that would pass to the lowest that would fail, so it agrees with
    the verdict. It starts at 0 if the drops are too few for any target to pass, and ends at
    infinity if they are too few for any to fail.
    """

    def highest_target_bps(verdicts: tuple[str, ...]) -> float:
        low, high = 0.0, 2 * float(bps.max())
        if share_at(high + 1).verdict(wanted) in verdicts:
            return math.inf
        for _ in range(24):  # each step halves the range
            middle = (low + high) / 2
            if share_at(middle).verdict(wanted) in verdicts:
                low = middle
            else:
                high = middle
        return low

    return highest_target_bps(("passes",)), highest_target_bps(("passes", "undecided"))


def fewest_drops(wanted: float, ues: int) -> int | None:
    """The least `max_drops` that can show a share, even if every UE reaches the target.

    With n UEs in all, the lower end of Wilson's interval is then n / (n + z^2). That is below 1 for
    any n, so for a share of 1 the answer is None.
    """
    if wanted == 1:
        return None
    drops = 1
    while True:  # more drops bring more looks, each of which must be surer
        z = ndtri(WRONG / len(looks(drops)))
        needed = math.ceil(z**2 * wanted / (1 - wanted) / ues - 1e-9)
        if needed <= drops:
            return drops
        drops = needed


def of_random_ues(bps: np.ndarray, target_bps: float, chance: float) -> Share:
    """Wilson's interval, for throughputs (drops, K). It may be wrong on each side with a `chance`.

    UEs of one drop may fall short together, and then count for fewer. What is known of a higher
    target holds for a lower one too. So the interval is found for each number of UEs that might
    fall short, and a stricter target never passes where a laxer one does not.
    """
    (drops, K), z = bps.shape, -ndtri(chance)
    share, correlation = 1 - np.arange(bps.size + 1) / bps.size, np.ones(1)
    if drops > 1 and K > 1:
        correlation = np.maximum(_as_counted(bps), _as_ranked(bps, share)).clip(0, 1)
        correlation *= (stdtrit(drops - 1, chance) / z) ** 2  # few drops may understate it
    n = bps.size / (1 + (K - 1) * correlation)
    half = z * np.sqrt(share * (1 - share) / n + (z / n) ** 2 / 4)
    low, high = ((share + z**2 / n / 2 + sign * half) / (1 + z**2 / n) for sign in (-1, 1))
    short = int((bps < target_bps).sum())
    return Share(float(share[short]), float(low[short:].max()), float(high[: short + 1].min()))


def _as_counted(bps: np.ndarray) -> np.ndarray:
    """For each number of weakest UEs: how they cluster in drops, from the counts' variance."""
    (drops, K), short = bps.shape, np.arange(bps.size + 1)
    drop_of = np.argsort(bps, axis=None, kind="stable") // K
    before = np.empty(bps.size)  # how many of its own drop are weaker
    before[np.argsort(drop_of, kind="stable")] = np.arange(bps.size) % K
    squares = np.concatenate([[0], np.cumsum(2 * before + 1)])
    variance = (squares - short**2 / drops) / (drops - 1)
    if_independent = K * (short / bps.size) * (1 - short / bps.size)
    return (variance / if_independent.clip(1e-300) - 1) / (K - 1)


def _as_ranked(bps: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The same from all the UEs' ranks, as for Gaussians. It shows even where none falls short."""
    ordered, K = np.sort(bps, axis=None), bps.shape[1]
    ranks = (ordered.searchsorted(bps, "left") + ordered.searchsorted(bps, "right")) / 2
    scores = ndtri(ranks / bps.size)
    between, within = K * scores.mean(axis=1).var(ddof=1), scores.var(axis=1, ddof=1).mean()
    rho = max(between - within, 0) / max(between + (K - 1) * within, 1e-300)
    p = share.clip(TAIL, 1 - TAIL)
    return 1 - 2 * owens_t(ndtri(p), math.sqrt(max(1 - rho, 0) / (1 + rho))) / (p * (1 - p))


def of_fixed_ues(bps: np.ndarray, target_bps: float, chance: float) -> Share:
    """Where every drop has the same UEs, only each one's own throughput is in doubt."""
    drops, mean = len(bps), bps.mean(axis=0)
    half = -stdtrit(drops - 1, chance) * bps.std(axis=0, ddof=1) / math.sqrt(drops)
    return Share(*(float((one >= target_bps).mean()) for one in (mean, mean - half, mean + half)))
