"""The parts from which one sentence can speak of many networks."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from cfsim.files.wording import listing
from cfsim.results.stored import StoredRun
from cfsim.units import format_quantity

FEWEST_UES = 20  # of which 5% is one UE


def alike(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """From (name, what is said of it), the names of which each thing is said."""
    names = defaultdict(list)
    for name, said in pairs:
        names[said].append(name)
    return names


def networks(rows: pd.DataFrame) -> str:
    """As in "L3-mmse and L4-mmse on star and ring; L4-mmse on stripe"."""
    receivers = rows.groupby("fronthaul", sort=False).receiver
    groups = alike((str(fronthaul), listing(own)) for fronthaul, own in receivers)
    return "; ".join(f"{who} on {listing(where)}" for who, where in groups.items())


def span(values: Iterable[float], text: Callable[[float], str] = str) -> str:
    """As in "3 to 5", or "3" if they all read the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys([text(ordered[0]), text(ordered[-1])]))


def seconds(value: float) -> str:
    return format_quantity(value, "s")


def bits_per_s(value: float) -> str:
    return format_quantity(value, "bit/s")


def mean_count(value: float) -> str:
    """It is rounded down, so that nearly all the APs never read as all of them."""
    return f"{np.floor(100 * value + 1e-6) / 100:g}"


def lacks_aps(summary: pd.DataFrame) -> pd.Series:
    return summary.aps_used < summary.aps_serving - 1e-8


def age_grows(summary: pd.DataFrame) -> pd.Series:
    """A queue that grows makes a downlink's pilots ever older. An uplink's go with its data."""
    return summary.latency_grows & (summary.direction == "downlink")


def aps_used(summary: pd.DataFrame) -> pd.Series:
    """As in "6 of 24": those in a mean block, of those that should serve it."""
    counts = zip(summary.aps_used, summary.aps_serving)
    texts = [f"{mean_count(used)} of {mean_count(serving)}" for used, serving in counts]
    return pd.Series(texts, summary.index, object).where(summary.aps_used.notna())


def too_few_ues(runs: Iterable[StoredRun]) -> list[str]:
    """A sentence, if the 95%-likely SE of any of these runs is just its lowest."""
    counts = [len(run.se.drop_duplicates(["drop", "ue"])) for run in runs]
    few = [count for count in counts if 0 < count < FEWEST_UES]
    if not few:
        return []
    return [
        f"With only {span(few)} UE{'s' * (max(few) > 1)} over all drops, the 95%-likely SE is "
        f"just the worst UE's. That percentile needs {FEWEST_UES} or more."
    ]
