"""A run's summary as it is shown."""

from dataclasses import replace

import pandas as pd

from cfsim.report.text.phrases import aps_used, lacks_aps
from cfsim.report.text.printing import Column, Shown, show
from cfsim.results.directions import apart
from cfsim.results.records import PAIR

SHOWN = {
    "se_mean": Column("mean SE", "bit/s/Hz", "{:.2f}"),
    "se_p05": Column("95%-likely", "bit/s/Hz", "{:.2f}"),
    "bound_mean": Column("bound", "mean", "{:.2f}"),
    "bound_p05": Column("bound", "95%-likely", "{:.2f}"),
    "ber": Column("BER", "uncoded", "{:.1e}"),
    "evm": Column("EVM", "", "{:.1%}", minor=True),
    "aps": Column("APs", "used", "{}"),
    "total_bps": Column("total", "Gbit/s", "{:.1f}", 1e-9, minor=True),
    "busiest_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9, minor=True),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    # A link of unlimited rate has no share to show.
    "needed_utilisation": Column("needed", "of rate", "{:.0%}", has_zero=False),
    "latency_mean_s": Column("latency", "us", "{:.1f}", 1e6),
    "cable_m": Column("cable", "m", "{:.0f}", minor=True),
    "ap_power_mw": Column("top AP power", "mW", "{:.1f}", minor=True),
}


def for_showing(table: pd.DataFrame) -> pd.DataFrame:
    """The mean of a latency that grows would only tell how long the run was.

    Format 1 does not always know the need, but an overload must show even so.
    """
    table = apart(table)
    offered = table.utilisation.where(table.overloaded & (table.utilisation > 1))
    return table.assign(
        aps=aps_used(table),
        needed_utilisation=table.needed_utilisation.fillna(offered),
        latency_mean_s=table.latency_mean_s.astype(object).mask(table.latency_grows, "grows"),
    )


def costs(table: pd.DataFrame) -> dict[str, Column]:
    """The columns of what a network uses. The offered load stands in for an unknown need."""
    unknown = (table.needed_bps.isna() & table.busiest_bps.notna()).any()
    names = ["aps", "busiest_bps", "needed_bps", "needed_utilisation", "latency_mean_s", "cable_m"]
    columns = {name: SHOWN[name] for name in names}
    columns["busiest_bps"] = replace(SHOWN["busiest_bps"], minor=not unknown)
    columns["aps"] = replace(SHOWN["aps"], minor=not lacks_aps(table).any())
    return columns


def shown(table: pd.DataFrame, first: list[str] = PAIR) -> Shown:
    """Under --bounds-only the bound takes the place of the delivered figures."""
    table, columns = for_showing(table), {name: Column(name) for name in first}
    columns |= {name: own for name, own in (SHOWN | costs(table)).items() if table[name].count()}
    if "se_p05" in columns:
        columns.pop("bound_p05", None)
    return show(table, columns)
