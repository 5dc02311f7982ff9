"""A run's summary as it is shown."""

from dataclasses import replace

import pandas as pd

from cfsim.report.text.phrases import age_grows, aps_used_text, lacks_aps
from cfsim.report.text.printing import Column, Shown, format_table
from cfsim.results.directions import apart
from cfsim.results.records import PAIR

COLUMNS = {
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
THROUGHPUT = {
    "throughput_bps": Column("mean", "Mbit/s", "{:.1f}", 1e-6),
    "throughput_p05_bps": Column("95%-likely", "Mbit/s", "{:.1f}", 1e-6),
}
AGE = {"age_s": Column("age", "us", "{:.0f}", 1e6)}
PEAK = {name: replace(COLUMNS[name], title="peak") for name in ("needed_bps", "needed_utilisation")}


def with_mean_and_peak(columns: dict[str, Column]) -> dict[str, Column]:
    """For a table of links under TDD, where a link's need is two numbers."""
    mean = {"needed_mean_bps": replace(COLUMNS["needed_bps"], title="mean need")}
    return inserted(columns, mean, before="needed_bps") | PEAK


def inserted(columns: dict[str, Column], more: dict[str, Column], before: str) -> dict[str, Column]:
    items, place = list(columns.items()), list(columns).index(before)
    return dict([*items[:place], *more.items(), *items[place:]])


def for_display(table: pd.DataFrame) -> pd.DataFrame:
    """The mean of a latency that grows would only tell how long the run was.

    Format 1 does not always know the need, but an overload must show even so.
    """
    table = apart(table)
    offered = table.utilisation.where(table.overloaded & (table.utilisation > 1))
    return table.assign(
        aps=aps_used_text(table),
        needed_utilisation=table.needed_utilisation.fillna(offered),
        latency_mean_s=table.latency_mean_s.astype(object).mask(table.latency_grows, "grows"),
        age_s=table.age_s.astype(object).mask(age_grows(table), "grows"),
    )


def cost_columns(table: pd.DataFrame, tdd: bool) -> dict[str, Column]:
    """The columns of what a network uses. The offered load stands in for an unknown need."""
    unknown = (table.needed_bps.isna() & table.busiest_bps.notna()).any()
    names = ["aps", "busiest_bps", "needed_bps", "needed_utilisation", "latency_mean_s", "cable_m"]
    columns = {name: COLUMNS[name] for name in names}
    columns["busiest_bps"] = replace(COLUMNS["busiest_bps"], minor=not unknown)
    columns["aps"] = replace(COLUMNS["aps"], minor=not lacks_aps(table).any())
    return inserted(columns, AGE, before="cable_m") | PEAK if tdd else columns


def shown(table: pd.DataFrame, first: list[str] = PAIR, tdd: bool = False) -> Shown:
    """Under --bounds-only the bound takes the place of the delivered figures."""
    table, columns = for_display(table), {name: Column(name) for name in first}
    known = COLUMNS
    if tdd:  # throughput takes the room of the other figures of SE
        known = inserted(inserted(known, THROUGHPUT, before="bound_mean"), AGE, before="cable_m")
        if table.se_mean.count():
            known["bound_mean"] = replace(COLUMNS["bound_mean"], minor=True)
            del known["se_p05"]
    known = known | cost_columns(table, tdd)
    columns |= {name: own for name, own in known.items() if table[name].count()}
    if "se_mean" in columns:
        columns.pop("bound_p05", None)
    return format_table(table, columns)
