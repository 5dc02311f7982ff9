"""Uniform linear arrays: which way they face, and which of their antennas exist."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from cfsim import outline

AT_A_CORNER = 0.01  # of the site's size: two walls this nearly as close count alike


def steering(angle: np.ndarray, antennas: int, spacing: float) -> np.ndarray:
    """A plane wave from `angle` off broadside, (L, K), as (L, N, K). It turns as R does."""
    return np.exp(-2j * np.pi * spacing * np.arange(antennas)[:, None] * np.sin(angle)[:, None])


def present(counts: np.ndarray, antennas: int) -> np.ndarray:
    """(L, N): an AP with fewer than N antennas has the first ones."""
    return np.arange(antennas) < counts[:, None]


def inward(xy: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """Each AP's azimuth, away from its nearest wall. In a corner, it is between the two."""
    gaps, normals = outline.wall_distances(walls, xy), outline.inward_normals(walls)
    slack_m = AT_A_CORNER * np.linalg.norm(walls - walls.mean(axis=0), axis=1).max()
    facing = (gaps <= gaps.min(axis=1, keepdims=True) + slack_m) @ normals
    # Midway between two walls, either will do: an array hears both of its sides alike.
    return np.angle(np.where(np.abs(facing) < 1e-6, normals[gaps.argmin(axis=1)], facing))


def rectangle_round(xy: np.ndarray) -> np.ndarray:
    """The corners of the smallest rectangle round some points. It turns with them."""
    points = xy[:, 0] + 1j * xy[:, 1]
    turn = min(_sides(xy), key=lambda turn: round(_area(points / turn), 6))
    x, y = (points / turn).real, (points / turn).imag
    left, right, low, high = x.min(), x.max(), y.min(), y.max()
    if high - low < AT_A_CORNER * (right - left) + 1e-9:  # all on one wall, which has no ends
        reach = right - left + 1
        left, right, high = left - reach, right + reach, high + reach
    corners = turn * (np.array([left, right, right, left]) + 1j * np.array([low, low, high, high]))
    return np.column_stack([corners.real, corners.imag])


def _sides(xy: np.ndarray) -> np.ndarray:
    """The smallest rectangle lies along a side of the convex hull. These are their directions."""
    try:
        corners = xy[ConvexHull(xy[:, :2]).vertices]
    except QhullError:  # they stand in a line
        corners = xy[[0, np.linalg.norm(xy - xy[0], axis=1).argmax()]]
    steps = np.roll(corners, -1, axis=0) - corners
    turns = np.exp(1j * np.arctan2(steps[:, 1], steps[:, 0]))
    # Along the longer side, so that a corridor is always wider than it is high.
    level = (xy[:, 0] + 1j * xy[:, 1]) / turns[:, None]
    return np.where(np.ptp(level.real, axis=1) >= np.ptp(level.imag, axis=1), turns, 1j * turns)


def _area(points: np.ndarray) -> float:
    return float(np.ptp(points.real) * np.ptp(points.imag))
