"""Notes on what is special to TDD: the table's columns, the deadline and the pilots' age."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.report.text.phrases import extremes, network_pairs, networks_text, range_text, seconds
from cfsim.results.pattern import has_default_tdd_deadline, missing_a_slot, pattern_of
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun


def column_meanings(runs: Sequence[StoredRun]) -> Iterator[Note]:
    """Explain what SE, throughput, "peak" and "age" mean in a table, if any run uses TDD."""
    patterns = [pattern_of(results.run) for results in runs]
    names = list(dict.fromkeys(pattern.slots for pattern in patterns if pattern))
    if not names:
        return
    sentence = f"Under {listing(names)}, a UE's SE and throughput are over the whole period."
    if not all(results.run["options"]["bounds_only"] for results in runs):
        sentence += (
            " The peak is what the busiest link needs while its direction is on the air, and the "
            "age is the mean time from the pilots to the data."
        )
    yield Note("tdd-columns", sentence, patterns=names)


def default_deadline(runs: Sequence[StoredRun]) -> Iterator[Note]:
    """Explain the TDD downlink's default deadline of one period, if it left any AP out.

    Other notes then speak of "the deadline", although the user never set one.
    """
    periods_s = []
    for results in runs:
        pattern = pattern_of(results.run)
        if pattern and (results.summary.aps_left_out[has_default_tdd_deadline(results)] > 0).any():
            periods_s.append(pattern.period_s)
    if periods_s:
        yield Note(
            "default-downlink-deadline",
            "The downlink's deadline, unless one is set, is one period, "
            f"{range_text(periods_s, seconds)}.",
            period_s=extremes(periods_s),
        )


def missed_slots(results: StoredRun) -> Iterator[Note]:
    """Report networks whose fronthaul is too slow to precode a slot from the newest pilots."""
    pattern = pattern_of(results.run)
    rows = missing_a_slot(results)
    if pattern is None or rows.empty:
        return
    yield Note(
        "pilots-miss-a-slot",
        f"The precoder's pilots miss a slot at {networks_text(rows)}, so older pilots are used. "
        f"Their mean age is {range_text(rows.age_s, seconds)}, where {pattern.slots} allows as "
        f"little as {seconds(pattern.least_age_s)}. To miss no slot, the fronthaul's round trip "
        f"and all processing must take at most {seconds(pattern.turnaround_s)}.",
        networks=network_pairs(rows),
        age_s=extremes(rows.age_s),
        pattern=pattern.slots,
        least_age_s=pattern.least_age_s,
        turnaround_s=pattern.turnaround_s,
    )


def missed_slots_in_sweep(runs: Sequence[StoredRun]) -> Iterator[Note]:
    """Count the points of a sweep at which a slot is not precoded from the newest pilots."""
    affected = [rows for rows in map(missing_a_slot, runs) if len(rows)]
    if not affected:
        return
    networks = pd.concat(affected).drop_duplicates(PAIR)
    yield Note(
        "sweep-pilots-miss-a-slot",
        f"At {len(affected)} of {len(runs)} points, the precoder's pilots miss a slot, and so "
        f"are older, for {networks_text(networks)}.",
        points=len(affected),
        all_points=len(runs),
        networks=network_pairs(networks),
    )
