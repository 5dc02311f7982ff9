"""Maps of the first drop: its cables, coloured by load, and its clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from cfsim.report.plots.drawing import (
    MOST_PANELS,
    Plot,
    finish,
    grid_shape,
    left_out,
    need_label,
    new_plot,
)
from cfsim.report.plots.lettering import label
from cfsim.report.plots.map_marks import Places, Ways, mark_left_out, mark_outages, mark_worst_cut
from cfsim.results.decision import best_receivers
from cfsim.results.pattern import any_tdd
from cfsim.results.records import PAIR, FronthaulLayout, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import link_loads

CLUSTERED = ("L2-lpmmse", "L3-lpmmse", "L4-pmmse", "DL-lpmmse", "DL-pmmse")


def cables(results: StoredRun, only: str | None = None) -> Plot | None:
    """Each fronthaul under its best receiver. `only` picks one, and keeps the scale of them all."""
    best, layout = best_receivers(results.summary), results.layout
    if best.empty:
        return None
    loads = _first_loads(results).merge(best[PAIR])
    best = best if only is None else best[best.fronthaul == only]
    plot, panels = _panels(layout, min(len(best), MOST_PANELS))
    scale = _scale(plot, panels, loads, any_tdd([results]))
    latency, lines = _first_latency(results), []
    for axes, name, receiver in zip(panels, best.fronthaul, best.receiver):
        plan = layout["fronthauls"][name]
        draw_nodes(axes, layout, plan)
        _draw_cables(axes, layout, plan, loads[loads.fronthaul == name], scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
        networks = latency[latency.fronthaul == name]
        lines.append(mark_left_out(axes, networks, receiver, places(layout, plan)))
    return _finish(plot, panels, left_out(len(best)) + _notes(layout), max(lines))


def cabling(layout: Layout, worst_cut: list[str], lost_aps: list[int]) -> Plot:
    """The layout's one fronthaul as it would be bought, with no loads."""
    (plan,) = layout["fronthauls"].values()
    plot, (axes,) = _panels(layout, 1)
    plot.set_size_inches(1.15 * plot.get_figwidth(), plot.get_figheight() + 0.9)
    xy = places(layout, plan)
    ways = _ways(plan, xy)
    draw_nodes(axes, layout, plan)
    axes.add_collection(LineCollection(list(ways.values()), color="#0072b2", label="cable"))
    mark_outages(axes, plan.get("outages", []), xy, ways)
    if (cut := ways.get(frozenset(worst_cut))) is not None:
        mark_worst_cut(axes, cut, [xy[f"ap{ap}"] for ap in lost_aps])
    axes.autoscale_view()
    return _finish(plot, [axes], _notes(layout), 0)


def _notes(layout: Layout) -> list[str]:
    notes = []
    if layout["ap_xy"] is None:
        notes.append("There are no positions, so this is a sketch.")
    if len(layout["ap_names"] or ()) > MOST_NAMES:
        notes.append("There are too many APs to name. layout.json has their names and places.")
    return notes


