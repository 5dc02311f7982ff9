"""Which receiver to choose on each fronthaul."""

import pandas as pd

# SEs closer than this count as equal. It covers complex64 rounding.
SAME_SE = 1e-3
NO_SE = 0.005  # prints as 0.00


def best_receivers(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each fronthaul: the most SE that fits the links, or the most if none fits.

    Of receivers with the same SE, it is the one with the least traffic.
    """
    chosen = []
    for _, rows in summary.groupby("fronthaul", sort=False):
        se = rows.se_mean.fillna(rows.bound_mean).fillna(0)
        fits = ~rows.overloaded & (se >= NO_SE)
        se = se[fits] if fits.any() else se
        chosen.append(rows.total_bps.fillna(0)[se.index[se > se.max() - SAME_SE]].idxmin())
    return summary.loc[chosen]
