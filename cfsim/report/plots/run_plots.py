"""The plots of one run, listed in `PLOTS`. A plot is None if the run has no data for it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from cfsim.report.plots import bars, cdf_plot, constellation_plot, coverage_map, maps
from cfsim.report.plots.bars import BarPanel
from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import Plot, need_label
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.report.text import rate_kinds
from cfsim.results.decision import fails
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR, NodeLayout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import link_loads


def plot_se_cdf(results: StoredRun) -> Plot | None:
    """Plot the CDF of the UEs' SE, with a panel for each fronthaul and a curve per receiver."""
    column = cdf_plot.se_column(results)
    ues = results.se.dropna(subset=column)
    if ues.empty:
        return None
    quantity = cdf_plot.se_quantity(is_bound=column == "se_bound", kinds=results.summary.rate_kind)
    panels = _fronthaul_panels(results, quantity)
    failing = fails(results.summary.set_index(PAIR))
    for (fronthaul, receiver), rows in ues.groupby(PAIR, sort=False):
        se = rows[column].to_numpy()
        cdf_plot.draw_cdf(panels, fronthaul, receiver, se, failing[fronthaul, receiver])
    cdf_plot.set_axes(panels, ues[column].max(), [results])
    return panels.finish()


def plot_link_loads(results: StoredRun) -> Plot | None:
    """Plot the bit rate that each link needs in the first drop, from the farthest link inwards."""
    loads = link_loads(results.links[results.links["drop"] == 0], results.run)
    if loads.empty:
        return None
    loads["gbps"] = loads.needed_bps.fillna(loads.load_bps) / 1e9
    # A link rate far above the loads is not drawn, since it would flatten their curves.
    loads["rate_gbps"] = (loads.rate_bps / 1e9).where(lambda rate: rate < 5 * loads.gbps.max())
    tdd = any_tdd([results])
    panels = _fronthaul_panels(results, Quantity("load", "link, farthest first", need_label(tdd)))
    for fronthaul, fronthaul_loads in loads.groupby("fronthaul", sort=False):
        hops = _hops_to_cpu(results.layout["fronthauls"][fronthaul]["nodes"])
        cable_loads = _loads_by_cable(fronthaul_loads, hops)
        # The cables are ordered once, so that each has the same x for every receiver.
        cables = cable_loads.groupby(["src", "dst"], as_index=False)[["gbps", "rate_gbps"]].max()
        cables = cables.assign(hops=[hops.get(src, 0) for src in cables.src])
        cables = cables.sort_values(["hops", "gbps"], ascending=[False, True])
        x = np.arange(1, len(cables) + 1)
        marker = "o" if len(cables) < 4 else ""
        for receiver, rows in cable_loads.groupby("receiver", sort=False):
            y = cables[["src", "dst"]].merge(rows, how="left").gbps.fillna(0)
            panels.curve((fronthaul, 0), receiver, x, y, marker=marker)
        if cables.rate_gbps.count():
            edges = np.column_stack([x - 0.5, x + 0.5]).ravel()
            panels.link_rate((fronthaul, 0), edges, cables.rate_gbps.repeat(2))
    panels.scale_y(0, np.r_[0, loads.gbps, loads.rate_gbps])
    panels.row(0)[0].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    footnotes = []
    if silent := [name for name in panels.colours if name not in set(loads.receiver)]:
        footnotes.append(f"Nothing is sent by {', '.join(silent)}.")
    if tdd:
        footnotes.append(
            "A link whose peak is above its rate is overloaded only if its mean is too."
        )
    return panels.finish(footnotes)


def plot_latency(results: StoredRun) -> Plot | None:
    """Draw each network's latency as a bar. Under TDD, add the pilots' age and the throughput."""
    summary = results.summary
    if not summary.latency_mean_s.count():
        return None
    mean_us = bars.latency_us(summary)
    max_us = summary.latency_max_s * 1e6
    if any_tdd([results]):
        panels = [
            BarPanel("mean latency (us)", mean_us, max_us),
            BarPanel("pilots' age (us)", bars.age_us(summary)),
            *bars.throughput_panels(summary),
        ]
        footnotes = [
            "A line from a bar ends at the maximum latency. Throughputs are per UE.",
            rate_kinds.note(summary.rate_kind),
        ]
    else:
        panels = [BarPanel("mean latency (us), with a line to the maximum", mean_us, max_us)]
        footnotes = []
    return bars.draw(summary, bars.network_names(summary), panels, footnotes)


