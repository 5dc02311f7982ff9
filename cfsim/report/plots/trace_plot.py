"""The plot of a trace (trace.png): the busiest link's rate over time, and when messages arrive."""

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

RATE_ROW, ARRIVAL_ROW, BURST_ROW = range(3)
QUANTITIES = [
    Quantity("rate", "time (ms)", "busiest link carries (Gbit/s)"),
    Quantity("arrival", "links, sorted by arrival", "mean arrival latency (us)"),
]
TDD_QUANTITIES = [
    QUANTITIES[RATE_ROW],
    Quantity("arrival", "links, sorted by arrival", "mean arrival latency (us)"),
    Quantity("bursts", "time around the first period (ms)", "busiest link carries (Gbit/s)"),
]
SLOT_COLOURS = {"D": "#dce9f7", "S": "#ececec", "U": "#fdeedb"}
MOST_LETTERED_SLOTS = 24  # With more slots in view than this, their letters are not written.


class TddBursts(NamedTuple):
    """A TDD slot pattern, with each link's bit rate in each OFDM symbol around the first period."""

    pattern: Pattern
    bursts: pd.DataFrame


def plot(
    links: pd.DataFrame,
    rates: pd.DataFrame,
    bottlenecks: pd.DataFrame,
    receivers: list[str],
    period: TddBursts | None,
) -> Plot:
    """Plot each network's busiest link's rate over time, and each link's mean arrival time.

    The three tables are those of a `TraceReport`. `receivers` lists all the receivers of the run,
    so that each has the same colour as in the run's other plots. Under TDD, `period` adds a row of
    panels with the rate in each symbol of the first period.
    """
    titles = list(links.fronthaul.unique()) or ["no traffic"]
    panels = Panels(titles, TDD_QUANTITIES if period else QUANTITIES, colours_of(receivers))
    _draw_rates(panels, rates.merge(bottlenecks[LINK]))
    _draw_arrivals(panels, links)
    if period is None:
        return panels.finish()
    _draw_bursts(panels, period.pattern, period.bursts.merge(bottlenecks[LINK]))
    footnote = (
        "The latency counts from a symbol's end on the air in the uplink, and from when it leaves "
        "the CPU in the downlink. The shading shows the slots on the air: D in blue, S in grey and "
        "U in orange."
    )
    return panels.finish([footnote])


def _draw_rates(panels: Panels, rates: pd.DataFrame) -> None:
    """Draw each network's carried rate over time, up to one idle bin after its last message."""
    for (fronthaul, receiver), bins in rates.groupby(PAIR, sort=False):
        last_busy_s = bins.t_s[bins.carried_bps > 0].max()
        drawn = bins[bins.t_s.shift(2, fill_value=0) <= last_busy_s]
        _draw_steps(panels, (fronthaul, RATE_ROW), receiver, drawn)
    panels.scale_y(RATE_ROW, [0, *rates.carried_bps / 1e9])


def _draw_arrivals(panels: Panels, links: pd.DataFrame) -> None:
    """Draw the mean arrival time of each link's messages, with each network's links sorted."""
    timed_links = links.dropna(subset="mean_latency_s")
    for (fronthaul, receiver), rows in timed_links.groupby(PAIR, sort=False):
        ranks = np.arange(1, len(rows) + 1)
        arrivals_us = rows.mean_latency_s.sort_values() * 1e6
        marker = "o" if len(rows) < 4 else ""
        panels.curve((fronthaul, ARRIVAL_ROW), receiver, ranks, arrivals_us, marker=marker)
    panels.scale_y(ARRIVAL_ROW, links.mean_latency_s * 1e6)
    whole_numbers = MaxNLocator(6, integer=True, min_n_ticks=1)
    panels.row(ARRIVAL_ROW)[0].xaxis.set_major_locator(whole_numbers)


def _draw_bursts(panels: Panels, pattern: Pattern, bursts: pd.DataFrame) -> None:
    """Draw each network's carried rate in each OFDM symbol, over shaded TDD slots."""
    for (fronthaul, receiver), symbols in bursts.groupby(PAIR, sort=False):
        _draw_steps(panels, (fronthaul, BURST_ROW), receiver, symbols)
    # The extra 10% leaves room for the slots' letters.
    panels.scale_y(BURST_ROW, [0, *1.1 * bursts.carried_bps / 1e9])
    if len(bursts):
        for axes in panels.row(BURST_ROW):
            _shade_slots(axes, pattern, bursts.t_s.min(), bursts.t_s.max())


def _draw_steps(panels: Panels, panel: tuple[str, int], receiver: str, bins: pd.DataFrame) -> None:
    panels.curve(panel, receiver, bins.t_s * 1e3, bins.carried_bps / 1e9, drawstyle="steps-post")


def _shade_slots(axes: Axes, pattern: Pattern, start_s: float, end_s: float) -> None:
    """Limit a panel's time axis to this interval, and shade and letter each TDD slot in it."""
    slot_ms = pattern.slot_s * 1e3
    time_and_height = axes.get_xaxis_transform()
    slots = range(math.floor(start_s / pattern.slot_s), math.ceil(end_s / pattern.slot_s))
    axes.set_xlim(start_s * 1e3, end_s * 1e3)
    axes.grid(False, axis="x")
    for slot in slots:
        letter = pattern.slots[slot % len(pattern.slots)]
        colour = SLOT_COLOURS[letter]
        axes.axvspan(slot * slot_ms, (slot + 1) * slot_ms, fc=colour, ec="w", zorder=0)
        middle = slot + 0.5
        if len(slots) <= MOST_LETTERED_SLOTS and start_s < middle * pattern.slot_s < end_s:
            axes.text(
                middle * slot_ms, 0.93, letter, transform=time_and_height, ha="center", size=8
            )
