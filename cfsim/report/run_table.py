"""A run's summary as it is printed."""

import pandas as pd

from cfsim.report.printing import Column, Shown, show
from cfsim.results.records import PAIR

SHOWN = {
    "se_mean": Column("mean SE", "bit/s/Hz", "{:.2f}"),
    "se_p05": Column("95%-likely", "bit/s/Hz", "{:.2f}"),
    "bound_mean": Column("bound", "mean", "{:.2f}"),
    "bound_p05": Column("bound", "95%-likely", "{:.2f}"),
    "total_bps": Column("total", "Gbit/s", "{:.1f}", 1e-9),
    "busiest_bps": Column("busiest", "Gbit/s", "{:.2f}", 1e-9),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    "needed_utilisation": Column("needed", "of rate", "{:.0%}"),
    "latency_mean_s": Column("latency", "us", "{:.1f}", 1e6),
    "cable_m": Column("cable", "m", "{:.0f}"),
}
LOADS = ("busiest_bps", "needed_bps", "needed_utilisation")


def with_need(table: pd.DataFrame) -> pd.DataFrame:
    """Format 1 does not always know the need, but an overload must show even so."""
    offered = table.utilisation.where(table.overloaded & (table.utilisation > 1))
    return table.assign(needed_utilisation=table.needed_utilisation.fillna(offered))


def shown(table: pd.DataFrame, first: list[str] = PAIR) -> Shown:
    """Under --bounds-only the bound takes the place of the delivered figures."""
    table, columns = with_need(table), {name: Column(name) for name in first}
    columns |= {name: column for name, column in SHOWN.items() if table[name].notna().any()}
    if "se_p05" in columns:
        columns.pop("bound_p05", None)
    return show(table, columns)
