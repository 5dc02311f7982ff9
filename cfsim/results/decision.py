"""Choosing the best receiver on each fronthaul, from a run's summary table."""

import pandas as pd

TIE = 0.01  # SEs are printed to this many bit/s/Hz, and a smaller lead is not worth any traffic
NO_SE = 0.005  # an SE below this prints as 0.00


def fails(summary: pd.DataFrame) -> pd.Series:
    """Flag the summary's rows whose network is known not to work.

    A run that computed only bounds has no verdict, so none of its rows is flagged.
    """
    return summary.works.eq(False)


def contenders(summary: pd.DataFrame) -> pd.Series:
    """Flag the summary's rows that may be ranked: those with some SE and a bounded latency.

    If a network's queues grow without limit, its SE is never delivered.
    """
    return ~summary.latency_grows & (summary.se_mean >= NO_SE)


def best_receivers(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary's row of the best receiver for each fronthaul and direction.

    The best receiver has the highest SE among the `contenders`, or among all receivers if there are
    no contenders. A tie goes to a receiver that works, then to one that overloads no link, and then
    to the one with the least traffic.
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
    """Flag the summary's rows whose direction has several receivers, so that one can be best."""
    return summary.groupby("direction").receiver.transform("nunique") > 1
