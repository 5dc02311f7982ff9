"""A floor of any shape: a polygon, given as its corners in order. Points are rows of (x, y)."""

import numpy as np

from cfsim.errors import InputError

TRIES = 200  # in a row that find no point
STRAIGHT = 1e-9  # radians: a smaller turn is rounding
JOINT_M = 0.1  # in a drawing, a line may miss the next one by this much


def contains(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The walls wind once round a point inside, and not at all round one outside."""
    return np.abs(_winding(corners, points)) > np.pi


def encloses_a_floor(corners: np.ndarray) -> bool:
    """Whether it has an area, and no wall crosses another. Walls may touch."""
    start, step_m = as_complex(corners - corners[0]), _step_m(corners)
    walls = np.roll(start, -1) - start
    # (walls, corners): how far each corner is to the left of each wall's line.
    left_m = ((start - start[:, None]) / walls[:, None]).imag * np.abs(walls)[:, None]
    side = np.sign(left_m) * (np.abs(left_m) > step_m)
    straddles = side * np.roll(side, -1, axis=1) < 0
    area_m2 = abs((start.conj() * walls).imag.sum()) / 2
    if area_m2 <= step_m * np.abs(walls).sum() or (straddles & straddles.T).any():
        return False
    # Walls that cross at a corner, as in a figure of eight, wind in both directions.
    middles, aside = start + walls / 2, 10j * step_m * walls / np.abs(walls)
    winding = _winding(as_rows(start), as_rows(np.append(middles + aside, middles - aside)))
    return not (winding.max() > np.pi and winding.min() < -np.pi)


def without_repeats(corners: np.ndarray) -> np.ndarray:
    return corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1)]


def with_joints_closed(corners: np.ndarray) -> np.ndarray:
    """The outline with a single corner wherever a wall ends close to the start of the next."""
    closed = corners.copy()
    for index in range(1, len(closed)):
        if np.linalg.norm(closed[index] - closed[index - 1]) < JOINT_M:
            closed[index] = closed[index - 1]
    if np.linalg.norm(corners[-1] - corners[0]) < JOINT_M:
        closed[(closed == closed[-1]).all(axis=1)] = closed[0]
    return without_repeats(closed)


def wall_distances(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(points, walls). Wall i runs from corner i to the next."""
    return np.abs(_from_walls(corners, points))


def nearest_inside(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point itself, or the nearest point of a wall if it is outside."""
    offsets = _from_walls(corners, points)
    nearest = offsets[np.arange(len(points)), np.abs(offsets).argmin(axis=1)]
    return points - as_rows(np.where(contains(corners, points), 0, nearest))


def inward_normals(corners: np.ndarray) -> np.ndarray:
    """For each wall, as a complex number of length 1."""
    start = as_complex(corners)
    end = np.roll(start, -1)
    return (1j if _anticlockwise(corners) else -1j) * (end - start) / np.abs(end - start)


def juts_in(corners: np.ndarray) -> np.ndarray:
    """Which corners point into the floor, as one of an L does. A convex floor has none."""
    return _turns(corners) < -STRAIGHT


def off_the_walls(corners: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The nearest point that is clearly inside: one on a wall could be rounded to either side."""
    gaps_m, step_m = wall_distances(corners, point[None])[0], _step_m(corners)
    if gaps_m.min() > step_m and contains(corners, point[None])[0]:
        return point
    point = nearest_inside(corners, point[None])[0]
    to_corners_m = np.linalg.norm(corners - point, axis=1)
    if to_corners_m.min() < 100 * step_m:  # a step from one wall might cross the other
        return inner_corners(corners)[to_corners_m.argmin()]
    return point + 2 * step_m * as_rows(inward_normals(corners))[gaps_m.argmin()]


def inner_corners(corners: np.ndarray) -> np.ndarray:
    """Each corner, a tiny step further into the floor."""
    half_turns = np.exp((-0.5j if _anticlockwise(corners) else 0.5j) * _turns(corners))
    return corners + _step_m(corners) * as_rows(inward_normals(corners) * half_turns)


def in_sight(corners: np.ndarray, eye: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether the line from `eye` to each point stays inside. All must be off the walls."""
    start, rays = (corners if _anticlockwise(corners) else corners[::-1]) - eye, points - eye
    end = np.roll(start, -1, axis=0)
    reach = start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]
    facing = reach > 0  # a line can only leave through a wall whose inner side the eye sees
    start, end, reach = start[facing], end[facing], reach[facing]
    # A ray's product with this is positive for a vector to its left.
    left = np.column_stack([-rays[:, 1], rays[:, 0]])
    to_start, to_end = left @ start.T, left @ end.T
    return ~((to_start <= 0) & (to_end >= 0) & (to_end - to_start > reach)).any(axis=1)


def scatter(
    corners: np.ndarray, margin_m: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Uniform points on the floor, at least `margin_m` from every wall."""
    found, misses = np.empty((0, 2)), 0
    while misses < TRIES:
        tried = rng.uniform(corners.min(axis=0), corners.max(axis=0), size=(max(count, 100), 2))
        fits = contains(corners, tried) & (wall_distances(corners, tried).min(axis=1) >= margin_m)
        found, misses = np.vstack([found, tried[fits]]), 0 if fits.any() else misses + 1
        if len(found) >= count:
            return found[:count]
    if margin_m:
        raise InputError(f"the outline, with margin_m={margin_m:g}, leaves no room for the UEs")
    raise InputError("the outline is so thin that it leaves no room for random positions")


def round_the_walls(corners: np.ndarray, count: int) -> np.ndarray:
    """Evenly spaced points. The first is half a space from the first corner."""
    closed = as_complex(np.vstack([corners, corners[0]]))
    reached_m = np.append(0, np.abs(np.diff(closed)).cumsum())
    return as_rows(np.interp((np.arange(count) + 0.5) * reached_m[-1] / count, reached_m, closed))


def _winding(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The angle through which the walls turn round each point, anticlockwise."""
    rays = as_complex(corners) - as_complex(points)[:, None]
    return np.angle(np.roll(rays, -1, axis=1) * rays.conj()).sum(axis=1)


def _from_walls(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(points, walls): the step from a wall's nearest point, as a complex number."""
    start = as_complex(corners)
    wall, offset = np.roll(start, -1) - start, as_complex(points)[:, None] - start
    return offset - wall * (offset / wall).real.clip(0, 1)


def _step_m(corners: np.ndarray) -> float:
    """Far above rounding, and far below any length that matters."""
    return 1e-7 * np.ptp(corners, axis=0).max()


def _anticlockwise(corners: np.ndarray) -> bool:
    start = as_complex(corners - corners[0])
    return bool((start.conj() * np.roll(start, -1)).imag.sum() > 0)


def _turns(corners: np.ndarray) -> np.ndarray:
    """The angle by which the walls turn towards the floor at each corner."""
    normals = inward_normals(corners)
    turns = np.angle(normals / np.roll(normals, 1)) * (1 if _anticlockwise(corners) else -1)
    # Walls that double back are the two faces of a partition.
    return np.where(np.abs(turns) > np.pi - STRAIGHT, -np.pi, turns)


def as_rows(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def as_complex(points: np.ndarray) -> np.ndarray:
    return points[:, 0] + 1j * points[:, 1]
