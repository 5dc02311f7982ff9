"""Maps of the first drop: the cables and their loads, a plan's cabling, and the UEs' clusters."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from cfsim.report.plots.drawing import MOST_PANELS, Plot, need_label, omitted_panels
from cfsim.report.plots.lettering import label
from cfsim.report.plots.map_figure import add_colour_bar, finish_map, new_map, site_footnotes
from cfsim.report.plots.map_marks import mark_left_out, mark_outages, mark_worst_cut
from cfsim.report.plots.map_nodes import (
    CablePaths,
    ap_nodes,
    cable_paths,
    draw_nodes,
    draw_unused_aps,
    node_positions,
)
from cfsim.report.plots.strokes import DASHES
from cfsim.results.decision import best_receivers
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR, FronthaulLayout, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import link_loads

CLUSTERED_RECEIVERS = ("L2-lpmmse", "L3-lpmmse", "L4-pmmse", "DL-lpmmse", "DL-pmmse")
RATE_COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#000000")  # unlike walls and cuts


def load_map(results: StoredRun, only: str | None = None) -> Plot | None:
    """Map each fronthaul's cables, coloured by the bit rate that its best receiver needs on them.

    `only` names a single fronthaul to draw. It keeps the colour scale of all the fronthauls, so
    that separate maps can be compared. Returns None if the run has no results yet.
    """
    layout = results.layout
    best = best_receivers(results.summary)
    if best.empty:
        return None
    loads = _first_drop_loads(results).merge(best[PAIR])
    if only is not None:
        best = best[best.fronthaul == only]
    plot, panels = new_map(layout, min(len(best), MOST_PANELS))
    colour_scale = _add_load_scale(plot, panels, loads, any_tdd([results]))
    latency = _first_drop_latency(results)
    legend_lines = []
    for axes, name, receiver in zip(panels, best.fronthaul, best.receiver):
        fronthaul = layout["fronthauls"][name]
        draw_nodes(axes, layout, fronthaul)
        _draw_loaded_cables(axes, layout, fronthaul, loads[loads.fronthaul == name], colour_scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
        xy = node_positions(layout, fronthaul)
        legend_lines.append(mark_left_out(axes, latency[latency.fronthaul == name], receiver, xy))
    footnotes = omitted_panels(len(best)) + site_footnotes(layout)
    return finish_map(plot, panels, footnotes, max(legend_lines))


def separate_load_maps(results: StoredRun) -> Iterator[tuple[str, Plot]]:
    """Draw the loads of each fronthaul as a figure of its own, and yield it with its subject."""
    for name in results.summary.fronthaul.unique()[:MOST_PANELS]:
        if (plot := load_map(results, name)) is not None:
            yield f"{name}, with its links coloured by load", plot


def cabling_map(layout: Layout, worst_cut: list[str], lost_aps: list[int]) -> Plot:
    """Map a planned design's cables by their rates, with its worst cut and the APs that it loses.

    `layout` must hold a single fronthaul. `worst_cut` names the cable's two ends, or is empty.
    """
    (fronthaul,) = layout["fronthauls"].values()
    plot, (axes,) = new_map(layout, 1)
    xy = node_positions(layout, fronthaul)
    paths = cable_paths(fronthaul, xy)
    draw_nodes(axes, layout, fronthaul)
    _draw_cables_by_rate(axes, fronthaul, paths)
    mark_outages(axes, fronthaul.get("outages", []), xy, paths)
    if frozenset(worst_cut) in paths:
        mark_worst_cut(axes, paths[frozenset(worst_cut)], [xy[f"ap{ap}"] for ap in lost_aps])
    return finish_map(plot, [axes], site_footnotes(layout))


def _draw_cables_by_rate(axes: Axes, fronthaul: FronthaulLayout, paths: CablePaths) -> None:
    """Draw the cables of each rate in a colour and a line style of their own, the fastest solid."""
    cables = fronthaul["cables"]
    rates_bps = fronthaul.get("rates_bps") or [None] * len(cables)
    for index, rate_bps in enumerate(sorted(set(rates_bps), key=lambda bps: -(bps or np.inf))):
        lines = [paths[frozenset(ends)] for ends, bps in zip(cables, rates_bps) if bps == rate_bps]
        style: dict[str, Any] = {
            "color": RATE_COLOURS[index % len(RATE_COLOURS)],
            "linestyle": DASHES[index % len(DASHES)],
            "label": f"{rate_bps / 1e9:g} Gbit/s" if rate_bps else "cable",
        }
        axes.add_collection(LineCollection(lines, linewidth=1.6, **style))


def cluster_map(results: StoredRun, only: int | None = None) -> Plot | None:
    """Map which APs serve some of the UEs, and the links' loads under each clustered receiver.

    Only the first fronthaul that has a clustered receiver is drawn. `only` is the index of a single
    panel to draw. Returns None if there is no such receiver or panel, or no positions.
    """
    layout = results.layout
    receivers = [name for name in CLUSTERED_RECEIVERS if name in set(results.se.receiver)]
    if not receivers or layout["ap_xy"] is None:
        return None
    name = results.summary.fronthaul[results.summary.receiver.isin(receivers)].iloc[0]
    fronthaul = layout["fronthauls"][name]
    loads = _first_drop_loads(results)
    loads = loads[(loads.fronthaul == name) & loads.receiver.isin(receivers)]
    subjects = [None, *loads.receiver.unique()]  # None stands for the panel of the clusters.
    if only is not None:
        subjects = subjects[only : only + 1]
    if not subjects:
        return None
    plot, panels = new_map(layout, len(subjects))
    load_panels = dict(zip(subjects, panels))

    if (cluster_panel := load_panels.pop(None, None)) is not None:
        home_cpus = [str(fronthaul["nodes"][ap]["home"]) for ap in ap_nodes(fronthaul)]
        ap_colours = [f"C{cpu.removeprefix('cpu')}" for cpu in home_cpus]
        draw_nodes(cluster_panel, layout, fronthaul, ap_colours)
        cluster_panel.set_title("Some UEs' clusters, and APs by home CPU", fontsize="medium")
        _draw_clusters(cluster_panel, layout)
    if not load_panels:
        return finish_map(plot, panels, footnotes=[])

    colour_scale = _add_load_scale(plot, list(load_panels.values()), loads, any_tdd([results]))
    latency = _first_drop_latency(results)
    xy = node_positions(layout, fronthaul)
    legend_lines = []
    for receiver, axes in load_panels.items():
        draw_unused_aps(axes, layout)
        receiver_loads = loads[loads.receiver == receiver]
        _draw_loaded_cables(axes, layout, fronthaul, receiver_loads, colour_scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
        network = latency[(latency.fronthaul == name) & (latency.receiver == receiver)]
        legend_lines.append(mark_left_out(axes, network, str(receiver), xy))
    return finish_map(plot, panels, footnotes=[], legend_lines=max(legend_lines))


def separate_cluster_maps(results: StoredRun) -> Iterator[tuple[str, Plot]]:
    """Draw each panel of the cluster map as a figure of its own, and yield it with its subject."""
    index = 0
    while (plot := cluster_map(results, index)) is not None:
        yield "the loads under a clustered receiver" if index else "some UEs' clusters", plot
        index += 1


def _draw_clusters(axes: Axes, layout: Layout) -> None:
    """Draw a line from each of about ten UEs to every AP that serves it.

    The UEs are picked from the half with the most compact clusters, since the lines of a cluster
    that wraps round the area's edge would cross the whole map.
    """
    if layout["ue_xy"] is None or layout["ap_xy"] is None:
        return
    clusters = [
        [(ue_xy, layout["ap_xy"][ap]) for ap in aps]
        for ue_xy, aps in zip(layout["ue_xy"], layout["clusters"])
    ]
    clusters.sort(key=lambda lines: np.abs(np.diff(lines, axis=1)).max())
    compact_half = clusters[: max(len(clusters) // 2, 1)]
    step = max(len(clusters) // 20, 1)
    lines = [line for cluster in compact_half[::step] for line in cluster]
    axes.add_collection(LineCollection(lines, color="0.2", linewidth=0.5))


def _first_drop_latency(results: StoredRun) -> pd.DataFrame:
    """Return each network's timing in the first drop, for the turn that leaves out most APs."""
    latency = results.latency[results.latency["drop"] == 0]
    worst_first = latency.sort_values("aps_left_out", ascending=False, kind="stable")
    return worst_first.drop_duplicates(PAIR).sort_index()


