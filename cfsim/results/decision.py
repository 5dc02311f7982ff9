"""Which receiver to choose on each fronthaul."""

import pandas as pd

TIE = 0.01  # SEs are printed to this many bit/s/Hz, and a smaller lead is not worth any traffic
NO_SE = 0.005  # prints as 0.00


def fails(summary: pd.DataFrame) -> pd.Series:
    """The networks that are known not to work. Bounds alone cannot tell."""
    return summary.works.eq(False)


def contenders(summary: pd.DataFrame) -> pd.Series:
    """The networks that may be the best. The SE of one whose latency grows is never delivered."""
    return ~summary.latency_grows & (summary.se_mean >= NO_SE)


def best_receivers(summary: pd.DataFrame) -> pd.DataFrame:
    """For each fronthaul and direction: the contender with the most SE, or else the most.

    Of receivers with the same SE, it is one that works, or else one that overloads no link, and
    then the one with the least traffic.
    """
    chosen = []
    for _, rows in summary.groupby(["direction", "fronthaul"], sort=False):
        rows = rows[contenders(rows)] if contenders(rows).any() else rows
        se = rows.se_mean.fillna(rows.bound_mean).fillna(0)
        rows = rows[se > se.max() - TIE]
        costs = rows.assign(fails=fails(rows), total_bps=rows.total_bps.fillna(0))
        chosen.append(costs.sort_values(["fails", "overloaded", "total_bps"]).index[0])
    return summary.loc[chosen]


def has_choice(summary: pd.DataFrame) -> pd.Series:
    """Whether a row's direction has several receivers. There is no best of one."""
    return summary.groupby("direction").receiver.transform("nunique") > 1
