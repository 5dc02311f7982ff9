"""Judging the paper's claims by the simulated curves. A curve is a Series of SEs by (drop, UE)."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from paper_intervals import (
    FEWEST_DROPS,
    FEWEST_DROPS_FOR_TAILS,
    Range,
    Statistic,
    drops_to_decide,
    fraction_interval,
    interval,
    verdict,
)

Curves = dict[str, pd.Series]
# Too few blocks bias every drop alike, which resampling drops cannot see.
FEWEST_BLOCKS = 200
PERCENTILES = np.arange(1, 100) / 100
POSITIVE, EVERY_UE = Range(0), Range(1, 1)


class Measure(NamedTuple):
    """A statistic that compares two curves, with its number format and the drops that it needs."""

    name: str
    of: Statistic
    style: str = ".2f"
    fewest_drops: int = FEWEST_DROPS


LIKELY_GAP = Measure(
    "gap in 95%-likely SE",
    lambda a, b: _likely(a) - _likely(b),
    fewest_drops=FEWEST_DROPS_FOR_TAILS,
)
LIKELY_RATIO = Measure(
    "ratio of 95%-likely SEs",
    lambda a, b: _likely(a) / _likely(b),
    fewest_drops=FEWEST_DROPS_FOR_TAILS,
)
LIKELY_GAIN = Measure(
    "gain in 95%-likely SE",
    lambda a, b: _likely(a) / _likely(b) - 1,
    ".1%",
    FEWEST_DROPS_FOR_TAILS,
)
CDF_GAP = Measure(
    "smallest gap at percentiles 1 to 99",
    lambda a, b: _percentiles(a) - _percentiles(b),
    ".3f",
    FEWEST_DROPS_FOR_TAILS,
)
FRACTION_BETTER = Measure("share of UEs", lambda a, b: (a > b).mean(axis=1), ".1%")
MEAN_RATIO = Measure("ratio of means", lambda a, b: a.mean(axis=1) / b.mean(axis=1))
MEAN_GAIN = Measure("gain in the mean", lambda a, b: a.mean(axis=1) / b.mean(axis=1) - 1, ".2%")
MEDIAN_RATIO = Measure("ratio of medians", lambda a, b: np.median(a, axis=1) / np.median(b, axis=1))


class Claim(NamedTuple):
    """A claim of the paper: that a measure of two curves lies in the `claimed` range."""

    text: str
    measure: Measure
    claimed: Range
    curves: tuple[tuple[str, str], ...]  # the figure and name of the two that are compared


class Finding(NamedTuple):
    """The verdict on a claim, with the measured value and its 95% confidence interval."""

    claim: str
    verdict: str
    reason: str
    measured: float = np.nan
    low: float = np.nan
    high: float = np.nan


def about(value: float) -> Range:
    """Return the range within 25% of a value, which is how the paper's round figures are read."""
    return Range(0.75 * value, 1.25 * value)


def claims_about(figures: Collection[str]) -> list[Claim]:
    """Return the claims that need no curves but those of these figures."""
    return [claim for claim in _claims() if all(figure in figures for figure, _ in claim.curves)]


def judge(claim: Claim, figures: dict[str, Curves], blocks: int) -> Finding:
    """Decide whether a claim holds, is false or is undecided, from its bootstrap interval."""
    curves = [_by_drop(figures[figure][name]) for figure, name in claim.curves]
    measure, drops = claim.measure, len(curves[0])
    if drops < measure.fewest_drops:
        advice = f"too few drops for an interval; it takes --drops {measure.fewest_drops} or more"
        return Finding(claim.text, "undecided", advice)
    if blocks < FEWEST_BLOCKS:
        advice = f"too few blocks for an interval; it takes --blocks {FEWEST_BLOCKS} or more"
        return Finding(claim.text, "undecided", advice)
    if measure is FRACTION_BETTER:
        estimate = fraction_interval(measure.of, curves)
    else:
        estimate = interval(measure.of, curves)
    measured, low, high = (format(value, measure.style) for value in estimate)
    reason = (
        f"{measure.name} {measured}, 95% interval {low} to {high}; "
        f"the claim needs {_in_words(claim.claimed, measure.style)}"
    )
    if needed := drops_to_decide(estimate, claim.claimed, drops):
        reason += f". If this value stays, about {needed} drops would decide"
    return Finding(claim.text, verdict(estimate, claim.claimed), reason, *estimate)


