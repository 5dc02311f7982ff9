"""Saying which kind of rate a table or a plot shows: decoded goodput, or one with ideal coding."""

from collections.abc import Iterable

import pandas as pd

from cfsim.notes import Note
from cfsim.results.stored import StoredRun


def of_table(summary: pd.DataFrame) -> Note:
    """Name the kind of rate in some rows of summaries, or warn that they mix the two kinds."""
    decoded = summary.bler.notna()
    if not decoded.any():
        return Note("rates-assume-ideal-coding", "SE and throughput assume ideal coding.")
    if decoded.all():
        return Note("rates-are-goodput", "SE and throughput are decoded goodput.")
    return Note(
        "rates-are-mixed",
        "Two kinds of rate are mixed: runs with coding, which have a BLER, show decoded goodput, "
        "and the others assume ideal coding.",
    )


def of_runs(runs: Iterable[StoredRun]) -> Note:
    """Name the kind of rate that some runs have, or warn that they mix the two kinds."""
    return of_table(pd.concat([results.summary for results in runs]))
