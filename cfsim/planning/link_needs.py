"""The bit rate that every link of a network needs, from its schedule or from a run."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from cfsim.fronthaul.topologies.routes import Cable, Router
from cfsim.network.schedule.figures import busiest
from cfsim.network.schedule.scheduler import Scheduler

LinkRates = dict[tuple[str, str], float]  # in bit/s, by each directed link's two ends
# What one kind of message needs: its link, its routing period or turn, its peak and its mean.
Need = tuple[tuple[str, str], int, float, float]


def of_schedule(scheduler: Scheduler, cut: Cable | None) -> tuple[LinkRates, LinkRates]:
    """Return each link's peak and mean need, as scheduled with one cable cut or with none."""
    cut_cables = {frozenset(cut)} if cut else set()
    periods = [failed | cut_cables for failed in scheduler.association.router.periods(math.inf)]
    scheduler.plan_run(periods)
    roles = {kind: role for role, kind in scheduler.scheme.kinds.items()}
    needs = []
    for period, schedule in enumerate(map(scheduler.schedule, periods)):
        for (hop, kind), bits in schedule.needed_bits.items():
            mean_bps = bits / schedule.frame.block_s
            peak_bps = mean_bps / schedule.frame.airtime_fraction(roles[kind])
            needs.append(((hop.src, hop.dst), period, peak_bps, mean_bps))
    return _largest_sums(needs)


def of_run(links: list[dict[str, Any]]) -> tuple[LinkRates, LinkRates]:
    """Return each link's peak and mean need, from one network's rows of links.csv."""
    return _largest_sums(
        ((row["src"], row["dst"]), row["turn"], row["needed_bps"], row["needed_mean_bps"])
        for row in links
    )


def _largest_sums(needs: Iterable[Need]) -> tuple[LinkRates, LinkRates]:
    """Add up each link's kinds of message, and take its busiest routing period or turn."""
    sums: dict[tuple[tuple[str, str], int], tuple[float, float]] = defaultdict(lambda: (0, 0))
    peak_bps: LinkRates = defaultdict(float)
    mean_bps: LinkRates = defaultdict(float)
    for ends, when, peak, mean in needs:
        sums[ends, when] = sums[ends, when][0] + peak, sums[ends, when][1] + mean
        peak_bps[ends] = max(peak_bps[ends], sums[ends, when][0])
        mean_bps[ends] = max(mean_bps[ends], sums[ends, when][1])
    return peak_bps, mean_bps


def highest_load(needs_bps: LinkRates, router: Router) -> tuple[str, float]:
    """Name the link that needs the largest fraction of its rate, and return that fraction too."""
    # `busiest` tells needs apart by whole numbers, so these loads are in billionths.
    link, billionths = busiest(
        {
            ends: 1e9 * need_bps / (router.hop(*ends).link.rate_bps or math.inf)
            for ends, need_bps in needs_bps.items()
        }
    )
    return link, billionths / 1e9
