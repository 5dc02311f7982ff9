"""Plain sentences on what is special to TDD: its figures, its deadline and the pilots' age."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cfsim.files.wording import listing
from cfsim.report.text.phrases import networks, seconds, span
from cfsim.results.pattern import due_in_a_period, missing_a_slot, pattern_of
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun


def figures(runs: Sequence[StoredRun]) -> Iterator[str]:
    """How to read the table."""
    patterns = dict.fromkeys(own.slots for one in runs if (own := pattern_of(one.run)))
    if not patterns:
        return
    note = f"Under {listing(patterns)}, a UE's SE and throughput are over the whole period."
    if not all(one.run["options"]["bounds_only"] for one in runs):
        note += (
            " The peak is what the busiest link needs while its direction is on the air, and the "
            "age is the mean time from the pilots to the data."
        )
    yield note


def deadline(runs: Sequence[StoredRun]) -> Iterator[str]:
    """Other sentences speak of a deadline, which the user may never have set."""
    periods_s = [
        pattern.period_s
        for one in runs
        if (pattern := pattern_of(one.run))
        and (one.summary.aps_left_out[due_in_a_period(one)] > 0).any()
    ]
    if periods_s:
        period = span(periods_s, seconds)
        yield f"The downlink's deadline, unless one is set, is one period, {period}."


def missed_slots(results: StoredRun) -> Iterator[str]:
    if (pattern := pattern_of(results.run)) and len(rows := missing_a_slot(results)):
        yield (
            f"The precoder's pilots miss a slot at {networks(rows)}. Their mean age is "
            f"{span(rows.age_s, seconds)}, where {pattern.slots} allows "
            f"{seconds(pattern.least_age_s)}. To miss none, their round trip and all processing "
            f"must take at most {seconds(pattern.turnaround_s)}."
        )


def missed_slots_in_sweep(runs: Sequence[StoredRun]) -> Iterator[str]:
    if missing := [rows for one in runs if len(rows := missing_a_slot(one))]:
        yield (
            f"At {len(missing)} of {len(runs)} points, the precoder's pilots miss a slot, and so "
            f"are older, for {networks(pd.concat(missing).drop_duplicates(PAIR))}."
        )
