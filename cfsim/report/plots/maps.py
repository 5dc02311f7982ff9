"""Maps of the first drop: the cables and their loads, a plan's cabling, and the UEs' clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Polygon

from cfsim.report.plots.drawing import (
    MOST_PANELS,
    Plot,
    finish,
    grid_shape,
    legend_entries,
    need_label,
    new_plot,
    omitted_panels,
)
from cfsim.report.plots.lettering import label
from cfsim.report.plots.map_marks import mark_left_out, mark_outages, mark_worst_cut
from cfsim.report.plots.map_nodes import (
    MOST_NAMES,
    ap_nodes,
    cable_paths,
    draw_nodes,
    node_positions,
)
from cfsim.results.decision import best_receivers
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR, FronthaulLayout, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import link_loads

CLUSTERED_RECEIVERS = ("L2-lpmmse", "L3-lpmmse", "L4-pmmse", "DL-lpmmse", "DL-pmmse")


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
    plot, panels = _new_map(layout, min(len(best), MOST_PANELS))
    colour_scale = _add_colour_bar(plot, panels, loads, any_tdd([results]))
    latency = _first_drop_latency(results)
    legend_lines = []
    for axes, name, receiver in zip(panels, best.fronthaul, best.receiver):
        fronthaul = layout["fronthauls"][name]
        draw_nodes(axes, layout, fronthaul)
        _draw_loaded_cables(axes, layout, fronthaul, loads[loads.fronthaul == name], colour_scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
        xy = node_positions(layout, fronthaul)
        legend_lines.append(mark_left_out(axes, latency[latency.fronthaul == name], receiver, xy))
    footnotes = omitted_panels(len(best)) + _footnotes(layout)
    return _finish_map(plot, panels, footnotes, max(legend_lines))


def cabling_map(layout: Layout, worst_cut: list[str], lost_aps: list[int]) -> Plot:
    """Map the cables of a planned design, and mark its worst cut and the APs that this cut loses.

    `layout` must hold a single fronthaul. `worst_cut` names the cable's two ends, or is empty.
    """
    (fronthaul,) = layout["fronthauls"].values()
    plot, (axes,) = _new_map(layout, 1)
    plot.set_size_inches(1.15 * plot.get_figwidth(), plot.get_figheight() + 0.9)
    xy = node_positions(layout, fronthaul)
    paths = cable_paths(fronthaul, xy)
    draw_nodes(axes, layout, fronthaul)
    axes.add_collection(LineCollection(list(paths.values()), color="#0072b2", label="cable"))
    mark_outages(axes, fronthaul.get("outages", []), xy, paths)
    if frozenset(worst_cut) in paths:
        mark_worst_cut(axes, paths[frozenset(worst_cut)], [xy[f"ap{ap}"] for ap in lost_aps])
    axes.autoscale_view()
    return _finish_map(plot, [axes], _footnotes(layout), legend_lines=0)


def cluster_map(results: StoredRun) -> Plot | None:
    """Map which APs serve some of the UEs, and the links' loads under each clustered receiver.

    Only the first fronthaul that has a clustered receiver is drawn. Returns None if there is no
    such receiver, or if the site has no positions.
    """
    layout = results.layout
    receivers = [name for name in CLUSTERED_RECEIVERS if name in set(results.se.receiver)]
    if not receivers or layout["ap_xy"] is None:
        return None
    name = results.summary.fronthaul[results.summary.receiver.isin(receivers)].iloc[0]
    fronthaul = layout["fronthauls"][name]
    loads = _first_drop_loads(results)
    loads = loads[(loads.fronthaul == name) & loads.receiver.isin(receivers)]
    plot, panels = _new_map(layout, 1 + loads.receiver.nunique())
    cluster_panel, *load_panels = panels

    home_cpus = [str(fronthaul["nodes"][ap]["home"]) for ap in ap_nodes(fronthaul)]
    ap_colours = [f"C{cpu.removeprefix('cpu')}" for cpu in home_cpus]
    draw_nodes(cluster_panel, layout, fronthaul, ap_colours)
    cluster_panel.set_title("Some UEs' clusters, and APs by home CPU", fontsize="medium")
    _draw_clusters(cluster_panel, layout)

    colour_scale = _add_colour_bar(plot, load_panels, loads, any_tdd([results]))
    latency = _first_drop_latency(results)
    xy = node_positions(layout, fronthaul)
    legend_lines = [0]
    for axes, (receiver, receiver_loads) in zip(load_panels, loads.groupby("receiver", sort=False)):
        _draw_loaded_cables(axes, layout, fronthaul, receiver_loads, colour_scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
        network = latency[(latency.fronthaul == name) & (latency.receiver == receiver)]
        legend_lines.append(mark_left_out(axes, network, receiver, xy))
    return _finish_map(plot, panels, footnotes=[], legend_lines=max(legend_lines))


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


def _footnotes(layout: Layout) -> list[str]:
    footnotes = []
    if layout["ap_xy"] is None:
        footnotes.append("There are no positions, so this is a sketch.")
    if len(layout["ap_names"] or ()) > MOST_NAMES:
        footnotes.append("There are too many APs to name. layout.json has their names and places.")
    return footnotes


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


def _new_map(layout: Layout, panel_count: int) -> tuple[Plot, list[Axes]]:
    """Make a figure with panels that are shaped like the site, and draw its outline in each."""
    rows, columns = grid_shape(panel_count)
    outline = layout.get("outline") or []
    points = (layout["ap_xy"] or [[0, 0]]) + outline
    width_m, depth_m = np.ptp(points, axis=0) + 1e-9
    panel_height_in = 1.1 + 3.3 * np.clip(depth_m / width_m, 0.45, 1.2)
    plot = new_plot(4.4 * columns + 0.8, panel_height_in * rows + 0.3)
    panels = []
    for index in range(panel_count):
        axes = plot.add_subplot(rows, columns, index + 1, xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        if layout["ap_xy"] is None:
            axes.set_axis_off()
        if outline:
            axes.add_patch(Polygon(outline, fc="0.94", ec="0.55", label="outline", zorder=0.9))
        panels.append(axes)
    return plot, panels


def _add_colour_bar(
    plot: Plot, panels: list[Axes], loads: pd.DataFrame, tdd: bool
) -> ScalarMappable:
    """Return a colour scale for the links' loads, and draw it as a bar if there are any loads."""
    # The scale ends a little above the largest load, which would otherwise be almost black.
    top_gbps = 1.15 * loads.gbps.max() if len(loads) else 1
    colour_scale = ScalarMappable(Normalize(0, top_gbps), "viridis_r")
    if len(loads):
        rows, _ = grid_shape(len(panels))
        plot.colorbar(colour_scale, ax=panels, label=need_label(tdd), shrink=0.8 / rows, aspect=30)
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
    axes.autoscale_view()


def _finish_map(plot: Plot, panels: list[Axes], footnotes: list[str], legend_lines: int) -> Plot:
    """Add a map's legend and footnotes, and fit its axis limits to the final layout.

    The figure grows to hold `legend_lines` lines of text below each row of panels.
    """
    rows, columns = grid_shape(len(panels))
    plot.set_figheight(plot.get_figheight() + 0.19 * legend_lines * rows)
    handles = legend_entries(panels)
    plot.legend(
        handles.values(),
        handles.keys(),
        loc="outside upper center",
        ncols=4 * columns,
        frameon=False,
        fontsize="small",
    )
    finish(plot, footnotes)
    plot.lay_out()
    # Keeping x and y to the same scale only ever widens the limits, so reset them after the layout.
    for axes in panels:
        axes.autoscale_view()
    return plot
