"""A sweep in words: its printed table, and its notes."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from cfsim.report import run_table
from cfsim.report.printing import Shown
from cfsim.results.intervals import same_drops
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun


def shown(table: pd.DataFrame) -> Shown:
    """What varies stands before the fronthaul and the receiver."""
    names = list(table.columns)
    return run_table.shown(table, names[1 : names.index("receiver") + 1])


def notes(table: pd.DataFrame, runs: Sequence[StoredRun]) -> list[str]:
    # A setting that does nothing at some points may well work at the others.
    counts = Counter(note for run in runs for note in run.run.get("scenario_notes", []))
    notes = [
        note if count >= len(runs) else f"{note} (At {count} of {len(runs)} points.)"
        for note, count in counts.items()
    ]
    for (fronthaul, receiver), rows in table[table.overloaded].groupby(PAIR, sort=False):
        notes.append(
            f"{fronthaul} is overloaded by {receiver} at {len(rows)} of {len(runs)} points, "
            "which the plot crosses out. Without a deadline, latency there grows with the run."
        )
    if table.aps_used.lt(table.aps_serving).any():
        notes.append("At some points, blocks lacked APs: see the column aps_used.")
    elif (table.complete < 1).any():
        notes.append("At some points, blocks lacked a contribution: see the column complete.")
    if not all(same_drops(run, runs[0]) for run in runs):
        notes.append("The points did not all see the same drops, since what varies changes them.")
    if len({run.run["scenario"]["bandwidth_hz"] for run in runs}) > 1:
        notes.append(
            "The points differ in bandwidth, so compare them by the column throughput_bps."
        )
    return notes
