"""Notes on measured throughputs that are above what NR's highest MCS can carry."""

from collections.abc import Iterator, Sequence

import pandas as pd

from cfsim.notes import Note
from cfsim.radio.nr import highest_mcs_bps
from cfsim.report.text.phrases import bits_per_s, network_pairs, networks_text
from cfsim.results.pattern import nr_of
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun
from cfsim.results.summary import turns_of

REASON = "An NR device with one layer would get less. Set coding=Ldpc() to see how much."


def of_run(results: StoredRun) -> Iterator[Note]:
    """Give a note for each direction in which a UE exceeds the rate of NR's highest MCS."""
    for direction, rows in _ues_above_limit(results).groupby("direction", sort=False):
        ues = len(rows.drop_duplicates(["drop", "ue"]))
        all_ues = len(results.se.drop_duplicates(["drop", "ue"]))
        limit_bps = rows.limit_bps.iloc[0]
        highest_bps = rows.throughput_bps.max()
        networks = rows.drop_duplicates(PAIR)
        for_whom = " for one turn" if turns_of(results.run) > 1 else ""
        yield Note(
            "above-highest-mcs",
            f"NR's highest MCS carries {bits_per_s(limit_bps)}{for_whom} in this frame's "
            f"{direction}. That is exceeded by {ues} of {all_ues} UEs, with up to "
            f"{bits_per_s(highest_bps)}, for {networks_text(networks)}. {REASON}",
            direction=direction,
            limit_bps=limit_bps,
            highest_bps=highest_bps,
            ues=ues,
            all_ues=all_ues,
            networks=network_pairs(networks),
        )


def of_runs(runs: Sequence[StoredRun]) -> Iterator[Note]:
    """Count the runs of a sweep or a comparison in which a UE exceeds NR's highest MCS.

    The note quotes no rate, since the runs may have different frames.
    """
    exceeding = [results for results in runs if len(_ues_above_limit(results))]
    if exceeding:
        yield Note(
            "runs-above-highest-mcs",
            f"In {len(exceeding)} of {len(runs)} runs, some UEs exceed the rate of NR's highest "
            f"MCS. {REASON}",
            runs=len(exceeding),
            all_runs=len(runs),
        )


def _ues_above_limit(results: StoredRun) -> pd.DataFrame:
    """Return the rows of the SE table whose throughput is above that of NR's highest MCS.

    They gain the columns `direction` and `limit_bps`. Only NR with ideal coding has such rows.
    """
    rows = results.se.merge(results.summary[[*PAIR, "direction"]])
    frame = nr_of(results.run)
    if frame is None or results.run["scenario"].get("coding"):
        return rows[:0]
    limits_bps = {
        "uplink": highest_mcs_bps(frame, downlink=False),
        "downlink": highest_mcs_bps(frame, downlink=True),
    }
    rows["limit_bps"] = rows.direction.map(limits_bps) / turns_of(results.run)
    return rows[rows.throughput_bps > rows.limit_bps]
