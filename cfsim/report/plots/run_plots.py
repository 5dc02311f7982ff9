"""The plots of one run. Each gives None where the run has nothing to show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from cfsim.report.plots import bars, cdf_plot, constellation_plot, maps
from cfsim.report.plots.colours import colours_of
from cfsim.report.plots.drawing import Plot, need_label
from cfsim.report.plots.panels import Panels, Quantity
from cfsim.results.decision import fails
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR, NodeLayout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import link_loads


def se_cdf(results: StoredRun) -> Plot | None:
    column = cdf_plot.se_column(results)
    known = results.se.dropna(subset=column)
    if known.empty:
        return None
    panels = _panels(results, cdf_plot.quantity(column == "se_bound"))
    failing = fails(results.summary.set_index(PAIR))
    for (fronthaul, receiver), rows in known.groupby(PAIR, sort=False):
        se = rows[column].to_numpy()
        cdf_plot.draw_curve(panels, fronthaul, receiver, se, failing[fronthaul, receiver])
    cdf_plot.scale(panels, known[column].max(), [results])
    return panels.finish()


def load(results: StoredRun) -> Plot | None:
    loads = link_loads(results.links[results.links["drop"] == 0], results.run)
    if loads.empty:
        return None
    loads["gbps"] = loads.needed_bps.fillna(loads.load_bps) / 1e9
    # A rate far above the loads would only flatten them.
    loads["rate_gbps"] = (loads.rate_bps / 1e9).where(lambda rate: rate < 5 * loads.gbps.max())
    tdd = any_tdd([results])
    panels = _panels(results, Quantity("load", "link, farthest first", need_label(tdd)))
    for fronthaul, own in loads.groupby("fronthaul", sort=False):
        hops = _hops_to_cpu(results.layout["fronthauls"][fronthaul]["nodes"])
        own = _by_cable(own, hops)
        # A link has the same place for every receiver.
        links = own.groupby(["src", "dst"], as_index=False)[["gbps", "rate_gbps"]].max()
        links = links.assign(near=[-hops.get(src, 0) for src in links.src])
        links = links.sort_values(["near", "gbps"])
        x, marker = np.arange(1, len(links) + 1), "o" if len(links) < 4 else ""
        for receiver, rows in own.groupby("receiver", sort=False):
            y = links[["src", "dst"]].merge(rows, how="left").gbps.fillna(0)
            panels.curve((fronthaul, 0), receiver, x, y, marker=marker)
        if links.rate_gbps.count():
            edges = np.column_stack([x - 0.5, x + 0.5]).ravel()
            panels.limit((fronthaul, 0), edges, links.rate_gbps.repeat(2))
    panels.scale_y(0, np.r_[0, loads.gbps, loads.rate_gbps])
    panels.row(0)[0].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    silent = [name for name in panels.colours if name not in set(loads.receiver)]
    notes = [f"Nothing is sent by {', '.join(silent)}."] if silent else []
    if tdd:
        notes.append("A link whose peak is above its rate is overloaded only if its mean is too.")
    return panels.finish(notes)


def latency(results: StoredRun) -> Plot | None:
    table = results.summary
    if not table.latency_mean_s.count():
        return None
    title = "mean latency (us), with a line to any larger maximum"
    measures = [bars.Measure(title, bars.latency_us(table), table.latency_max_s * 1e6)]
    notes = []
    if any_tdd([results]):
        age = bars.Measure("pilots' age (us)", bars.age_us(table))
        measures = [measures[0]._replace(title="mean latency (us)"), age, *bars.throughputs(table)]
        notes.append("A line reaches to any larger maximum latency. The Mbit/s are a UE's.")
    return bars.draw(table, bars.network_names(table), measures, notes)


def _panels(results: StoredRun, quantity: Quantity) -> Panels:
    table = results.summary
    return Panels(list(table.fronthaul.unique()), [quantity], colours_of(table.receiver))


def _by_cable(loads: pd.DataFrame, hops: dict[str, int]) -> pd.DataFrame:
    """A cable between APs stands for the busier of its directions, and is named by its far end."""
    down = loads.dst.map(hops) > loads.src.map(hops)
    loads = loads.assign(src=loads.src.mask(down, loads.dst), dst=loads.dst.mask(down, loads.src))
    cables = loads.groupby(["receiver", "src", "dst"], as_index=False, sort=False)
    return cables[["gbps", "rate_gbps"]].max()


def _hops_to_cpu(nodes: dict[str, NodeLayout]) -> dict[str, int]:
    hops = {name: 0 for name, node in nodes.items() if node["parent"] is None}
    for name in nodes:
        path = [name]
        while path[-1] not in hops:
            path.append(str(nodes[path[-1]]["parent"]))
        hops |= {node: hops[path[-1]] + steps for steps, node in enumerate(reversed(path))}
    return hops


class Kind(NamedTuple):
    plotter: Callable[[StoredRun], Plot | None]
    caption: str
    needs: str  # what a run must have for it
    tdd_caption: str = ""  # where that differs

    def draw(self, results: StoredRun) -> Plot | None:
        return self.plotter(results._apart)


PLOTS = {
    "map": Kind(maps.cables, "The cables of the first drop.", "a finished drop"),
    "se": Kind(se_cdf, "SE over all UEs of all drops.", "a finished drop with an SE"),
    "load": Kind(
        load,
        "The rate that each link needs in the first drop.",
        "traffic",
        "The peak rate that each link needs in the first drop.",
    ),
    "latency": Kind(
        latency,
        "The time from a block's end on the air to its last symbol estimate. In the downlink, "
        "from the end of its pilots until the APs transmit.",
        "a simulated network",
        "Each network's latency, the age of its pilots, and the throughput that a UE gets.",
    ),
    "constellation": Kind(
        constellation_plot.plot,
        "The delivered symbol estimates, over their gains.",
        'a modulation, such as "16qam"',
    ),
    "clusters": Kind(
        maps.clusters,
        "User-centric clusters, and the links' loads, in the first drop.",
        "positions and a clustered receiver, such as L4-pmmse",
    ),
}
