"""Drawing a site's outline and its walls on a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon

from cfsim.results.records import Layout

WALLS_PER_PATH = 200  # A path for each wall is slow, and one for all can overflow the renderer.


def draw_building(axes: Axes, layout: Layout) -> None:
    """Draw the outline and the walls. A wall with a height, such as a rack, is thin and pale."""
    if outline := layout.get("outline"):
        axes.add_patch(Polygon(outline, fc="0.94", ec="0.55", label="outline", zorder=0.9))
    walls = layout.get("walls", [])
    width = float(np.clip(30 / max(len(walls), 1) ** 0.5, 0.6, 2.4))
    low = [wall for wall in walls if len(wall) > 5]
    full = [wall for wall in walls if len(wall) == 5]
    _draw_walls(axes, low, label="low wall", color="#c9a66b", linewidth=width / 2)
    _draw_walls(axes, full, label="wall", color="#5c4033", linewidth=width)


def wall_ends(walls: list[list[float]]) -> np.ndarray:
    """Return the (x, y) of both ends of each wall, as (walls, 2, 2)."""
    return np.reshape([wall[:4] for wall in walls], (-1, 2, 2))


def _draw_walls(axes: Axes, walls: list[list[float]], **style: Any) -> None:
    if not walls:
        return
    ends = wall_ends(walls)
    gaps = np.full((len(walls), 1, 2), np.nan)  # Matplotlib draws no line to or from a NaN.
    points = np.concatenate([ends, gaps], axis=1).reshape(-1, 2)
    step = 3 * WALLS_PER_PATH
    paths = [points[start : start + step] for start in range(0, len(points), step)]
    axes.add_collection(LineCollection(paths, zorder=1, **style), autolim=False)
    axes.update_datalim(ends.reshape(-1, 2))