def _first_drop_loads(results: StoredRun) -> pd.DataFrame:
    """Return the links of the first drop, with the rate that each needs in a column `gbps`.

    The busiest links come last and are drawn on top, so a cable shows its busier direction.
    """
    loads = link_loads(results.links[results.links["drop"] == 0], results.run)
    return loads.assign(gbps=loads.needed_bps.fillna(loads.load_bps) / 1e9).sort_values("gbps")


def _add_load_scale(
    plot: Plot, panels: list[Axes], loads: pd.DataFrame, tdd: bool
) -> ScalarMappable:
    """Return a colour scale for the links' loads, and draw it as a bar if there are any loads."""
    # The scale ends a little above the largest load, which would otherwise be almost black.
    top_gbps = 1.15 * loads.gbps.max() if len(loads) else 1
    colour_scale = ScalarMappable(Normalize(0, top_gbps), "viridis_r")
    if len(loads):
        add_colour_bar(plot, panels, colour_scale, need_label(tdd))
    return colour_scale


def _draw_loaded_cables(
    axes: Axes,
    layout: Layout,
    fronthaul: FronthaulLayout,
    loads: pd.DataFrame,
    colour_scale: ScalarMappable,
) -> None:
    """Draw a fronthaul's cables in the colours of their loads, and mark overloads and outages."""
    xy = node_positions(layout, fronthaul)
    paths = cable_paths(fronthaul, xy)

    def draw(cables: Sequence[Sequence[str]], **style: Any) -> None:
        if len(cables):
            lines = [paths[frozenset(ends)] for ends in cables]
            axes.add_collection(LineCollection(lines, **style))

    loaded = loads[["src", "dst"]].to_numpy()
    loaded_ends = {frozenset(ends) for ends in loaded}
    idle = [ends for ends in fronthaul["cables"] if frozenset(ends) not in loaded_ends]
    draw(idle, color="0.7", linewidth=0.8, label="idle cable")
    draw(loaded[loads.overloaded], color="red", linewidth=5, alpha=0.5, label="overloaded")
    draw(loaded, colors=colour_scale.to_rgba(loads.gbps.to_numpy()), linewidth=1.8)
    mark_outages(axes, fronthaul.get("outages", []), xy, paths)
