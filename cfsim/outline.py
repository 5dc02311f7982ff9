"""The geometry of a floor plan, which is a polygon given by its corners in order.

Corners and points are rows of (x, y) in metres. Wall i runs from corner i to the next corner.
"""

import numpy as np

from cfsim.errors import InputError

MAX_FAILED_DRAWS = 200  # `scatter` gives up after this many batches in a row with no valid point
STRAIGHT = 1e-9  # in radians. A smaller turn at a corner is only rounding error
JOINT_M = 0.1  # in a drawing, a line may miss the next one by this much
ON_THE_WALL_M = 0.1  # positions from a survey are rounded, so this far outside is allowed


def contains(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return, for each point, whether it lies inside the polygon.

    The walls wind once around a point inside, and not at all around a point outside.
    """
    return np.abs(_winding_angle(corners, points)) > np.pi


def encloses_a_floor(corners: np.ndarray) -> bool:
    """Check that the polygon has an area and that no wall crosses another. Walls may touch."""
    start = as_complex(corners - corners[0])
    tolerance_m = _tolerance_m(corners)
    walls = np.roll(start, -1) - start
    # Entry (wall, corner) is how far the corner is to the left of the wall's line.
    left_m = ((start - start[:, None]) / walls[:, None]).imag * np.abs(walls)[:, None]
    side = np.sign(left_m) * (np.abs(left_m) > tolerance_m)
    straddles = side * np.roll(side, -1, axis=1) < 0
    area_m2 = abs((start.conj() * walls).imag.sum()) / 2
    if area_m2 <= tolerance_m * np.abs(walls).sum() or (straddles & straddles.T).any():
        return False
    # Walls that cross at a corner, as in a figure of eight, wind in both directions.
    middles = start + walls / 2
    aside = 10j * tolerance_m * walls / np.abs(walls)
    winding = _winding_angle(as_rows(start), as_rows(np.append(middles + aside, middles - aside)))
    return not (winding.max() > np.pi and winding.min() < -np.pi)


def without_repeats(corners: np.ndarray) -> np.ndarray:
    """Remove each corner that equals the corner before it."""
    return corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1)]


def with_joints_closed(corners: np.ndarray) -> np.ndarray:
    """Merge consecutive corners that are closer than `JOINT_M`, as in an inexact drawing."""
    closed = corners.copy()
    for index in range(1, len(closed)):
        if np.linalg.norm(closed[index] - closed[index - 1]) < JOINT_M:
            closed[index] = closed[index - 1]
    if np.linalg.norm(corners[-1] - corners[0]) < JOINT_M:
        closed[(closed == closed[-1]).all(axis=1)] = closed[0]
    return without_repeats(closed)


def wall_distances(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the distance from each point to each wall, with the shape (points, walls)."""
    return np.abs(_offsets_from_walls(corners, points))


def nearest_inside(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Move each point that is outside the polygon to the nearest point on a wall."""
    offsets = _offsets_from_walls(corners, points)
    nearest = offsets[np.arange(len(points)), np.abs(offsets).argmin(axis=1)]
    return points - as_rows(np.where(contains(corners, points), 0, nearest))


def onto_near_wall(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Move each point that is outside the polygon, by at most `ON_THE_WALL_M`, onto its wall."""
    moved = nearest_inside(corners, points)
    is_near = np.linalg.norm(moved - points, axis=1, keepdims=True) <= ON_THE_WALL_M
    return np.where(is_near, moved, points)


def inward_normals(corners: np.ndarray) -> np.ndarray:
    """Return each wall's unit normal, pointing into the floor, as a complex number."""
    start = as_complex(corners)
    end = np.roll(start, -1)
    return (1j if _anticlockwise(corners) else -1j) * (end - start) / np.abs(end - start)


def reflex_corners(corners: np.ndarray) -> np.ndarray:
    """Flag the reflex corners, which point into the floor like the inner corner of an L."""
    return _turn_angles(corners) < -STRAIGHT


def strictly_inside(corners: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return the nearest point that is strictly inside the polygon.

    A point exactly on a wall will not do, since rounding could put it on either side.
    """
    gaps_m = wall_distances(corners, point[None])[0]
    tolerance_m = _tolerance_m(corners)
    if gaps_m.min() > tolerance_m and contains(corners, point[None])[0]:
        return point
    point = nearest_inside(corners, point[None])[0]
    to_corners_m = np.linalg.norm(corners - point, axis=1)
    if to_corners_m.min() < 100 * tolerance_m:  # a step from one wall might cross the other
        return inner_corners(corners)[to_corners_m.argmin()]
    return point + 2 * tolerance_m * as_rows(inward_normals(corners))[gaps_m.argmin()]


def inner_corners(corners: np.ndarray) -> np.ndarray:
    """Return the corners, each moved a tiny step into the floor."""
    half_turns = np.exp((-0.5j if _anticlockwise(corners) else 0.5j) * _turn_angles(corners))
    return corners + _tolerance_m(corners) * as_rows(inward_normals(corners) * half_turns)


def in_sight(corners: np.ndarray, eye: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return, for each point, whether the straight line to it from `eye` stays inside the polygon.

    `eye` and the points must be strictly inside, and not on a wall.
    """
    start = (corners if _anticlockwise(corners) else corners[::-1]) - eye
    rays = points - eye
    end = np.roll(start, -1, axis=0)
    cross = start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]
    facing = cross > 0  # a line can only leave through a wall whose inner side the eye sees
    start, end, cross = start[facing], end[facing], cross[facing]
    # The dot product with a ray's left normal is positive for a vector to the left of that ray.
    left = np.column_stack([-rays[:, 1], rays[:, 0]])
    to_start, to_end = left @ start.T, left @ end.T
    return ~((to_start <= 0) & (to_end >= 0) & (to_end - to_start > cross)).any(axis=1)


def scatter(
    corners: np.ndarray, margin_m: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw `count` points uniformly on the floor, at least `margin_m` from every wall."""
    accepted = np.empty((0, 2))
    failed_draws = 0
    while failed_draws < MAX_FAILED_DRAWS:
        drawn = rng.uniform(corners.min(axis=0), corners.max(axis=0), size=(max(count, 100), 2))
        fits = contains(corners, drawn) & (wall_distances(corners, drawn).min(axis=1) >= margin_m)
        accepted = np.vstack([accepted, drawn[fits]])
        failed_draws = 0 if fits.any() else failed_draws + 1
        if len(accepted) >= count:
            return accepted[:count]
    if margin_m:
        raise InputError(f"the outline, with margin_m={margin_m:g}, leaves no room for the UEs")
    raise InputError("the outline is so thin that it leaves no room for random positions")


def round_the_walls(corners: np.ndarray, count: int) -> np.ndarray:
    """Space `count` points evenly along the walls. The first is half a step from corner 0."""
    closed = as_complex(np.vstack([corners, corners[0]]))
    along_m = np.append(0, np.abs(np.diff(closed)).cumsum())
    return as_rows(np.interp((np.arange(count) + 0.5) * along_m[-1] / count, along_m, closed))


def _winding_angle(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the total angle, anticlockwise, through which the walls wind around each point."""
    rays = as_complex(corners) - as_complex(points)[:, None]
    return np.angle(np.roll(rays, -1, axis=1) * rays.conj()).sum(axis=1)


def _offsets_from_walls(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the vector to each point from the nearest point of each wall.

    The vectors are complex numbers, with the shape (points, walls).
    """
    start = as_complex(corners)
    wall = np.roll(start, -1) - start
    offset = as_complex(points)[:, None] - start
    return offset - wall * (offset / wall).real.clip(0, 1)


def _tolerance_m(corners: np.ndarray) -> float:
    """Return a length far above rounding error, and far below any real length on this floor."""
    return 1e-7 * np.ptp(corners, axis=0).max()


def _anticlockwise(corners: np.ndarray) -> bool:
    start = as_complex(corners - corners[0])
    return bool((start.conj() * np.roll(start, -1)).imag.sum() > 0)


def _turn_angles(corners: np.ndarray) -> np.ndarray:
    """Return the angle by which the walls turn at each corner, positive towards the floor."""
    normals = inward_normals(corners)
    turns = np.angle(normals / np.roll(normals, 1)) * (1 if _anticlockwise(corners) else -1)
    # Walls that double back are the two faces of a partition.
    return np.where(np.abs(turns) > np.pi - STRAIGHT, -np.pi, turns)


def as_rows(points: np.ndarray) -> np.ndarray:
    """Convert complex numbers x + jy to rows of (x, y)."""
    return np.column_stack([points.real, points.imag])


def as_complex(points: np.ndarray) -> np.ndarray:
    """Convert rows of (x, y) to complex numbers x + jy."""
    return points[:, 0] + 1j * points[:, 1]
