"""The paper's claims, against what was measured. Each curve is a Series over (drop, UE)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

Curves = dict[str, pd.Series]
Claim = tuple[str, str]


def claims(figures: dict[str, Curves], signalling: pd.DataFrame | None) -> Iterator[Claim]:
    for name in ("2a", "2b"):
        if name in figures:
            yield from _levels(name, figures[name])
    if "3" in figures:
        mr = figures["3"]
        yield "Fig. 3: Level 2 MR loses to small cells", _against(mr["L2-mr"], mr["L1-mr"])
    if "3" in figures and "2a" in figures:
        gains = (
            f"L{n} {figures['2a'][f'L{n}-mmse'].mean() / figures['3'][f'L{n}-mr'].mean():.2f}"
            for n in (2, 3, 4)
        )
        yield "Figs. 2a and 3: MMSE about doubles MR's SE", "ratio of means: " + ", ".join(gains)
    if "4a" in figures:
        yield from _full_power(figures["4a"])
    if "4b" in figures:
        mmse, mr = figures["4b"]["L2-mmse"], figures["4b"]["L2-mr"]
        yield (
            "Fig. 4b: L-MMSE has 40% more 95%-likely SE and 3 times the median of max-min MR",
            f"{mmse.quantile(0.05) / mr.quantile(0.05) - 1:.0%} more, "
            f"and {mmse.median() / mr.median():.1f} times",
        )
    if "5" in figures:
        gain = figures["5"]["L4-sic"].mean() / figures["5"]["L4-mmse"].mean() - 1
        yield "Fig. 5: SIC gains 1% of sum SE", f"{gain:.2%}"
    if signalling is not None:
        counted = signalling.pivot(index="tau_c", columns="level", values="per_block_counted")
        less = counted[4] < counted[3]
        yield (
            "Fig. 6: Level 4 signals less once tau_c > 11",
            f"more at {less[~less].index.max()}, less from {less[less].index.min()}",
        )


def _levels(name: str, curves: Curves) -> Iterator[Claim]:
    likely = pd.Series({curve: values.quantile(0.05) for curve, values in curves.items()})
    order = " > ".join(
        f"{c.removesuffix('-mmse')} {v:.2f}" for c, v in likely.sort_values(ascending=False).items()
    )
    yield f"Fig. {name}: at the 95%-likely point, L4 > L3 > L2 > L1 > cellular", order
    yield (
        f"Fig. {name}: Level 4 beats cellular",
        _against(curves["L4-mmse"], curves["cellular-mmse"]),
    )


def _full_power(curves: Curves) -> Iterator[Claim]:
    yield "Fig. 4a: Level 2 MR loses to small cells", _against(curves["L2-mr"], curves["L1-mr"])
    mmse = curves["L2-mmse"]
    yield (
        "Fig. 4a: L-MMSE about doubles MR's SE",
        f"ratio of means: {mmse.mean() / curves['L2-mr'].mean():.2f}",
    )
    yield "Fig. 4a: Level 2 L-MMSE beats small cells for all UEs", _against(mmse, curves["L1-mr"])
    moved = curves["small-cells-best"] > curves["small-cells-strongest"]
    yield "Fig. 4a: about 40% of UEs prefer another small cell", f"{moved.mean():.1%}"


def _against(first: pd.Series, second: pd.Series) -> str:
    """A CDF that lies to the right does not mean that each UE gains, so both are given."""
    shares = np.arange(1, 100) / 100
    ahead = int((first.quantile(shares) > second.quantile(shares)).sum())
    return (
        f"mean {first.mean():.2f} against {second.mean():.2f}; "
        f"higher at {ahead} of 99 percentiles, and for {(first > second).mean():.1%} of UEs"
    )
