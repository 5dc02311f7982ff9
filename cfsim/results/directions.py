"""Separating the uplink's rows from the downlink's, in a table or a plot that has both."""

import pandas as pd

from cfsim.results.records import PAIR

MARKS = {"uplink": " (UL)", "downlink": " (DL)"}


def split_by_direction(table: pd.DataFrame, summary: pd.DataFrame | None = None) -> pd.DataFrame:
    """Add " (UL)" or " (DL)" to each row's fronthaul name, and put the uplink's rows first.

    Grouping by fronthaul then never mixes the two directions. With only one direction, the table
    is returned as it is. If the table has no `direction` column, give the run's `summary`.
    """
    with_directions = table if summary is None else summary
    if with_directions.direction.nunique() < 2:
        return table
    if summary is None:
        direction = table.direction
    else:
        direction = table[PAIR].merge(summary, how="left").direction.set_axis(table.index)
    marked = table.assign(fronthaul=table.fronthaul + direction.map(MARKS))
    return marked.loc[direction.sort_values(ascending=False, kind="stable").index]
