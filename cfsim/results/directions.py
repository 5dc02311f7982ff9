"""Keeping the uplink and the downlink apart, where a table or a plot has both."""

import pandas as pd

from cfsim.results.records import PAIR

MARKS = {"uplink": " (UL)", "downlink": " (DL)"}


def apart(table: pd.DataFrame, summary: pd.DataFrame | None = None) -> pd.DataFrame:
    """With both directions, each fronthaul is named once for each, and the uplink comes first.

    Whatever is done for each fronthaul then never mixes the two. A table that does not know its
    directions gets them from a `summary`.
    """
    known = table if summary is None else summary
    if known.direction.nunique() < 2:
        return table
    if summary is None:
        direction = table.direction
    else:
        direction = table[PAIR].merge(summary, how="left").direction.set_axis(table.index)
    marked = table.assign(fronthaul=table.fronthaul + direction.map(MARKS))
    return marked.loc[direction.sort_values(ascending=False, kind="stable").index]
