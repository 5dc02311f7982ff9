"""Plain sentences on which receiver to choose, and on the cable that each fronthaul takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cfsim.files.wording import listing
from cfsim.report.text import run_table
from cfsim.report.text.phrases import (
    alike,
    bits_per_s,
    lacks_aps,
    mean_count,
    networks,
    seconds,
    span,
)
from cfsim.results.decision import best_receivers, contenders, has_choice
from cfsim.results.directions import apart


def best_bounds(table: pd.DataFrame) -> Iterator[str]:
    yield "These are bounds only: no network was simulated."
    for direction, rows in table[has_choice(table)].groupby("direction", sort=False):
        if rows.bound_mean.notna().any():
            best, of = rows.loc[rows.bound_mean.idxmax()], f" of the {direction}"
            yield (
                f"{best.receiver} has the highest mean bound{of * (len(rows) < len(table))}, "
                f"{best.bound_mean:.2f} bit/s/Hz."
            )


def best_networks(table: pd.DataFrame, tdd: bool = False) -> Iterator[str]:
    """Fronthauls share a sentence if their best receiver is the same, and lacks the same."""
    table = apart(table)
    table = table[has_choice(table)]
    best = best_receivers(table)
    hopeless, best = best[~contenders(best)], best[contenders(best)]
    flaws = [_flaws(row, lacks) for row, lacks in zip(best.itertuples(), lacks_aps(best))]
    best = best.assign(flaws=flaws).sort_values("works", ascending=False, kind="stable")
    for (receiver, flaw), rows in best.groupby(["receiver", "flaws"], sort=False):
        rate = span(np.fmax(rows.needed_bps, rows.busiest_bps), bits_per_s)
        gives = f"a mean SE of {span(rows.se_mean, '{:.2f}'.format)} bit/s/Hz"
        if tdd:
            mean, likely = (span(rows[name], bits_per_s) for name in run_table.THROUGHPUT)
            gives, rate = f"a UE gets a mean of {mean} ({likely} 95%-likely)", f"a peak of {rate}"
        yield (
            f"On {listing(rows.fronthaul)}, the best receiver is {receiver}: {gives}, with {rate} "
            f"needed on the busiest link and a latency of {span(rows.latency_mean_s, seconds)}"
            f".{flaw}"
        )
    working = table[table.works & contenders(table)]
    instead = best_receivers(working[working.fronthaul.isin(best.fronthaul[~best.works])])
    if len(instead):
        yield f"Of the networks that work there, the most SE is from {networks(instead)}."
    if len(hopeless):
        yield (
            f"On {listing(hopeless.fronthaul)}, no receiver delivers any SE at a latency that "
            "stops growing."
        )


def _flaws(row: Any, lacks: bool) -> str:
    flaws = ["overloads a link"] * row.overloaded
    if lacks:
        without = row.aps_serving - row.aps_used
        mean = " on average" * bool(abs(without - round(without)) > 1e-8)
        flaws.append(f"does without {without:.3g} of its {mean_count(row.aps_serving)} APs{mean}")
    elif row.aps_left_out != 0:
        count = "some" if pd.isna(row.aps_left_out) else f"{row.aps_left_out:g}"
        flaws.append(f"may have to do without {count} of its APs to meet the deadline")
    return f" But it {' and '.join(flaws)}." if flaws else ""


def cable(table: pd.DataFrame) -> Iterator[str]:
    """The terminal's table has no room for it."""
    lengths_m = table.groupby("fronthaul", sort=False).cable_m.max()
    if lengths_m.any():
        groups = alike((str(name), f"{length_m:,.0f} m") for name, length_m in lengths_m.items())
        each = "; ".join(f"{length} on {listing(names)}" for length, names in groups.items())
        yield f"The cable is {each}."