def judge_signalling(signalling: pd.DataFrame) -> Finding:
    """Judge Fig. 6's claim from the counted scalars, which are the same in every drop."""
    counted = signalling.pivot(index="tau_c", columns="level", values="per_block_counted")
    less = counted[4] < counted[3]
    last, first = less[~less].index.max(), less[less].index.min()
    return Finding(
        "Fig. 6: Level 4 signals less once tau_c > 11",
        "holds" if (less == (less.index > 11)).all() else "false",
        f"counted exactly: more at {last}, less from {first}",
        measured=last,
        low=last,
        high=last,
    )


def _claims() -> Iterator[Claim]:
    for figure in ("2a", "2b"):
        for first, second in pairwise(["L4", "L3", "L2", "L1", "cellular"]):
            text = f"Fig. {figure}: at the 95%-likely point, {first}"
            curves = _curves_in(figure, f"{first}-mmse", f"{second}-mmse")
            if (figure, first) == ("2b", "L2"):  # the one pair that the paper does not order
                yield Claim(f"{text} is comparable to {second}", LIKELY_RATIO, about(1), curves)
            else:
                yield Claim(f"{text} > {second}", LIKELY_GAP, POSITIVE, curves)
        yield from _beats(figure, "Level 4 beats cellular", "L4-mmse", "cellular-mmse")
    yield from _beats("3", "small cells beat Level 2 MR", "L1-mr", "L2-mr")
    # The paper says that MMSE "can roughly double" the SE, which a larger gain does not refute.
    doubles = Range(about(2).low)
    for level in (2, 3, 4):
        text = f"Figs. 2a and 3: MMSE can about double MR's SE at Level {level}"
        yield Claim(text, MEAN_RATIO, doubles, (("2a", f"L{level}-mmse"), ("3", f"L{level}-mr")))
    yield from _beats("4a", "small cells beat Level 2 MR", "L1-mr", "L2-mr")
    text = "Fig. 4a: L-MMSE can about double MR's SE"
    yield Claim(text, MEAN_RATIO, doubles, _curves_in("4a", "L2-mmse", "L2-mr"))
    yield from _beats("4a", "Level 2 L-MMSE beats small cells", "L2-mmse", "L1-mr")
    text = "Fig. 4a: about 40% of UEs prefer another small cell"
    yield Claim(
        text,
        FRACTION_BETTER,
        about(0.4),
        _curves_in("4a", "small-cells-best", "small-cells-strongest"),
    )
    text = "Fig. 4b: L-MMSE has 40% more 95%-likely SE than max-min MR"
    yield Claim(text, LIKELY_GAIN, about(0.4), _curves_in("4b", "L2-mmse", "L2-mr"))
    text = "Fig. 4b: L-MMSE has 3 times the median of max-min MR"
    yield Claim(text, MEDIAN_RATIO, about(3), _curves_in("4b", "L2-mmse", "L2-mr"))
    text = "Fig. 5: SIC gains 1% of sum SE"
    yield Claim(text, MEAN_GAIN, about(0.01), _curves_in("5", "L4-sic", "L4-mmse"))


def _beats(figure: str, text: str, first: str, second: str) -> Iterator[Claim]:
    """Yield two claims that one curve beats another: at every percentile, and for every UE.

    A CDF that lies to the right does not mean that each UE gains, so both are judged.
    """
    curves = _curves_in(figure, first, second)
    yield Claim(f"Fig. {figure}: {text} at every percentile", CDF_GAP, POSITIVE, curves)
    yield Claim(f"Fig. {figure}: {text} for every UE", FRACTION_BETTER, EVERY_UE, curves)


def _likely(se: np.ndarray) -> np.ndarray:
    return np.quantile(se, 0.05, axis=1)


def _percentiles(se: np.ndarray) -> np.ndarray:
    return np.quantile(se, PERCENTILES, axis=1).T


def _curves_in(figure: str, *names: str) -> tuple[tuple[str, str], ...]:
    return tuple((figure, name) for name in names)


def _by_drop(curve: pd.Series) -> np.ndarray:
    """Return a curve's SEs as an array with the shape (drops, UEs)."""
    return curve.sort_index().to_numpy().reshape(len(curve.index.unique("drop")), -1)


def _in_words(claimed: Range, style: str) -> str:
    low, high = (format(edge, style) for edge in claimed)
    if claimed.high == np.inf:
        return f"at least {low}"
    return low if low == high else f"{low} to {high}"
