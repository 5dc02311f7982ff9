"""Maps of the first drop: its cables, coloured by load, and its clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from cfsim.report.drawing import MOST_PANELS, Plot, finish, grid_shape, left_out, new_plot
from cfsim.report.lettering import label
from cfsim.report.map_nodes import MOST_NAMES, aps_of, draw_nodes, places
from cfsim.results.decision import best_receivers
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
    scale = _scale(plot, panels, loads)
    for axes, name, receiver in zip(panels, best.fronthaul, best.receiver):
        plan = layout["fronthauls"][name]
        draw_nodes(axes, layout, plan)
        _draw_cables(axes, layout, plan, loads[loads.fronthaul == name], scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
    notes = left_out(len(best))
    if layout["ap_xy"] is None:
        notes.append("There are no positions, so this is a sketch.")
        for axes in panels:
            axes.set_axis_off()
    if len(layout["ap_names"] or ()) > MOST_NAMES:
        notes.append("There are too many APs to name. layout.json has their names and places.")
    return _finish(plot, panels, notes)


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
    scale = _scale(plot, others, loads)
    for axes, (receiver, own) in zip(others, loads.groupby("receiver", sort=False)):
        _draw_cables(axes, layout, plan, own, scale)
        axes.set_title(label(f"{name}, with {receiver}", 40), fontsize="medium")
    return _finish(plot, [first, *others], [])


def _first_loads(results: StoredRun) -> pd.DataFrame:
    """The busiest come last, so that a cable shows the busier of its two directions."""
    loads = link_loads(results.links[results.links["drop"] == 0], results.run)
    return loads.assign(gbps=loads.needed_bps.fillna(loads.load_bps) / 1e9).sort_values("gbps")


def _panels(layout: Layout, count: int) -> tuple[Plot, list[Axes]]:
    rows, columns = grid_shape(count)
    wide, high = np.ptp(layout["ap_xy"] or [[0, 0]], axis=0) + 1e-9
    height_in = 1.1 + 3.3 * np.clip(high / wide, 0.45, 1.2)
    plot = new_plot(4.4 * columns + 0.8, height_in * rows + 0.3)
    panels = [
        plot.add_subplot(rows, columns, i + 1, xlabel="x (m)", ylabel="y (m)") for i in range(count)
    ]
    for axes in panels:
        axes.set_aspect("equal", adjustable="datalim")
    return plot, panels


def _scale(plot: Plot, panels: list[Axes], loads: pd.DataFrame) -> ScalarMappable:
    # The top is a little above the largest load, which would otherwise be almost black.
    scale = ScalarMappable(Normalize(0, 1.15 * loads.gbps.max() if len(loads) else 1), "viridis_r")
    if len(loads):
        shrink = 0.8 / grid_shape(len(panels))[0]
        plot.colorbar(scale, ax=panels, label="rate needed (Gbit/s)", shrink=shrink, aspect=30)
    return scale


def _draw_cables(
    axes: Axes, layout: Layout, plan: FronthaulLayout, loads: pd.DataFrame, scale: ScalarMappable
) -> None:
    xy = places(layout, plan)

    def draw(ends: Sequence[Sequence[str]], **style: Any) -> None:
        if len(ends):
            axes.add_collection(LineCollection([(xy[a], xy[b]) for a, b in ends], **style))

    used = loads[["src", "dst"]].to_numpy()
    busy = {frozenset(ends) for ends in used}
    idle = [ends for ends in plan["cables"] if frozenset(ends) not in busy]
    draw(idle, color="0.7", linewidth=0.8, label="idle cable")
    draw(used[loads.overloaded], color="red", linewidth=5, alpha=0.5, label="overloaded")
    draw(used, colors=scale.to_rgba(loads.gbps.to_numpy()), linewidth=1.8)
    axes.autoscale_view()


def _finish(plot: Plot, panels: list[Axes], notes: list[str]) -> Plot:
    keys = {name: key for axes in panels for key, name in zip(*axes.get_legend_handles_labels())}
    plot.legend(
        keys.values(), keys, loc="outside upper center", ncols=6, frameon=False, fontsize="small"
    )
    return finish(plot, notes)
