"""Dashes and markers, which tell curves apart in greyscale and where they coincide."""

from collections.abc import Sequence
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
MARKS = 5  # on a curve whose points are not marked
BESIDE = 0.035  # of the panel's size: about a marker's width


def stroke(index: int, colour: str) -> dict[str, Any]:
    """The marker's dark edge keeps a pale curve visible in greyscale."""
    return {
        "color": colour,
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 5.5,
        "markeredgecolor": "0.15",
        "markeredgewidth": 0.5,
    }


def marks_at_points(line: Line2D, lines: Sequence[Line2D]) -> np.ndarray:
    """Rows x and y of a line's points. Where several `lines` meet, theirs stand side by side."""
    assert line.axes is not None
    to_panel = line.axes.transScale + line.axes.transLimits
    points = [to_panel.transform(np.asarray(one.get_xydata())) for one in lines]
    marks = points[lines.index(line)].copy()
    x, y = marks.T[:, :, None]
    meeting = np.array(
        [
            (np.isclose(x, own[:, 0]) & (np.abs(y - own[:, 1]) < BESIDE)).any(axis=1)
            for own in points
        ]
    )
    count, before = meeting.sum(axis=0).clip(min=1), meeting[: lines.index(line)].sum(axis=0)
    # Each stays nearest to its own x. A point without a value has no x here either.
    room = np.diff(np.unique(x[np.isfinite(x)])).min(initial=1) / 2
    marks[:, 0] += (before - (count - 1) / 2) * np.minimum(BESIDE, room / count)
    return to_panel.inverted().transform(marks).T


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
