"""trace.png: the busiest link's rate over time, and arrivals along the fronthaul."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import Plot
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.results.pattern import Pattern
from cfsim.results.records import PAIR
from cfsim.results.trace.totals import LINK

QUANTITIES = [
    Quantity("rate", "time (ms)", "busiest link carries (Gbit/s)"),
    Quantity("arrival", "links, sorted by that time", "arrival after the air (us)"),
]
UNDER_TDD = [
    QUANTITIES[0],
    Quantity("arrival", "links, sorted by that time", "arrival after the start (us)"),
    Quantity("bursts", "time around the first period (ms)", "busiest link carries (Gbit/s)"),
]
SHADES = {"D": "#dce9f7", "S": "#ececec", "U": "#fdeedb"}
MOST_LETTERS = 24


class Period(NamedTuple):
    """Under TDD: the slots, and each link's rate in each of their symbols."""

    pattern: Pattern
    bursts: pd.DataFrame


def plot(
    links: pd.DataFrame,
    rates: pd.DataFrame,
    bottlenecks: pd.DataFrame,
    receivers: list[str],
    period: Period | None,
) -> Plot:
    """`receivers` are all those of the run, so that each keeps its colour."""
    titles = list(links.fronthaul.unique()) or ["no traffic"]
    panels = Panels(titles, UNDER_TDD if period else QUANTITIES, colours_of(receivers))
    busiest = rates.merge(bottlenecks[LINK])
    for (fronthaul, receiver), rate in busiest.groupby(PAIR, sort=False):
        # Up to the first idle bin after the last message.
        rate = rate[rate.t_s.shift(2, fill_value=0) <= rate.t_s[rate.carried_bps > 0].max()]
        x, y = rate.t_s * 1e3, rate.carried_bps / 1e9
        panels.curve((fronthaul, 0), receiver, x, y, drawstyle="steps-post")
    for (fronthaul, receiver), own in links.dropna(subset="mean_latency_s").groupby(
        PAIR, sort=False
    ):
        x, y = np.arange(1, len(own) + 1), own.mean_latency_s.sort_values() * 1e6
        panels.curve((fronthaul, 1), receiver, x, y, marker="o" if len(own) < 4 else "")
    panels.scale_y(0, [0, *busiest.carried_bps / 1e9])
    panels.scale_y(1, links.mean_latency_s * 1e6)
    panels.row(1)[0].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if period is None:
        return panels.finish()
    _draw_bursts(panels, period.pattern, period.bursts.merge(bottlenecks[LINK]))
    note = (
        "Arrivals count from a symbol's end on the air going up, and from when it leaves the CPU "
        "going down. The shading shows the slots on the air: D in blue, S in grey and U in orange."
    )
    return panels.finish([note])


def _draw_bursts(panels: Panels, pattern: Pattern, bursts: pd.DataFrame) -> None:
    for (fronthaul, receiver), own in bursts.groupby(PAIR, sort=False):
        x, y = own.t_s * 1e3, own.carried_bps / 1e9
        panels.curve((fronthaul, 2), receiver, x, y, drawstyle="steps-post")
    panels.scale_y(2, [0, *1.1 * bursts.carried_bps / 1e9])  # with room for the slots' letters
    if len(bursts):
        for axes in panels.row(2):
            _shade_slots(axes, pattern, bursts.t_s.min(), bursts.t_s.max())


def _shade_slots(axes: Axes, pattern: Pattern, start_s: float, end_s: float) -> None:
    slot_ms, top = pattern.slot_s * 1e3, axes.get_xaxis_transform()
    slots = range(math.floor(start_s / pattern.slot_s), math.ceil(end_s / pattern.slot_s))
    axes.set_xlim(start_s * 1e3, end_s * 1e3)
    axes.grid(False, axis="x")
    for slot in slots:
        letter = pattern.slots[slot % len(pattern.slots)]
        axes.axvspan(slot * slot_ms, (slot + 1) * slot_ms, fc=SHADES[letter], ec="w", zorder=0)
        if len(slots) <= MOST_LETTERS and start_s < (slot + 0.5) * pattern.slot_s < end_s:
            axes.text((slot + 0.5) * slot_ms, 0.93, letter, transform=top, ha="center", size=8)
