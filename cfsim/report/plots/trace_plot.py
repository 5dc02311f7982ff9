"""trace.png: the busiest link's rate over time, and arrivals along the fronthaul."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import Plot
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.results.records import PAIR
from cfsim.results.trace.totals import LINK

QUANTITIES = [
    Quantity("rate", "time (ms)", "busiest link carries (Gbit/s)"),
    Quantity("arrival", "links, sorted by that time", "arrival after the air (us)"),
]


def plot(
    links: pd.DataFrame, rates: pd.DataFrame, bottlenecks: pd.DataFrame, receivers: list[str]
) -> Plot:
    """`receivers` are all those of the run, so that each keeps its colour."""
    titles = list(links.fronthaul.unique()) or ["no traffic"]
    panels = Panels(titles, QUANTITIES, colours_of(receivers))
    busiest = rates.merge(bottlenecks[LINK])
    for (fronthaul, receiver), rate in busiest.groupby(PAIR, sort=False):
        # Up to the first idle bin after the last message.
        rate = rate[rate.t_s.shift(2, fill_value=0) <= rate.t_s[rate.carried_bps > 0].max()]
        x, y = rate.t_s * 1e3, rate.carried_bps / 1e9
        panels.curve((fronthaul, 0), receiver, x, y, drawstyle="steps-post")
    for (fronthaul, receiver), own in links.groupby(PAIR, sort=False):
        x, y = np.arange(1, len(own) + 1), own.mean_latency_s.sort_values() * 1e6
        panels.curve((fronthaul, 1), receiver, x, y, marker="o" if len(own) < 4 else "")
    panels.scale_y(0, [0, *busiest.carried_bps / 1e9])
    panels.scale_y(1, links.mean_latency_s * 1e6)
    panels.row(1)[0].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return panels.finish()
