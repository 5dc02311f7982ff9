"""Marking on a map what a network loses: cut cables, failed nodes, and APs that are left out."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from cfsim.report.plots.lettering import label
from cfsim.report.plots.map_nodes import CablePaths, Positions

OUTAGE: dict[str, Any] = {"color": "red", "markeredgecolor": "white", "markersize": 10, "zorder": 6}
RING: dict[str, Any] = {"linestyle": "", "marker": "o", "fillstyle": "none", "zorder": 5}


def mark_outages(axes: Axes, outages: list[list[str]], xy: Positions, paths: CablePaths) -> None:
    """Mark each outage on a map. An outage names the two ends of a cut cable, or a failed node."""
    cuts = [_midpoint(paths[frozenset(names)]) for names in outages if len(names) == 2]
    nodes = [xy[names[0]] for names in outages if len(names) == 1]
    for points, marker, name in ((cuts, "X", "cut cable"), (nodes, "v", "node that goes down")):
        if points:
            axes.plot(*np.transpose(points), marker, label=name, **OUTAGE)


def mark_worst_cut(axes: Axes, path: np.ndarray, lost_ap_xy: list[np.ndarray]) -> None:
    """Draw the cable along `path` as cut, and circle the APs that then have no route to a CPU."""
    axes.plot(*path.T, color="red", linewidth=5, alpha=0.4, zorder=1.5)  # The cable shows on top.
    axes.plot(*_midpoint(path), "X", label="worst cut", **OUTAGE)
    if lost_ap_xy:
        ring: dict[str, Any] = dict(RING, color="red", markeredgewidth=1.4, markersize=12)
        axes.plot(*np.transpose(lost_ap_xy), label="AP that the cut loses", **ring)


def _midpoint(path: np.ndarray) -> list[float]:
    """Return the (x, y) that is halfway along a path of straight segments."""
    distances = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    return [np.interp(distances[-1] / 2, distances, coordinate) for coordinate in path.T]


def mark_left_out(axes: Axes, latency: pd.DataFrame, main_receiver: str, xy: Positions) -> int:
    """Circle the APs that a deadline leaves out, and list them by receiver in a legend below.

    `latency` has the first drop's row of the latency table for each receiver on one fronthaul.
    `main_receiver`, whose loads the map shows, gets the bolder circles. Returns the number of
    lines of text in the legend, so that the caller can make room for them.
    """
    rows = latency.sort_values("receiver", key=lambda names: names != main_receiver, kind="stable")
    receivers_by_outcome = defaultdict(list)
    for row in rows.fillna({"left_out": ""}).itertuples():
        used = f"{round(row.aps_used, 1):g} of {row.aps_serving:g} used"
        receivers_by_outcome[tuple(row.left_out.split()), used].append(row.receiver)
    if not any(aps for aps, _ in receivers_by_outcome):
        return 0
    size = float(np.clip(110 / len(xy) ** 0.5, 4, 9))
    main_ring = dict(RING, color="darkorange", markeredgewidth=1.6, markersize=size)
    other_ring = dict(RING, color="magenta", markeredgewidth=0.7, markersize=1.5 * size)
    handles = []
    texts = []
    for (aps, used), receivers in receivers_by_outcome.items():
        ring: dict[str, Any] = main_ring if main_receiver in receivers else other_ring
        if aps:
            axes.plot(*np.transpose([xy[f"ap{ap}"] for ap in aps]), **ring)
        handles.append(Line2D([], [], **ring, visible=bool(aps)))
        names = ", ".join(receivers[:2])
        if len(receivers) > 2:
            names += f" and {len(receivers) - 2} more"
        texts.append(label(f"{names}: {len(aps) or 'none'} left out, {used}", 46))
    axis_labels_in = 0.45 if axes.axison else 0
    below_axis_labels = ScaledTranslation(0, -axis_labels_in, axes.figure.dpi_scale_trans)
    axes.legend(
        handles,
        texts,
        title="APs left out by the deadline",
        title_fontsize=8,
        fontsize=8,
        frameon=False,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + below_axis_labels,
    )
    return 1 + sum(text.count("\n") + 1 for text in texts)
