"""Dashes and markers, which tell curves apart in greyscale and where they coincide."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

# The first curve is solid and lies lowest, so it shows through the gaps of the others.
# The two counts share no factor, so no pair of a dash and a marker comes again for 72 curves.
DASHES = (
    *("-", (0, (4, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2))),
    *((0, (2, 3)), (0, (9, 4)), (0, (4, 2, 1, 2, 1, 2)), (0, (1, 4))),
)
MARKERS = "os^Dvp<*>"  # no crosses, which stand for a network that does not work
MARKS = 5  # on each curve


def stroke(index: int, colour: str, at_points: bool) -> dict[str, Any]:
    """Markers at the data's own points may fall on each other, so they are hollow and grow."""
    return {
        "color": colour,
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 5 + 1.3 * (index % 5) if at_points else 5.5,
        "markerfacecolor": "none" if at_points else colour,
        "markeredgecolor": colour if at_points else "0.15",
        "markeredgewidth": 1.2 if at_points else 0.5,
    }


def marks_along(line: Line2D, shift: float) -> np.ndarray:
    """Rows x and y of points on a line, evenly spaced as the eye sees it.

    `shift` moves them on by a share of their spacing, so that coinciding lines take turns.
    """
    assert line.axes is not None
    to_panel = line.axes.transScale + line.axes.transLimits
    corners = to_panel.transform(line.get_path().vertices)
    corners = corners[np.isfinite(corners).all(axis=1)]
    if not len(corners):
        return np.empty((2, 0))
    along = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
    wanted = (np.arange(MARKS) + shift) / MARKS * along[-1]
    marks = np.column_stack([np.interp(wanted, along, own) for own in corners.T])
    return to_panel.inverted().transform(marks).T
