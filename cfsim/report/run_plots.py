"""The plots of one run. Each gives None where the run has nothing to show."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cfsim.report import maps
from cfsim.report.drawing import add_legend, label, new_axes, pair_styles
from cfsim.results.records import PAIR, NodeLayout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import link_loads


def se_cdf(results: StoredRun) -> Figure | None:
    column = "se_bound" if results.run["options"]["bounds_only"] else "se"
    what = "SE bound" if column == "se_bound" else "delivered SE"
    figure, axes = new_axes(f"{what} of a UE (bit/s/Hz)", "CDF")
    colours, dashes = pair_styles(results.summary)
    for (fronthaul, receiver), rows in results.se.groupby(PAIR, sort=False):
        values = np.sort(rows[column].dropna())
        if len(values):
            # Later fronthauls are drawn wider, so that curves which coincide can all be seen.
            width = 1.2 if dashes[fronthaul] == "-" else 2.2
            steps = np.r_[values[0], values], np.linspace(0, 1, len(values) + 1)
            axes.step(
                *steps,
                where="post",
                color=colours[receiver],
                linestyle=dashes[fronthaul],
                linewidth=width,
            )
    axes.set(ylim=(0, 1), xlim=(0, None))
    add_legend(figure, colours, dashes)
    return figure


def load(results: StoredRun) -> Figure | None:
    loads = link_loads(results.links, results.run)
    loads = loads[loads["drop"] == 0]
    if loads.empty:
        return None
    figure, axes = new_axes("link, from the far end to the CPU", "offered load (Gbit/s)")
    colours, dashes = pair_styles(results.summary)
    for (fronthaul, receiver), rows in loads.groupby(PAIR, sort=False):
        hops = _hops_to_cpu(results.layout["fronthauls"][fronthaul]["nodes"])
        ordered = rows.assign(near=[-hops.get(src, 0) for src in rows.src]).sort_values(
            ["near", "load_bps"]
        )
        axes.plot(
            np.arange(1, len(rows) + 1), ordered.load_bps / 1e9, color=colours[receiver],
            linestyle=dashes[fronthaul], linewidth=1.2 if dashes[fronthaul] == "-" else 2.2,
            marker="." if len(rows) < 4 else "",
        )  # fmt: skip
    rates = [
        rate for rate in loads.rate_bps.dropna().unique()[:4] if rate < 5 * loads.load_bps.max()
    ]
    for rate in rates:
        axes.axhline(rate / 1e9, color="k", linewidth=3, alpha=0.25)
    axes.set_ylim(0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    key = [Line2D([], [], color="k", linewidth=3, alpha=0.25, label="link rate")] if rates else []
    add_legend(
        figure, {k: v for k, v in colours.items() if k in set(loads.receiver)}, dashes, extra=key
    )
    return figure


def _hops_to_cpu(nodes: dict[str, NodeLayout]) -> dict[str, int]:
    hops = {name: 0 for name, node in nodes.items() if node["parent"] is None}
    for name in nodes:
        path = [name]
        while path[-1] not in hops:
            path.append(str(nodes[path[-1]]["parent"]))
        hops |= {node: hops[path[-1]] + steps for steps, node in enumerate(reversed(path))}
    return hops


def latency(results: StoredRun) -> Figure | None:
    table = results.summary.dropna(subset="latency_mean_s")
    if table.empty:
        return None
    figure, axes = new_axes(
        "latency (us): mean, with a line to the maximum", "", 1.2 + 0.3 * len(table)
    )
    colours, rows = pair_styles(results.summary)[0], np.arange(len(table))
    mean, most = table.latency_mean_s * 1e6, table.latency_max_s * 1e6
    axes.barh(rows, mean, color=[colours[name] for name in table.receiver], height=0.6)
    axes.hlines(rows, mean, most, color="k", linewidth=1)
    for row, value, end in zip(rows, mean, most):
        axes.annotate(
            f"{value:,.1f}", (end, row), xytext=(4, 0), textcoords="offset points", va="center"
        )
    axes.set_yticks(rows, [label(f"{f}, {r}") for f, r in zip(table.fronthaul, table.receiver)])
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xlim(0, max(8 * most.max(), 1))
    axes.invert_yaxis()
    return figure


PLOTS: dict[str, tuple[Callable[[StoredRun], Figure | None], str]] = {
    "deployment": (maps.deployment, "The first drop, with its cables."),
    "clusters": (maps.clusters, "User-centric clusters and link loads in the first drop."),
    "se_cdf": (se_cdf, "SE over all UEs of all drops. Equal curves hide each other."),
    "load": (load, "The load on each link in the first drop."),
    "latency": (latency, "Time from a block's end on the air to its last symbol estimate."),
}