def clusters(results: StoredRun) -> Plot | None:
    layout = results.layout
    receivers = [name for name in CLUSTERED if name in set(results.se.receiver)]
    if not receivers or layout["ap_xy"] is None:
        return None
    name = results.summary.fronthaul[results.summary.receiver.isin(receivers)].iloc[0]
    plan = layout["fronthauls"][name]
    loads = _first_loads(results)
    loads = loads[(loads.fronthaul == name) & loads.receiver.isin(receivers)]
    plot, (first, *others) = _panels(layout, 1 + loads.receiver.nunique())
    homes = [int(str(plan["nodes"][ap]["home"]).removeprefix("cpu")) for ap in aps_of(plan)]
    draw_nodes(first, layout, plan, [f"C{home}" for home in homes])
    first.set_title("Some UEs' clusters, and APs by home CPU", fontsize="medium")
    if layout["ue_xy"] is not None:
        # The most compact clusters, since one that wraps round the edge would cross the map.
        stars = [
            [(ue, layout["ap_xy"][ap]) for ap in aps]
            for ue, aps in zip(layout["ue_xy"], layout["clusters"])
        ]
        stars.sort(key=lambda star: np.abs(np.diff(star, axis=1)).max())
        shown = stars[: max(len(stars) // 2, 1) : max(len(stars) // 20, 1)]
        rays = [ray for star in shown for ray in star]
        first.add_collection(LineCollection(rays, color="0.2", linewidth=0.5))
    scale = _scale(plot, others, loads, any_tdd([results]))
    latency, lines = _first_latency(results), [0]
    for axes, (receiver, own) in zip(others, loads.groupby("receiver", sort=False)):
        _draw_cables(axes, layout, plan, own, scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
        network = latency[(latency.fronthaul == name) & (latency.receiver == receiver)]
        lines.append(mark_left_out(axes, network, receiver, places(layout, plan)))
    return _finish(plot, [first, *others], [], max(lines))


def _first_latency(results: StoredRun) -> pd.DataFrame:
    return results.latency[results.latency["drop"] == 0]


def _first_loads(results: StoredRun) -> pd.DataFrame:
    """The busiest come last, so that a cable shows the busier of its two directions."""
    loads = link_loads(results.links[results.links["drop"] == 0], results.run)
    return loads.assign(gbps=loads.needed_bps.fillna(loads.load_bps) / 1e9).sort_values("gbps")


def _panels(layout: Layout, count: int) -> tuple[Plot, list[Axes]]:
    rows, columns = grid_shape(count)
    outline = layout.get("outline") or []
    wide, high = np.ptp((layout["ap_xy"] or [[0, 0]]) + outline, axis=0) + 1e-9
    height_in = 1.1 + 3.3 * np.clip(high / wide, 0.45, 1.2)
    plot = new_plot(4.4 * columns + 0.8, height_in * rows + 0.3)
    panels = [
        plot.add_subplot(rows, columns, i + 1, xlabel="x (m)", ylabel="y (m)") for i in range(count)
    ]
    for axes in panels:
        axes.set_aspect("equal", adjustable="datalim")
        if layout["ap_xy"] is None:
            axes.set_axis_off()
        if outline:
            axes.add_patch(Polygon(outline, fc="0.94", ec="0.55", label="outline", zorder=0.9))
    return plot, panels


def _scale(plot: Plot, panels: list[Axes], loads: pd.DataFrame, tdd: bool) -> ScalarMappable:
    # The top is a little above the largest load, which would otherwise be almost black.
    scale = ScalarMappable(Normalize(0, 1.15 * loads.gbps.max() if len(loads) else 1), "viridis_r")
    if len(loads):
        shrink = 0.8 / grid_shape(len(panels))[0]
        plot.colorbar(scale, ax=panels, label=need_label(tdd), shrink=shrink, aspect=30)
    return scale


def _draw_cables(
    axes: Axes, layout: Layout, plan: FronthaulLayout, loads: pd.DataFrame, scale: ScalarMappable
) -> None:
    xy = places(layout, plan)
    ways = _ways(plan, xy)

    def draw(ends: Sequence[Sequence[str]], **style: Any) -> None:
        if len(ends):
            axes.add_collection(LineCollection([ways[frozenset(e)] for e in ends], **style))

    used = loads[["src", "dst"]].to_numpy()
    busy = {frozenset(ends) for ends in used}
    idle = [ends for ends in plan["cables"] if frozenset(ends) not in busy]
    draw(idle, color="0.7", linewidth=0.8, label="idle cable")
    draw(used[loads.overloaded], color="red", linewidth=5, alpha=0.5, label="overloaded")
    draw(used, colors=scale.to_rgba(loads.gbps.to_numpy()), linewidth=1.8)
    mark_outages(axes, plan.get("outages", []), xy, ways)
    axes.autoscale_view()


def _ways(plan: FronthaulLayout, xy: Places) -> Ways:
    bends = plan.get("bends") or [[] for _ in plan["cables"]]
    return {
        frozenset((a, b)): np.array([xy[a], *own, xy[b]])
        for (a, b), own in zip(plan["cables"], bends)
    }


def _finish(plot: Plot, panels: list[Axes], notes: list[str], legend_lines: int) -> Plot:
    """The plot grows by the `legend_lines` under each row of panels."""
    plot.set_figheight(plot.get_figheight() + 0.19 * legend_lines * grid_shape(len(panels))[0])
    keys = {name: key for axes in panels for key, name in zip(*axes.get_legend_handles_labels())}
    across = 4 * grid_shape(len(panels))[1]
    style: dict[str, Any] = {"ncols": across, "frameon": False, "fontsize": "small"}
    plot.legend(keys.values(), keys, loc="outside upper center", **style)
    finish(plot, notes)
    plot.lay_out()
    for axes in panels:  # equal scales only ever widen the limits, so set them in the final room
        axes.autoscale_view()
    return plot


MOST_NAMES = 60


def aps_of(plan: FronthaulLayout) -> list[str]:
    return [name for name in plan["nodes"] if name[:2] == "ap" and name[2:].isdigit()]


def places(layout: Layout, plan: FronthaulLayout) -> Places:
    """Without positions, APs are drawn in a circle, and other nodes among their neighbours."""
    nodes = plan["nodes"]
    xy = {name: np.array(node["xy"]) for name, node in nodes.items() if node["xy"] is not None}
    if layout["ap_xy"] is None:
        aps = aps_of(plan)
        angles = 2 * np.pi * np.arange(len(aps)) / len(aps)
        xy = {name: np.array([np.cos(a), np.sin(a)]) for name, a in zip(aps, angles)}
    near: dict[str, list[str]] = {name: [] for name in nodes if name not in xy}
    for a, b in plan["cables"]:
        near.get(a, []).append(b)
        near.get(b, []).append(a)
    middle = np.mean(list(xy.values()), axis=0)
    for _ in range(20):
        xy |= {
            name: np.mean([middle, *(xy[n] for n in own if n in xy)], axis=0)
            for name, own in near.items()
        }
    return xy


def draw_nodes(axes: Axes, layout: Layout, plan: FronthaulLayout, shades: Sequence = "k") -> None:
    """`shades` has the APs' colours."""
    nodes, aps, xy = plan["nodes"], aps_of(plan), places(layout, plan)
    cpus = [name for name, node in nodes.items() if node["home"] == name]
    switches = sorted(set(nodes) - {*cpus, *aps})
    size = float(np.clip(3000 / len(aps), 4, 22))
    axes.scatter(*columns([xy[n] for n in aps]), s=size, c=shades, label="AP", zorder=4)
    if layout["ue_xy"] is not None and layout["ap_xy"] is not None:
        ue_xy = columns(layout["ue_xy"])
        axes.scatter(*ue_xy, s=size, marker="x", color="0.45", linewidth=0.8, label="UE", zorder=2)
    # These often stand at an AP, so they are frames that it shows through.
    frame: dict[str, Any] = {"facecolor": "white", "edgecolor": "k", "s": 30 + 4 * size}
    for names, marker, title in ((switches, "D", "switch"), (cpus, "s", "CPU")):
        if names:
            axes.scatter(
                *columns([xy[n] for n in names]), marker=marker, label=title, zorder=3, **frame
            )
    if len(aps) <= MOST_NAMES:
        _name_aps(
            axes, layout["ap_names"] or [ap[2:] for ap in aps], np.array([xy[n] for n in aps])
        )


def _name_aps(axes: Axes, names: list[str], xy: np.ndarray) -> None:
    """Each name points away from the middle. In a crowded row of APs, it stands upright."""
    span = max(np.ptp(xy, axis=0).max(), 1e-9)
    outward = (xy - (xy.min(axis=0) + xy.max(axis=0)) / 2) / np.maximum(np.ptp(xy, axis=0), 1e-9)
    gaps = np.linalg.norm(xy[:, None] - xy, axis=2) + span * np.eye(len(xy))
    letters = min(max(map(len, names)), 14)
    crowded = 0.024 * letters > gaps.min() / span and letters > 2
    for name, at, (dx, dy) in zip(names, xy, outward):
        place: dict[str, Any]
        if abs(dx) > abs(dy):
            place = {"xytext": (7 * np.sign(dx), 0), "ha": "left" if dx > 0 else "right"}
            place["va"] = "center"
        else:
            place = {"xytext": (0, 7 if dy >= 0 else -7), "va": "bottom" if dy >= 0 else "top"}
            place |= {"ha": "center", "rotation": 90 * crowded}
        place["path_effects"] = [withStroke(linewidth=2, foreground="white")]  # over a cable
        axes.annotate(
            label(name, 14), at, textcoords="offset points", fontsize=7, zorder=5, **place
        ).set_in_layout(False)
    room = span * np.array([0.06 + 0.03 * letters, 0.08 + 0.03 * letters * crowded])
    axes.update_datalim([xy.min(axis=0) - room, xy.max(axis=0) + room])
    axes.margins(0.02 if axes.patches else 0)  # an outline must not lie on the frame


def columns(points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(points).T
    return x, y
