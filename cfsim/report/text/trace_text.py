"""The printed table and the notes of a trace report, which names each network's busiest link."""

import pandas as pd

from cfsim.fronthaul.link import FULL
from cfsim.notes import Note
from cfsim.report.text import run_table
from cfsim.report.text.link_notes import with_ties_counted
from cfsim.report.text.phrases import bits_per_s, network_pairs, networks_text
from cfsim.report.text.printing import Column, DisplayTable, format_table
from cfsim.results.records import PAIR

COLUMNS = {
    **{name: Column(name) for name in PAIR},
    "link": Column("busiest link"),
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9, minor=True),
    "needed_bps": Column("needed", "Gbit/s", "{:.2f}", 1e-9),
    "needed_utilisation": run_table.COLUMNS["needed_utilisation"],
    "mean_wait_s": Column("its queue", "mean us", "{:.1f}", 1e6),
    "max_wait_s": Column("", "max us", "{:.1f}", 1e6),
    "latency_mean_s": Column("latency", "us", "{:.1f}", 1e6),
    "lost": Column("lost", "all links", "{:.0f}"),
    "late": Column("late", "all links", "{:.0f}"),
}


def display_table(bottlenecks: pd.DataFrame, tdd: bool) -> DisplayTable:
    """Format the table of each network's busiest link for display."""
    latency = bottlenecks.latency_mean_s.astype(object).mask(bottlenecks.latency_grows, "grows")
    columns = run_table.with_mean_and_peak(COLUMNS) if tdd else COLUMNS
    return format_table(with_ties_counted(bottlenecks).assign(latency_mean_s=latency), columns)


def notes(links: pd.DataFrame, bottlenecks: pd.DataFrame, tdd: bool) -> list[str]:
    """Return a trace report's notes, which say which links are overloaded.

    `links` has a row for every link, and `bottlenecks` for each network's busiest link.
    """
    notes: list[str] = []
    if links.empty:
        notes.append(Note("trace-no-traffic", "No message crossed a link after the set-up."))
    for _, bottleneck in bottlenecks[bottlenecks.overloaded].iterrows():
        notes.append(_overload_note(links, bottleneck, tdd))
    if len(bottlenecks) and not notes:
        notes.append(Note("trace-no-overload", "No link is overloaded."))
    bursty = bottlenecks[~bottlenecks.overloaded & (bottlenecks.needed_utilisation > FULL)]
    if len(bursty):
        notes.append(
            Note(
                "trace-peak-above-rate",
                f"The peak is above a link's rate, but the mean fits, at {networks_text(bursty)}.",
                networks=network_pairs(bursty),
            )
        )
    return notes


def which_turn(turn: int, turns: int) -> Note:
    """Say that a report covers only one of the turns that the UEs take."""
    sentence = f"This is turn {turn} alone, on its own clock. --turn picks any of 0 to {turns - 1}."
    return Note("trace-of-one-turn", sentence, turn=turn, turns=turns)


def _overload_note(links: pd.DataFrame, bottleneck: pd.Series, tdd: bool) -> Note:
    """Say how many links of one network are overloaded, and what the busiest of them needs."""
    fronthaul, receiver = bottleneck.fronthaul, bottleneck.receiver
    network_links = links[(links.fronthaul == fronthaul) & (links.receiver == receiver)]
    slow_links = network_links.overloaded.sum()
    if pd.isna(bottleneck.needed_bps):
        need = f"at least {bits_per_s(bottleneck.load_bps)}"
    elif tdd:
        need = f"{bits_per_s(bottleneck.needed_mean_bps)} on average"
    else:
        need = bits_per_s(bottleneck.needed_mean_bps)
    if bottleneck.equal_links > 1:
        detail = f"{bottleneck.equal_links} of them, such as {bottleneck.link}, each need {need}."
    else:
        detail = f"The bottleneck is {bottleneck.link}, which needs {need}."
    return Note(
        "trace-overload",
        f"{receiver} on {fronthaul} overloads {slow_links} of {len(network_links)} links. {detail}",
        fronthaul=fronthaul,
        receiver=receiver,
        slow_links=slow_links,
        all_links=len(network_links),
        link=bottleneck.link,
        equal_links=bottleneck.equal_links,
        needed_bps=bottleneck.needed_mean_bps,
        offered_bps=bottleneck.load_bps,
    )
