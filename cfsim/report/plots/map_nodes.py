"""Where the nodes and cables of a map are, and drawing its APs, UEs, switches and CPUs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from cfsim.report.plots.lettering import label
from cfsim.results.records import FronthaulLayout, Layout

Positions = dict[str, np.ndarray]  # each node's (x, y), by its name
CablePaths = dict[frozenset[str], np.ndarray]  # each cable's points, (n, 2), by its two end nodes

MOST_NAMES = 60  # A map with more APs than this does not name them.
NAME_WIDTH = 14  # A longer name of an AP continues on the next line.


def ap_nodes(fronthaul: FronthaulLayout) -> list[str]:
    """List the names of a fronthaul's nodes that are APs: "ap0", "ap1" and so on."""
    return [name for name in fronthaul["nodes"] if name[:2] == "ap" and name[2:].isdigit()]


def node_positions(layout: Layout, fronthaul: FronthaulLayout) -> Positions:
    """Return the (x, y) at which to draw each node of a fronthaul.

    If the site has no positions, the APs are put on a circle. Any other node without a position is
    put among the nodes that it is cabled to.
    """
    nodes = fronthaul["nodes"]
    xy = {name: np.array(node["xy"]) for name, node in nodes.items() if node["xy"] is not None}
    if layout["ap_xy"] is None:
        aps = ap_nodes(fronthaul)
        angles = 2 * np.pi * np.arange(len(aps)) / len(aps)
        xy = {ap: np.array([np.cos(angle), np.sin(angle)]) for ap, angle in zip(aps, angles)}
    neighbours: dict[str, list[str]] = {name: [] for name in nodes if name not in xy}
    for first, second in fronthaul["cables"]:
        if first in neighbours:
            neighbours[first].append(second)
        if second in neighbours:
            neighbours[second].append(first)
    centre = np.mean(list(xy.values()), axis=0)
    for _ in range(20):  # Neighbours may lack positions too, so repeat until the nodes settle.
        xy |= {
            name: np.mean([centre, *(xy[other] for other in others if other in xy)], axis=0)
            for name, others in neighbours.items()
        }
    return xy


def cable_paths(fronthaul: FronthaulLayout, xy: Positions) -> CablePaths:
    """Return the points that each cable runs through: an end, its bends, and the other end."""
    # Earlier releases stored no bends.
    all_bends = fronthaul.get("bends") or [[] for _ in fronthaul["cables"]]
    return {
        frozenset((start, end)): np.array([xy[start], *bends, xy[end]])
        for (start, end), bends in zip(fronthaul["cables"], all_bends)
    }


def draw_nodes(
    axes: Axes,
    layout: Layout,
    fronthaul: FronthaulLayout,
    ap_colours: Sequence = "k",
    ap_marker: str = "o",
    with_ues: bool = True,
) -> None:
    """Draw a fronthaul's APs, switches and CPUs, the unused APs, and the first drop's UEs."""
    nodes = fronthaul["nodes"]
    xy = node_positions(layout, fronthaul)
    aps = ap_nodes(fronthaul)
    cpus = [name for name, node in nodes.items() if node["home"] == name]
    switches = sorted(set(nodes) - {*cpus, *aps})
    ap_xy = np.array([xy[ap] for ap in aps])
    size = float(np.clip(3000 / len(aps), 4, 22))
    ap_size = size if ap_marker == "o" else 2 * size  # A triangle looks smaller than a dot.
    axes.scatter(*_x_and_y(ap_xy), s=ap_size, c=ap_colours, marker=ap_marker, label="AP", zorder=4)
    draw_unused_aps(axes, layout, ap_marker, ap_size)
    if with_ues and layout["ue_xy"] is not None and layout["ap_xy"] is not None:
        x, y = _x_and_y(layout["ue_xy"])
        axes.scatter(x, y, s=size, marker="x", color="0.45", linewidth=0.8, label="UE", zorder=2)
    # A switch or a CPU is often at the same place as an AP, so it is drawn as a frame around it.
    frame: dict[str, Any] = {"facecolor": "white", "edgecolor": "k", "s": 30 + 4 * size}
    for names, marker, title in ((switches, "D", "switch"), (cpus, "s", "CPU")):
        if names:
            x, y = _x_and_y([xy[name] for name in names])
            axes.scatter(x, y, marker=marker, label=title, zorder=3, **frame)
    if len(aps) <= MOST_NAMES:
        numbers = [ap.removeprefix("ap") for ap in aps]
        names = layout["ap_names"] or numbers
        unused_names = layout.get("unused_ap_names", [])
        if unused_names and len(aps) + len(unused_names) <= MOST_NAMES:
            names = [*names, *unused_names]
            ap_xy = np.vstack([ap_xy, layout["unused_ap_xy"]])
        _name_aps(axes, names, ap_xy, used=len(aps))
        # The names have their room, but an outline or a wall must not lie on the frame.
        axes.margins(0.02 if layout.get("outline") or layout.get("walls") else 0)


