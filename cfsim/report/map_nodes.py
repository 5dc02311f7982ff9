"""The APs, UEs, switches and CPUs on a map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from cfsim.report.lettering import label
from cfsim.results.records import FronthaulLayout, Layout

MOST_NAMES = 60


def aps_of(plan: FronthaulLayout) -> list[str]:
    return [name for name in plan["nodes"] if name[:2] == "ap" and name[2:].isdigit()]


def places(layout: Layout, plan: FronthaulLayout) -> dict[str, np.ndarray]:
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
    axes.margins(0)


def columns(points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(points).T
    return x, y
