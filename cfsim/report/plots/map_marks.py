"""What a map's network does without: cut cables, nodes that go down, and APs that are left out."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from cfsim.report.plots.lettering import label

Ways = dict[frozenset[str], np.ndarray]  # each cable's points, by its ends
Places = dict[str, np.ndarray]

OUTAGE: dict[str, Any] = {"color": "red", "markeredgecolor": "white", "markersize": 10, "zorder": 6}
RING: dict[str, Any] = {"linestyle": "", "marker": "o", "fillstyle": "none", "zorder": 5}


def mark_outages(axes: Axes, outages: list[list[str]], xy: Places, ways: Ways) -> None:
    cuts = [_halfway(ways[frozenset(ends)]) for ends in outages if len(ends) == 2]
    nodes = [xy[ends[0]] for ends in outages if len(ends) == 1]
    for points, marker, name in ((cuts, "X", "cut cable"), (nodes, "v", "node that goes down")):
        if points:
            axes.plot(*np.transpose(points), marker, label=name, **OUTAGE)


def mark_worst_cut(axes: Axes, way: np.ndarray, lost: list[np.ndarray]) -> None:
    """`lost` has the places of the APs that the cut leaves with no route."""
    axes.plot(*way.T, color="red", linewidth=2.2)
    axes.plot(*_halfway(way), "X", label="worst cut", **OUTAGE)
    if lost:
        ring: dict[str, Any] = dict(RING, color="red", markeredgewidth=1.4, markersize=10)
        axes.plot(*np.transpose(lost), label="AP that it loses", **ring)


def _halfway(way: np.ndarray) -> list[float]:
    along = np.cumsum([0, *np.linalg.norm(np.diff(way, axis=0), axis=1)])
    return [np.interp(along[-1] / 2, along, coordinate) for coordinate in way.T]


def mark_left_out(axes: Axes, latency: pd.DataFrame, shown: str, xy: Places) -> int:
    """`latency` has a fronthaul's networks in the first drop. Returns the lines of its legend."""
    alike = defaultdict(list)
    rows = latency.sort_values("receiver", key=lambda names: names != shown, kind="stable")
    for row in rows.fillna({"left_out": ""}).itertuples():
        used = f"{round(row.aps_used, 1):g} of {row.aps_serving:g} used"
        alike[tuple(row.left_out.split()), used].append(row.receiver)
    if not any(aps for aps, _ in alike):
        return 0
    size = float(np.clip(110 / len(xy) ** 0.5, 4, 9))
    shown_ring = dict(RING, color="darkorange", markeredgewidth=1.6, markersize=size)
    other_ring = dict(RING, color="magenta", markeredgewidth=0.7, markersize=1.5 * size)
    keys, texts = [], []
    for (aps, used), receivers in alike.items():
        ring: dict[str, Any] = shown_ring if shown in receivers else other_ring
        if aps:
            axes.plot(*np.transpose([xy[f"ap{ap}"] for ap in aps]), **ring)
        keys.append(Line2D([], [], **ring, visible=bool(aps)))
        names = ", ".join(receivers[:2]) + f" and {len(receivers) - 2} more" * (len(receivers) > 2)
        texts.append(label(f"{names}: {len(aps) or 'none'} left out, {used}", 56))
    under_the_labels = ScaledTranslation(0, -0.45 * axes.axison, axes.figure.dpi_scale_trans)
    axes.legend(
        keys, texts, title="APs under the deadline", title_fontsize=8, fontsize=8, frameon=False,
        loc="upper center", bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + under_the_labels,
    )  # fmt: skip
    return 1 + sum(text.count("\n") + 1 for text in texts)
