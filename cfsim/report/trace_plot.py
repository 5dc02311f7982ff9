"""trace.png: the busiest link's rate over time, and arrivals along the fronthaul."""

import pandas as pd
from matplotlib.figure import Figure

from cfsim.report.drawing import add_legend, pair_styles
from cfsim.results.records import PAIR
from cfsim.results.trace_totals import LINK


def plot(
    links: pd.DataFrame, rates: pd.DataFrame, bottlenecks: pd.DataFrame, summary: pd.DataFrame
) -> Figure:
    figure = Figure(figsize=(9, 7), layout="constrained")
    top, bottom = figure.subplots(2)
    top.set(xlabel="time (ms)", ylabel="carried (Gbit/s)", title="The busiest link over time")
    bottom.set(
        xlabel="link, in order of arrival",
        ylabel="mean arrival, after the block's end (us)",
        title="Arrival at each link's far end",
    )
    colours, dashes = pair_styles(summary)
    series = rates.merge(bottlenecks[LINK]).groupby(PAIR)
    for (fronthaul, receiver), own in links.groupby(PAIR, sort=False):
        style = {"color": colours[receiver], "linestyle": dashes[fronthaul]}
        rate = series.get_group((fronthaul, receiver))
        rate = rate[rate.t_s.shift(2, fill_value=0) <= rate.t_s[rate.carried_bps > 0].max()]
        top.step(rate.t_s * 1e3, rate.carried_bps / 1e9, where="post", **style)
        bottom.plot(
            range(1, len(own) + 1), own.mean_latency_s.sort_values() * 1e6, marker=".", **style
        )
    bottom.set_yscale("symlog", linthresh=1)
    for axes in (top, bottom):
        axes.set_ylim(0)
        axes.grid(alpha=0.25)
    add_legend(
        figure,
        {name: colours[name] for name in links.receiver},
        {name: dashes[name] for name in links.fronthaul},
    )
    return figure
