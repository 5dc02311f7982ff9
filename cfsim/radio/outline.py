"""A floor of any shape: a polygon, given as its corners in order. Points are rows of (x, y)."""

import numpy as np

from cfsim.errors import InputError

TRIES = 200


def contains(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The walls wind once round a point inside, and not at all round one outside."""
    rays = _complex(corners) - _complex(points)[:, None]
    return np.abs(np.angle(np.roll(rays, -1, axis=1) * rays.conj()).sum(axis=1)) > np.pi


def wall_distances(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(points, walls). Wall i runs from corner i to the next."""
    start = _complex(corners)
    wall, offset = np.roll(start, -1) - start, _complex(points)[:, None] - start
    return np.abs(offset - wall * (offset / wall).real.clip(0, 1))


def inward_normals(corners: np.ndarray) -> np.ndarray:
    """For each wall, as a complex number of length 1."""
    start = _complex(corners)
    end = np.roll(start, -1)
    anticlockwise = (start.conj() * end).imag.sum() > 0
    return (1j if anticlockwise else -1j) * (end - start) / np.abs(end - start)


def scatter(
    corners: np.ndarray, margin_m: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Uniform points on the floor, at least `margin_m` from every wall."""
    found = np.empty((0, 2))
    for _ in range(TRIES):
        tried = rng.uniform(corners.min(axis=0), corners.max(axis=0), size=(max(count, 100), 2))
        fits = contains(corners, tried) & (wall_distances(corners, tried).min(axis=1) >= margin_m)
        found = np.vstack([found, tried[fits]])
        if len(found) >= count:
            return found[:count]
    raise InputError(f"the outline, with margin_m={margin_m:g}, leaves no room for the UEs")


def _complex(points: np.ndarray) -> np.ndarray:
    return points[:, 0] + 1j * points[:, 1]