def draw_unused_aps(axes: Axes, layout: Layout, marker: str = "o", size: float = 22) -> None:
    """Draw a hollow marker at each AP position that `keep_aps` leaves out."""
    if unused_xy := layout.get("unused_ap_xy"):
        hollow: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.4", "linewidth": 0.9}
        size = min(size, max(6000 / len(unused_xy), 4))
        x, y = _x_and_y(unused_xy)
        axes.scatter(x, y, s=size, marker=marker, label="unused AP", zorder=2.5, **hollow)


def _name_aps(axes: Axes, names: list[str], xy: np.ndarray, used: int) -> None:
    """Write each AP's name beside it, on the side that faces away from the map's centre.

    If the APs are too close together for that, names above or below them are written vertically.
    The names after the first `used` are those of unused positions, and are grey.
    """
    extent = max(*axes.dataLim.size, 1e-9)  # of all that the map shows so far
    centre = (xy.min(axis=0) + xy.max(axis=0)) / 2
    outward = (xy - centre) / np.maximum(np.ptp(xy, axis=0), 1e-9)
    distances = np.linalg.norm(xy[:, None] - xy, axis=2) + extent * np.eye(len(xy))
    letters = min(max(map(len, names)), NAME_WIDTH)
    crowded = letters > 2 and 0.028 * letters > distances.min() / extent
    for index, (name, position, (dx, dy)) in enumerate(zip(names, xy, outward)):
        placement: dict[str, Any]
        if max(abs(dx), abs(dy)) < 0.4 and not crowded:
            # Cables often run along the rows and columns of inner APs, and must not be hidden.
            placement = {
                "xytext": (4 if dx > 0 else -4, 3),
                "ha": "left" if dx > 0 else "right",
                "va": "bottom",
            }
        elif abs(dx) > abs(dy):
            placement = {
                "xytext": (7 * np.sign(dx), 0),
                "ha": "left" if dx > 0 else "right",
                "va": "center",
            }
        else:
            placement = {
                "xytext": (0, 7 if dy >= 0 else -7),
                "ha": "center",
                "va": "bottom" if dy >= 0 else "top",
                "rotation": 90 if crowded else 0,
            }
        axes.annotate(
            label(name, NAME_WIDTH),
            position,
            textcoords="offset points",
            fontsize=8,
            color="k" if index < used else "0.35",
            zorder=5,
            path_effects=[withStroke(linewidth=2, foreground="white")],  # legible over a cable
            **placement,
        ).set_in_layout(False)
    name_length = 0.025 * letters + 0.0018 * letters**2  # Room for long names shrinks the site.
    room = extent * np.array([0.06 + name_length, 0.08 + name_length if crowded else 0.08])
    axes.update_datalim([xy.min(axis=0) - room, xy.max(axis=0) + room])


def _x_and_y(points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(points).T
    return x, y
