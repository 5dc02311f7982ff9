"""Uniform linear arrays: which way they face, and which of their antennas exist."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from cfsim import outline

# Two walls are equally near if their distances differ by under this fraction of the site's size.
AT_A_CORNER = 0.01


def steering(angle: np.ndarray, antennas: int, spacing: float) -> np.ndarray:
    """Return the array response, (L, N, K), to plane waves from the angles `angle`, (L, K).

    The angles are in radians from broadside, and `spacing` is in wavelengths. The sign of the phase
    matches that of the correlation matrices.
    """
    return np.exp(-2j * np.pi * spacing * np.arange(antennas)[:, None] * np.sin(angle)[:, None])


def present(counts: np.ndarray, antennas: int) -> np.ndarray:
    """Return an (L, N) mask of the antennas that exist, given each AP's number of antennas.

    An AP with fewer than N antennas has the first ones.
    """
    return np.arange(antennas) < counts[:, None]


def inward(xy: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """Return the azimuth, in radians, that points each AP away from its nearest wall.

    An AP in a corner points between its two walls. `walls` holds the room's corners, in order.
    """
    distances, normals = outline.wall_distances(walls, xy), outline.inward_normals(walls)
    slack_m = AT_A_CORNER * np.linalg.norm(walls - walls.mean(axis=0), axis=1).max()
    facing = (distances <= distances.min(axis=1, keepdims=True) + slack_m) @ normals
    # Midway between opposite walls either will do, as a linear array's front and back are alike.
    return np.angle(np.where(np.abs(facing) < 1e-6, normals[distances.argmin(axis=1)], facing))


def rectangle_round(xy: np.ndarray) -> np.ndarray:
    """Return the corners of the smallest rectangle, at any angle, that contains the points."""
    points = xy[:, 0] + 1j * xy[:, 1]
    rotation = min(
        _hull_directions(xy), key=lambda rotation: round(_box_area(points / rotation), 6)
    )
    x, y = (points / rotation).real, (points / rotation).imag
    left, right, low, high = x.min(), x.max(), y.min(), y.max()
    if high - low < AT_A_CORNER * (right - left) + 1e-9:  # The points are in a line.
        # Treat that line as one long wall, by moving the other three sides far away.
        reach = right - left + 1
        left, right, high = left - reach, right + reach, high + reach
    corners = rotation * (
        np.array([left, right, right, left]) + 1j * np.array([low, low, high, high])
    )
    return np.column_stack([corners.real, corners.imag])


def _hull_directions(xy: np.ndarray) -> np.ndarray:
    """Return a unit complex number for each side of the points' convex hull, along or across it.

    The smallest enclosing rectangle has one of these directions.
    """
    try:
        corners = xy[ConvexHull(xy[:, :2]).vertices]
    except QhullError:  # The points are in a line.
        corners = xy[[0, np.linalg.norm(xy - xy[0], axis=1).argmax()]]
    steps = np.roll(corners, -1, axis=0) - corners
    directions = np.exp(1j * np.arctan2(steps[:, 1], steps[:, 0]))
    # Take the direction of the rectangle's longer side, so that a corridor always lies along x.
    rotated = (xy[:, 0] + 1j * xy[:, 1]) / directions[:, None]
    return np.where(
        np.ptp(rotated.real, axis=1) >= np.ptp(rotated.imag, axis=1), directions, 1j * directions
    )


def _box_area(points: np.ndarray) -> float:
    """Return the area of the axis-aligned bounding box of some points x + jy."""
    return float(np.ptp(points.real) * np.ptp(points.imag))
