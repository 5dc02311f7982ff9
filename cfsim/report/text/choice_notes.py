"""Notes on which receiver to choose, and on how much cable each fronthaul takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.report.text import rate_kinds
from cfsim.report.text.phrases import (
    bits_per_s,
    extremes,
    lacks_aps,
    mean_count_text,
    names_by_remark,
    network_pairs,
    networks_text,
    range_text,
    seconds,
)
from cfsim.results.decision import best_receivers, contenders, has_choice
from cfsim.results.directions import split_by_direction


def best_bounds(summary: pd.DataFrame) -> Iterator[Note]:
    """Say that a run computed only SE bounds, and name each direction's best receiver by them."""
    yield Note("bounds-only", "These are bounds only: no network was simulated.")
    for direction, rows in summary[has_choice(summary)].groupby("direction", sort=False):
        if rows.bound_mean.isna().all():
            continue
        best = rows.loc[rows.bound_mean.idxmax()]
        of_direction = f" of the {direction}" if len(rows) < len(summary) else ""
        yield Note(
            "best-bound",
            f"{best.receiver} has the highest mean bound{of_direction}, "
            f"{best.bound_mean:.2f} bit/s/Hz.",
            receiver=best.receiver,
            direction=direction,
            bound_mean=best.bound_mean,
        )


def best_networks(summary: pd.DataFrame, tdd: bool = False) -> Iterator[Note]:
    """Name the best receiver on each fronthaul, and a working alternative where the best fails.

    Fronthauls get one note together if they have the same best receiver, with the same flaws.
    """
    summary = split_by_direction(summary)
    summary = summary[has_choice(summary)]
    best = best_receivers(summary)
    unusable = best[~contenders(best)]
    best = best[contenders(best)]
    flaws = [_flaws_text(row, lacks) for row, lacks in zip(best.itertuples(), lacks_aps(best))]
    best = best.assign(flaws=flaws).sort_values("works", ascending=False, kind="stable")
    for _, rows in best.groupby(["receiver", "flaws"], sort=False):
        yield _best_receiver_note(rows, tdd)

    working = summary[summary.works & contenders(summary)]
    alternatives = best_receivers(working[working.fronthaul.isin(best.fronthaul[~best.works])])
    if len(alternatives):
        yield Note(
            "best-working-receiver",
            f"Of the networks that work there, the most SE is from {networks_text(alternatives)}.",
            networks=network_pairs(alternatives),
        )
    if len(unusable):
        yield Note(
            "no-usable-receiver",
            f"On {listing(unusable.fronthaul)}, no receiver delivers any SE at a latency that "
            "stops growing.",
            fronthauls=list(unusable.fronthaul),
        )


def _best_receiver_note(rows: pd.DataFrame, tdd: bool) -> Note:
    """Describe one receiver on all the fronthauls where it is the best and has the same flaws."""
    first = rows.iloc[0]
    needed_bps = np.fmax(rows.needed_bps, rows.busiest_bps)
    need = range_text(needed_bps, bits_per_s)
    if tdd:
        mean = range_text(rows.throughput_bps, bits_per_s)
        likely = range_text(rows.throughput_p05_bps, bits_per_s)
        benefit = f"a UE gets a mean of {mean} ({likely} 95%-likely)"
        need = f"a peak of {need}"
    else:
        rate = rate_kinds.noun(rows.rate_kind)
        benefit = f"a mean {rate} of {range_text(rows.se_mean, '{:.2f}'.format)} bit/s/Hz"
    return Note(
        "best-receiver",
        f"On {listing(rows.fronthaul)}, the best receiver is {first.receiver}: {benefit}, with "
        f"{need} needed on the busiest link and a latency of "
        f"{range_text(rows.latency_mean_s, seconds)}.{first.flaws}",
        fronthauls=list(rows.fronthaul),
        receiver=first.receiver,
        se_mean=extremes(rows.se_mean),
        throughput_bps=extremes(rows.throughput_bps),
        throughput_p05_bps=extremes(rows.throughput_p05_bps),
        needed_bps=extremes(needed_bps),
        latency_s=extremes(rows.latency_mean_s),
        overloaded=bool(first.overloaded),
        aps_used=first.aps_used,
        aps_serving=first.aps_serving,
        aps_left_out=first.aps_left_out,
    )


def _flaws_text(network: Any, lacked_aps: bool) -> str:
    """Write " But it ..." for a network that overloads a link or loses APs, and otherwise ""."""
    flaws = []
    if network.overloaded:
        flaws.append("overloads a link")
    if lacked_aps:
        missing = network.aps_serving - network.aps_used
        on_average = " on average" if abs(missing - round(missing)) > 1e-8 else ""
        serving = mean_count_text(network.aps_serving)
        flaws.append(f"does without {missing:.3g} of its {serving} APs{on_average}")
    elif network.aps_left_out != 0:
        count = "some" if pd.isna(network.aps_left_out) else f"{network.aps_left_out:g}"
        flaws.append(f"may have to do without {count} of its APs to meet the deadline")
    return f" But it {' and '.join(flaws)}." if flaws else ""


def cable_lengths(summary: pd.DataFrame) -> Iterator[Note]:
    """Give each fronthaul's cable length, for which the terminal's table has no room."""
    lengths_m = summary.groupby("fronthaul", sort=False).cable_m.max()
    if not lengths_m.any():
        return
    groups = names_by_remark((str(name), f"{metres:,.0f} m") for name, metres in lengths_m.items())
    lengths = "; ".join(f"{length} on {listing(names)}" for length, names in groups.items())
    yield Note("cable-length", f"The cable is {lengths}.", cable_m=lengths_m.to_dict())
