"""Maps of the first drop: its cables, and its clusters with the link loads."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cfsim.report.drawing import COLOURS, label, styles
from cfsim.results.records import FronthaulLayout, Layout
from cfsim.results.stored import StoredRun
from cfsim.results.summary import link_loads

CLUSTERED = ("L2-lpmmse", "L3-lpmmse", "L4-pmmse")
MOST_PANELS = 6


def deployment(results: StoredRun) -> Figure | None:
    fronthauls = list(results.layout["fronthauls"].items())[:MOST_PANELS]
    figure, panels = _panels(len(fronthauls), 4.6)
    for axes, (name, plan) in zip(panels, fronthauls):
        xy = _places(results.layout, plan)
        axes.add_collection(
            LineCollection([(xy[a], xy[b]) for a, b in plan["cables"]], color="0.6", linewidth=0.8)
        )
        _draw_nodes(axes, results.layout, plan, xy)
        axes.set_title(
            label(name) + ("" if results.layout["ap_xy"] else " (no positions: a sketch)")
        )
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def clusters(results: StoredRun) -> Figure | None:
    layout, loads = results.layout, link_loads(results.links, results.run)
    receivers = [name for name in CLUSTERED if name in set(results.se.receiver)]
    if not receivers or layout["ap_xy"] is None:
        return None
    name, plan = next(iter(layout["fronthauls"].items()))
    loads = loads[(loads["drop"] == 0) & (loads.fronthaul == name)]
    loaded = [receiver for receiver in receivers if receiver in set(loads.receiver)]
    figure, (first, *others) = _panels(1 + len(loaded), 5.4)
    xy = _places(layout, plan)
    _draw_nodes(first, layout, plan, xy)
    first.set_title("Some UEs' clusters; APs by home CPU")
    if layout["ue_xy"] is not None:
        # The most compact clusters, since one that wraps round the edge would cross the map.
        stars = [
            [(ue, layout["ap_xy"][ap]) for ap in aps]
            for ue, aps in zip(layout["ue_xy"], layout["clusters"])
        ]
        stars.sort(key=lambda star: np.abs(np.diff(star, axis=1)).max())
        shown = stars[: max(len(stars) // 2, 1) : max(len(stars) // 20, 1)]
        first.add_collection(
            LineCollection([ray for star in shown for ray in star], color="0.2", linewidth=0.5)
        )
    for axes, receiver in zip(others, loaded):
        cables = loads[loads.receiver == receiver].sort_values("load_bps")
        lines = LineCollection(
            [(xy[a], xy[b]) for a, b in zip(cables.src, cables.dst)],
            array=cables.load_bps / 1e9,
            cmap="viridis_r",
            linewidth=1.8,
        )
        axes.add_collection(lines)
        axes.scatter(
            *_columns([xy[n] for n in xy if n.startswith("cpu")]),
            marker="s",
            color="k",
            zorder=3,
            s=20,
        )
        axes.set_title(f"{receiver} on {label(name)}")
        figure.colorbar(lines, ax=axes, label="link load (Gbit/s)", shrink=0.7)
    return figure


def _columns(points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(points).T
    return x, y


def _panels(count: int, size: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(
        figsize=(size * columns + 0.4, min(size, 4.8) * rows + 0.3), layout="constrained"
    )
    panels = [
        figure.add_subplot(rows, columns, i + 1, xlabel="x (m)", ylabel="y (m)")
        for i in range(count)
    ]
    for axes in panels:
        axes.set_aspect("equal", adjustable="datalim")
    return figure, panels


def _places(layout: Layout, plan: FronthaulLayout) -> dict[str, np.ndarray]:
    """Without positions, APs are drawn in a circle, and other nodes among their neighbours."""
    nodes = plan["nodes"]
    xy = {name: np.array(node["xy"]) for name, node in nodes.items() if node["xy"] is not None}
    if layout["ap_xy"] is None:
        aps = [name for name in nodes if name[:2] == "ap" and name[2:].isdigit()]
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


def _draw_nodes(
    axes: Axes, layout: Layout, plan: FronthaulLayout, xy: dict[str, np.ndarray]
) -> None:
    nodes = plan["nodes"]
    cpus = [name for name, node in nodes.items() if node["home"] == name]
    aps = [name for name in nodes if name[:2] == "ap" and name[2:].isdigit()]
    switches = sorted(set(nodes) - {*cpus, *aps})
    colour, size = styles(cpus, COLOURS), float(np.clip(3000 / len(aps), 5, 30))
    shades = [colour[str(nodes[ap]["home"])] for ap in aps]
    axes.scatter(*_columns([xy[n] for n in aps]), s=size, c=shades, label="AP", zorder=2)
    for ap in aps if len(aps) <= 40 else ():
        axes.annotate(ap[2:], tuple(xy[ap]), xytext=(4, 4), textcoords="offset points", fontsize=7)
    if layout["ue_xy"] is not None and layout["ap_xy"] is not None:
        axes.scatter(
            *_columns(layout["ue_xy"]),
            s=size,
            marker="x",
            color="crimson",
            linewidth=0.8,
            label="UE",
            zorder=2,
        )
    for names, marker, title in ((switches, "D", "switch"), (cpus, "s", "CPU")):
        if names:
            axes.scatter(
                *_columns([xy[n] for n in names]),
                s=45,
                marker=marker,
                color="k",
                label=title,
                zorder=3,
            )
