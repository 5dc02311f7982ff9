"""Which columns of a run's summary are displayed, and how they are titled and formatted."""

from dataclasses import replace

import pandas as pd

from cfsim.report.text import bler_text, rate_kinds
from cfsim.report.text.phrases import age_grows, aps_used_text, lacks_aps
from cfsim.report.text.printing import Column, DisplayTable, format_table
from cfsim.results.directions import split_by_direction
from cfsim.results.records import PAIR

COLUMNS = {
    "se_mean": Column("mean SE", "bit/s/Hz", "{:.2f}"),
    "se_p05": Column("95%-likely", "bit/s/Hz", "{:.2f}"),
    "bound_mean": Column("bound", "mean", "{:.2f}"),
    "bound_p05": Column("bound", "95%-likely", "{:.2f}"),
    **bler_text.COLUMNS,
    "ber": Column("BER", "uncoded", "{:.1e}"),
    "evm": Column("EVM", "", "{:.1%}", minor=True),
    "aps": Column("APs", "used", "{}"),
    "total_bps": Column("total", "Gbit/s", "{:.1f}", 1e-9, minor=True),
    "busiest_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9, minor=True),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    # A link of unlimited rate has a utilisation of 0, which is not worth showing.
    "needed_utilisation": Column("needed", "of rate", "{:.0%}", zero_is_missing=True),
    "latency_mean_s": Column("latency", "us", "{:.1f}", 1e6),
    "cable_m": Column("cable", "m", "{:.0f}", minor=True),
    "ap_power_mw": Column("top AP power", "mW", "{:.1f}", minor=True),
}
# These columns are added, or retitled, under TDD.
THROUGHPUT_COLUMNS = {
    "throughput_bps": Column("mean", "Mbit/s", "{:.1f}", 1e-6),
    "throughput_p05_bps": Column("95%-likely", "Mbit/s", "{:.1f}", 1e-6),
}
AGE_COLUMN = {"age_s": Column("age", "us", "{:.0f}", 1e6)}
PEAK_COLUMNS = {
    name: replace(COLUMNS[name], title="peak") for name in ("needed_bps", "needed_utilisation")
}


def display_table(
    summary: pd.DataFrame, key_columns: list[str] = PAIR, tdd: bool = False
) -> DisplayTable:
    """Format a run's summary for display, leaving out the columns that have no values.

    The `key_columns` identify a row and come first. A run with bounds only has no measured SE, so
    it shows the 95%-likely bound instead.
    """
    table = for_display(summary)
    candidates = COLUMNS
    if tdd:
        candidates = inserted(candidates, THROUGHPUT_COLUMNS, before="bound_mean")
        candidates = inserted(candidates, AGE_COLUMN, before="cable_m")
        if table.se_mean.count():  # Make room for the throughputs.
            candidates["bound_mean"] = replace(COLUMNS["bound_mean"], minor=True)
            del candidates["se_p05"]
    candidates = candidates | cost_columns(table, tdd)
    candidates["se_mean"] = rate_kinds.titled(COLUMNS["se_mean"], table.rate_kind)
    if rate_kinds.all_goodput(table.rate_kind):  # Make room for the BLER.
        candidates["ber"] = replace(COLUMNS["ber"], minor=True)
    columns = {name: Column(name) for name in key_columns}
    if rate_kinds.partly_goodput(table.rate_kind):
        columns |= rate_kinds.CODE_COLUMN
    columns |= {name: column for name, column in candidates.items() if table[name].count()}
    if "se_mean" in columns:
        columns.pop("bound_p05", None)
    return format_table(table, columns)


def for_display(summary: pd.DataFrame) -> pd.DataFrame:
    """Prepare a summary's values for display, with the uplink's rows before the downlink's.

    The column `aps` is added, with text such as "6 of 24". A latency or pilot age that keeps
    growing becomes the word "grows", since its mean would only tell how long the run was.
    """
    table = bler_text.for_display(split_by_direction(summary))
    # Results in format 1 may lack the rate that a link needs, but an overload must still show.
    offered_utilisation = table.utilisation.where(table.overloaded & (table.utilisation > 1))
    return table.assign(
        aps=aps_used_text(table),
        code=rate_kinds.code_names(table.rate_kind),
        needed_utilisation=table.needed_utilisation.fillna(offered_utilisation),
        latency_mean_s=table.latency_mean_s.astype(object).mask(table.latency_grows, "grows"),
        age_s=table.age_s.astype(object).mask(age_grows(table), "grows"),
    )


def cost_columns(summary: pd.DataFrame, tdd: bool) -> dict[str, Column]:
    """Return the columns that show what a network uses: APs, link rate, latency and cable.

    A terminal shows the APs only if a network lacked some, and the offered load only if the rate
    that a network needs was not recorded.
    """
    need_is_unknown = (summary.needed_bps.isna() & summary.busiest_bps.notna()).any()
    names = ["aps", "busiest_bps", "needed_bps", "needed_utilisation", "latency_mean_s", "cable_m"]
    columns = {name: COLUMNS[name] for name in names}
    columns["busiest_bps"] = replace(COLUMNS["busiest_bps"], minor=not need_is_unknown)
    columns["aps"] = replace(COLUMNS["aps"], minor=not lacks_aps(summary).any())
    if tdd:
        columns = inserted(columns, AGE_COLUMN, before="cable_m") | PEAK_COLUMNS
    return columns


def with_mean_and_peak(columns: dict[str, Column]) -> dict[str, Column]:
    """Adapt the columns of a table of links to TDD, where a link has a mean and a peak need."""
    mean = {"needed_mean_bps": replace(COLUMNS["needed_bps"], title="mean need")}
    return inserted(columns, mean, before="needed_bps") | PEAK_COLUMNS


def inserted(columns: dict[str, Column], more: dict[str, Column], before: str) -> dict[str, Column]:
    """Return a copy of `columns` with `more` inserted in front of the column named `before`."""
    items = list(columns.items())
    position = list(columns).index(before)
    return dict([*items[:position], *more.items(), *items[position:]])
