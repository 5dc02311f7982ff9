"""Pieces of sentences that notes, tables and plots have in common.

A "network" is one receiver on one fronthaul, and is one row of a run's summary.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.results.stored import StoredRun
from cfsim.units import format_quantity

FEWEST_UES = 20  # With fewer UEs than this, 5% of them is less than one UE.

Remark = TypeVar("Remark", bound=str)


def names_by_remark(pairs: Iterable[tuple[str, Remark]]) -> dict[Remark, list[str]]:
    """Group (name, remark) pairs by their remark, so that each remark is printed only once."""
    names = defaultdict(list)
    for name, remark in pairs:
        names[remark].append(name)
    return names


def networks_text(rows: pd.DataFrame) -> str:
    """Name the networks in a table's rows: "L3-mmse and L4-mmse on star; L4-mmse on stripe"."""
    by_fronthaul = rows.groupby("fronthaul", sort=False).receiver
    groups = names_by_remark((str(name), listing(receivers)) for name, receivers in by_fronthaul)
    return "; ".join(
        f"{receivers} on {listing(fronthauls)}" for receivers, fronthauls in groups.items()
    )


def network_pairs(rows: pd.DataFrame) -> list[tuple[str, str]]:
    """List the (fronthaul, receiver) of each row of a table, for the facts of a note."""
    return list(zip(rows.fronthaul, rows.receiver))


def extremes(values: Iterable[float]) -> tuple[float, float]:
    """Return the smallest and the largest of the values."""
    ordered = sorted(values)
    return ordered[0], ordered[-1]


def range_text(values: Iterable[float], to_text: Callable[[float], str] = str) -> str:
    """Write the range of the values as "3 to 5", or as "3" if both ends print the same."""
    low, high = map(to_text, extremes(values))
    return low if low == high else f"{low} to {high}"


def seconds(value: float) -> str:
    """Write a time with an SI prefix, such as "2.5 ms"."""
    return format_quantity(value, "s")


def bits_per_s(value: float) -> str:
    """Write a bit rate with an SI prefix, such as "25 Gbit/s"."""
    return format_quantity(value, "bit/s")


def mean_count_text(count: float) -> str:
    """Write a mean number of APs, rounded down to two decimals.

    Rounding down keeps "nearly all the APs" from being printed as all of them.
    """
    return f"{np.floor(100 * count + 1e-6) / 100:g}"


def lacks_aps(summary: pd.DataFrame) -> pd.Series:
    """Flag the networks in which a block, on average, used fewer APs than should serve it."""
    return summary.aps_used < summary.aps_serving - 1e-8


def age_grows(summary: pd.DataFrame) -> pd.Series:
    """Flag the networks whose pilots get older and older as the run goes on.

    That happens only in the downlink, when pilots wait in a growing queue on their way to the
    precoder. In the uplink, the pilots travel with the data that they belong to.
    """
    return summary.latency_grows & (summary.direction == "downlink")


def aps_used_text(summary: pd.DataFrame) -> pd.Series:
    """Write for each network how many of its serving APs a block used on average: "6 of 24"."""
    texts = [
        f"{mean_count_text(used)} of {mean_count_text(serving)}"
        for used, serving in zip(summary.aps_used, summary.aps_serving)
    ]
    return pd.Series(texts, summary.index, object).where(summary.aps_used.notna())


def too_few_ues(runs: Iterable[StoredRun]) -> list[Note]:
    """Return a note if a run has so few UEs that its 95%-likely SE is just the lowest SE."""
    counts = [len(results.se.drop_duplicates(["drop", "ue"])) for results in runs]
    small_counts = [count for count in counts if 0 < count < FEWEST_UES]
    if not small_counts:
        return []
    noun = "UEs" if max(small_counts) > 1 else "UE"
    note = Note(
        "too-few-ues",
        f"With only {range_text(small_counts)} {noun} over all drops, the 95%-likely SE is "
        f"just the worst UE's. That percentile needs {FEWEST_UES} or more.",
        ues=extremes(small_counts),
        needed=FEWEST_UES,
    )
    return [note]
