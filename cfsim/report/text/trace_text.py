"""A trace's bottlenecks in words: their printed table, and the notes."""

import pandas as pd

from cfsim.fronthaul.link import FULL
from cfsim.report.text import run_table
from cfsim.report.text.link_notes import one_or_many
from cfsim.report.text.phrases import networks
from cfsim.report.text.printing import Column, Shown, show
from cfsim.results.records import PAIR
from cfsim.units import format_quantity

SHOWN = {
    **{name: Column(name) for name in PAIR},
    "link": Column("busiest link"),
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9, minor=True),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    "needed_utilisation": run_table.SHOWN["needed_utilisation"],
    "mean_wait_s": Column("its queue", "mean us", "{:.1f}", 1e6),
    "max_wait_s": Column("", "max us", "{:.1f}", 1e6),
    "latency_mean_s": Column("latency", "us", "{:.1f}", 1e6),
    "lost": Column("lost", "all links", "{:.0f}"),
    "late": Column("late", "all links", "{:.0f}"),
}


def shown(worst: pd.DataFrame, tdd: bool) -> Shown:
    latency = worst.latency_mean_s.astype(object).mask(worst.latency_grows, "grows")
    columns = run_table.with_mean_and_peak(SHOWN) if tdd else SHOWN
    return show(one_or_many(worst).assign(latency_mean_s=latency), columns)


def notes(links: pd.DataFrame, worst: pd.DataFrame, tdd: bool) -> list[str]:
    notes = [] if len(links) else ["No message crossed a link after the set-up."]
    for row in worst[worst.overloaded].itertuples():
        own = links[(links.fronthaul == row.fronthaul) & (links.receiver == row.receiver)]
        need = format_quantity(row.needed_mean_bps, "bit/s") + " on average" * tdd
        if pd.isna(row.needed_bps):
            need = f"at least {format_quantity(row.load_bps, 'bit/s')}"
        which = f"The bottleneck is {row.link}, which needs {need}."
        if row.equal_links > 1:
            which = f"{row.equal_links} of them, such as {row.link}, each need {need}."
        notes.append(
            f"{row.receiver} on {row.fronthaul} overloads {own.overloaded.sum()} of "
            f"{len(own)} links. {which}"
        )
    if len(worst) and not notes:
        notes.append("No link is overloaded.")
    if len(rows := worst[~worst.overloaded & (worst.needed_utilisation > FULL)]):
        notes.append(f"The peak is above a link's rate, but the mean fits, at {networks(rows)}.")
    return notes
