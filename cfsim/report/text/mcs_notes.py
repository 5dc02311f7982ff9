"""A note on measured rates that are above what NR's highest MCS carries."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cfsim.radio.nr import highest_mcs_bps
from cfsim.report.text.phrases import bits_per_s, networks
from cfsim.results.pattern import nr_of
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

REASON = "cfsim assumes ideal coding, so an NR device with one layer would get less."


def of_run(results: StoredRun) -> Iterator[str]:
    """One sentence for each direction in which some UE exceeds the limit."""
    for direction, rows in _ues_above_limit(results).groupby("direction", sort=False):
        ues = len(rows.drop_duplicates(["drop", "ue"]))
        all_ues = len(results.se.drop_duplicates(["drop", "ue"]))
        yield (
            f"NR's highest MCS carries {bits_per_s(rows.limit_bps.iloc[0])} in this frame's "
            f"{direction}. That is exceeded by {ues} of {all_ues} UEs, with up to "
            f"{bits_per_s(rows.throughput_bps.max())}, for {networks(rows.drop_duplicates(PAIR))}. "
            f"{REASON}"
        )


def of_runs(runs: Sequence[StoredRun]) -> Iterator[str]:
    """One sentence for a sweep or a comparison, whose runs may have different frames."""
    if count := sum(not _ues_above_limit(results).empty for results in runs):
        yield (
            f"In {count} of {len(runs)} runs, some UEs exceed the rate of NR's highest MCS. "
            f"{REASON}"
        )


def _ues_above_limit(results: StoredRun) -> pd.DataFrame:
    """The rows of the SE table that exceed the limit, with their `direction` and `limit_bps`."""
    rows = results.se.merge(results.summary[[*PAIR, "direction"]])
    if (frame := nr_of(results.run)) is None:
        return rows[:0]
    limits_bps = {
        "uplink": highest_mcs_bps(frame, downlink=False),
        "downlink": highest_mcs_bps(frame, downlink=True),
    }
    rows["limit_bps"] = rows.direction.map(limits_bps)
    return rows[rows.throughput_bps > rows.limit_bps]