def _fronthaul_panels(results: StoredRun, quantity: Quantity) -> Panels:
    summary = results.summary
    return Panels(list(summary.fronthaul.unique()), [quantity], colours_of(summary.receiver))


def _loads_by_cable(loads: pd.DataFrame, hops: dict[str, int]) -> pd.DataFrame:
    """Merge each cable's two directions into one row per receiver, with the larger load.

    In the result, `src` is the cable's end that is more hops away from the CPU.
    """
    outward = loads.dst.map(hops) > loads.src.map(hops)
    loads = loads.assign(
        src=loads.src.mask(outward, loads.dst), dst=loads.dst.mask(outward, loads.src)
    )
    cables = loads.groupby(["receiver", "src", "dst"], as_index=False, sort=False)
    return cables[["gbps", "rate_gbps"]].max()


def _hops_to_cpu(nodes: dict[str, NodeLayout]) -> dict[str, int]:
    """Count the links on each node's route to its CPU."""
    hops = {name: 0 for name, node in nodes.items() if node["parent"] is None}
    for name in nodes:
        path = [name]
        while path[-1] not in hops:
            path.append(str(nodes[path[-1]]["parent"]))
        hops |= {node: hops[path[-1]] + steps for steps, node in enumerate(reversed(path))}
    return hops


class RunPlot(NamedTuple):
    """One of the plots that a run can have: the function that draws it, and its captions."""

    plotter: Callable[[StoredRun], Plot | None]
    caption: str
    needs: str  # An error message quotes this as what a run must have to get the plot.
    tdd_caption: str = ""  # Under TDD this replaces the caption, unless it is empty.
    # A page shows a map's panels as separate images, which a narrow screen can stack.
    separate_maps: Callable[[StoredRun], Iterator[tuple[str, Plot]]] | None = None

    def draw(self, results: StoredRun) -> Plot | None:
        """Draw this plot of a run, with uplink and downlink apart. Return None if it lacks data."""
        return self.plotter(results._split_by_direction)


PLOTS = {
    "map": RunPlot(
        maps.load_map,
        caption="The cables of the first drop.",
        needs="a finished drop",
        separate_maps=maps.separate_load_maps,
    ),
    "se": RunPlot(
        plot_se_cdf,
        caption="The distribution over all UEs of all drops.",
        needs="a finished drop with an SE",
    ),
    "load": RunPlot(
        plot_link_loads,
        caption="The rate that each link needs in the first drop.",
        needs="traffic",
        tdd_caption="The peak rate that each link needs in the first drop.",
    ),
    "latency": RunPlot(
        plot_latency,
        caption=(
            "The time from a block's end on the air to its last symbol estimate. In the downlink, "
            "from the end of its pilots until the APs transmit."
        ),
        needs="a simulated network",
        tdd_caption=(
            "Each network's latency, the age of its pilots, and the throughput that a UE gets."
        ),
    ),
    "constellation": RunPlot(
        constellation_plot.plot,
        caption="The delivered symbol estimates, each divided by its gain.",
        needs='a modulation, such as "16qam"',
    ),
    "clusters": RunPlot(
        maps.cluster_map,
        caption="User-centric clusters, and the links' loads, in the first drop.",
        needs="positions and a clustered receiver, such as L4-pmmse",
        separate_maps=maps.separate_cluster_maps,
    ),
    "coverage": RunPlot(
        coverage_map.of_run,
        caption="Where the UEs of all drops stood, and what each of them got.",
        needs=(
            "each UE's position and throughput (measured gains may have no positions, releases up "
            "to 1.2.0 stored none, and bounds_only measures no throughput)"
        ),
        separate_maps=coverage_map.separate_maps,
    ),
}
