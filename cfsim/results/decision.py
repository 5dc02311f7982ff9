"""Which receiver to choose on each fronthaul."""

import pandas as pd

TIE = 0.01  # SEs are printed to this many bit/s/Hz, and a smaller lead is not worth any traffic
NO_SE = 0.005  # prints as 0.00


def best_receivers(summary: pd.DataFrame) -> pd.DataFrame:
    """For each fronthaul and direction: the most SE that fits the links, or else the most.

    Of receivers with the same SE, it is the one with the least traffic.
    """
    chosen = []
    for _, rows in summary.groupby(["direction", "fronthaul"], sort=False):
        se = rows.se_mean.fillna(rows.bound_mean).fillna(0)
        fits = ~rows.overloaded & (se >= NO_SE)
        se = se[fits] if fits.any() else se
        chosen.append(rows.total_bps.fillna(0)[se.index[se > se.max() - TIE]].idxmin())
    return summary.loc[chosen]
