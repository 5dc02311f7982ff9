"""Dash patterns and markers, which tell curves apart in greyscale and where they coincide."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

# The first curve is solid and is drawn first, so it shows through the gaps of the others.
# There are 8 dash patterns and 9 markers, so no combination repeats within 72 curves.
DASHES = (
    "-",
    (0, (4, 2)),
    (0, (1, 1.5)),
    (0, (6, 2, 1, 2)),
    (0, (2, 3)),
    (0, (9, 4)),
    (0, (4, 2, 1, 2, 1, 2)),
    (0, (1, 4)),
)
MARKERS = "os^Dvp<*>"  # Crosses are reserved for networks that do not work.
MARKERS_PER_CURVE = 5  # A curve gets this many markers, unless each data point is marked.
MARKER_WIDTH = 0.035  # as a fraction of the panel's size


def curve_style(index: int, colour: str) -> dict[str, Any]:
    """Return matplotlib's line options for the curve with this index: colour, dashes and marker.

    The marker has a dark edge, which keeps a pale curve visible in greyscale.
    """
    return {
        "color": colour,
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 5.5,
        "markeredgecolor": "0.15",
        "markeredgewidth": 0.5,
    }


def markers_at_points(line: Line2D, lines: Sequence[Line2D]) -> np.ndarray:
    """Place a marker at each data point of a line, and return their x and y, as (2, points).

    `lines` are all the lines in the panel. Where several of them have a point at the same place,
    the markers are moved sideways, so that they stand next to each other.
    """
    assert line.axes is not None
    to_panel = line.axes.transScale + line.axes.transLimits
    points_by_line = [to_panel.transform(np.asarray(other.get_xydata())) for other in lines]
    index = lines.index(line)
    markers = points_by_line[index].copy()
    x, y = markers.T[:, :, None]
    overlaps = np.array(  # (lines, markers)
        [
            (np.isclose(x, points[:, 0]) & (np.abs(y - points[:, 1]) < MARKER_WIDTH)).any(axis=1)
            for points in points_by_line
        ]
    )
    group_size = overlaps.sum(axis=0).clip(min=1)
    rank_in_group = overlaps[:index].sum(axis=0)
    # A marker must stay closer to its own x than to the next. Where y is NaN, x is NaN too.
    room = np.diff(np.unique(x[np.isfinite(x)])).min(initial=1) / 2
    spacing = np.minimum(MARKER_WIDTH, room / group_size)
    markers[:, 0] += (rank_in_group - (group_size - 1) / 2) * spacing
    return to_panel.inverted().transform(markers).T


def markers_along(line: Line2D, shift: float) -> np.ndarray:
    """Spread a few markers evenly along a line as drawn, and return their x and y, as (2, markers).

    `shift` moves the markers along the line by a fraction of their spacing. With different shifts,
    the markers of coinciding lines alternate.
    """
    assert line.axes is not None
    to_panel = line.axes.transScale + line.axes.transLimits
    corners = to_panel.transform(line.get_path().vertices)
    corners = corners[np.isfinite(corners).all(axis=1)]
    if not len(corners):
        return np.empty((2, 0))
    corner_distances = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
    distances = (np.arange(MARKERS_PER_CURVE) + shift) / MARKERS_PER_CURVE * corner_distances[-1]
    markers = np.column_stack(
        [np.interp(distances, corner_distances, coordinate) for coordinate in corners.T]
    )
    return to_panel.inverted().transform(markers).T
