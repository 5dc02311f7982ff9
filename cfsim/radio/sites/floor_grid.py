"""Spreads points evenly over a floor of any shape, to place APs on a grid.

The floor is cut in two across its longer side, and so is each piece, until there is a cell of equal
area for each point. Lloyd's algorithm then evens out the effect of odd corners: each point moves to
the centroid of the part of the floor that is nearest to it. A regular grid stays as it is.

Here a point is a complex number x + jy, and a polygon is an array of its corners in order.
"""

import math
from functools import lru_cache

import numpy as np

from cfsim import outline
from cfsim.settings import read_only

HALVINGS = 40  # Bisection then places a cut to within 1e-12 of the piece's length.
LLOYD_ROUNDS = 20
PARTS = 9  # A cell whose centroid is off the floor is searched in this many parts.
# Symmetric floors have many ties. Lengths are rounded to this many decimals before they are
# compared, so that floating-point error does not break the ties.
DIGITS = 5


@lru_cache(maxsize=16)  # Every drop asks for the same grid.
def spread(corners: tuple[tuple[float, ...], ...], count: int) -> np.ndarray:
    """Return `count` points, as rows of (x, y), spread evenly over the floor with these corners."""
    floor = outline.as_complex(np.array(corners))
    origin, rotation = floor.mean(), _wall_direction(floor)
    floor = (floor - origin) / rotation
    points = np.array([_point_in(cell, floor) for cell in _cells(floor, count)])
    for _ in range(LLOYD_ROUNDS):
        points = _lloyd_round(points, floor)
    return read_only(outline.as_rows(origin + rotation * points))


def _point_in(cell: np.ndarray, floor: np.ndarray) -> complex:
    """Return a point that stands for a cell and lies on the floor.

    It is the cell's centroid or, if that is off the floor, the nearest centroid of a part of the
    cell.
    """
    centroid = _centroid(cell)
    if _steps_onto_floor(np.array([centroid]), floor)[0] == 0:
        return centroid
    parts = np.array([_centroid(part) for part in _cells(cell, PARTS)])
    steps = _steps_onto_floor(parts, floor)
    return (parts + steps)[np.lexsort([np.abs(parts - centroid).round(DIGITS), steps != 0])[0]]


def _lloyd_round(points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Move each point to the centroid of its Voronoi cell, but keep it on the floor."""
    centroids = np.array([_centroid(_voronoi_cell(point, points, floor)) for point in points])
    moved = centroids + _steps_onto_floor(centroids, floor)
    # A point does not move if the step back onto the floor would take it into a neighbour's cell.
    stays_in_cell = np.abs(moved[:, None] - points).argmin(axis=1) == np.arange(len(points))
    return np.where(stays_in_cell, moved, points)


def _voronoi_cell(point: complex, points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the polygon of floor that is nearer to `point` than to any other of the `points`."""
    piece, steps = floor - point, points[points != point] - point
    for step in steps[np.abs(steps).argsort()]:
        if abs(step) > 2 * np.abs(piece).max():
            break
        piece = step * _left_of(piece / step, 0.5)
    return piece + point


def _steps_onto_floor(points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the shortest step from each point onto the floor, which is 0 for a point on it."""
    inside = outline.nearest_inside(outline.as_rows(floor), outline.as_rows(points))
    return outline.as_complex(inside) - points


def _wall_direction(floor: np.ndarray) -> complex:
    """Return the direction that the greatest length of wall is parallel or perpendicular to.

    It is a unit complex number, within about 45 degrees of +x.
    """
    walls = _next_corners(floor) - floor
    angles = (np.angle(walls) + 0.75) % (np.pi / 2) - 0.75
    parallel = np.abs(angles[:, None] - angles) < 0.01
    lengths = (parallel @ np.abs(walls)).round(DIGITS)
    return np.exp(1j * angles[lengths == lengths.max()].min())


def _cells(piece: np.ndarray, count: int) -> list[np.ndarray]:
    """Cut a polygon into `count` cells of equal area, which are as nearly square as possible."""
    if count == 1:
        return [piece]
    aspect = round(_std_of_x(piece) / _std_of_x(piece / 1j), DIGITS)
    if aspect < 1:  # Rotate the piece, so that its longer side lies along x.
        return [cell * 1j for cell in _cut_across_x(piece / 1j, count, 1 / max(aspect, 1 / count))]
    return _cut_across_x(piece, count, aspect)


def _cut_across_x(piece: np.ndarray, count: int, aspect: float) -> list[np.ndarray]:
    """Divide a polygon into `count` equal cells, starting with a cut at a constant x.

    `aspect` is its width over its height. The cut runs between two columns of nearly square cells,
    and columns with equal numbers of cells are preferred.
    """
    ideal = min(max(math.sqrt(count * aspect), 2), count)
    columns = min(
        (math.floor(ideal), math.ceil(ideal)),
        key=lambda number: (count % number > 0, abs(number - ideal)),
    )
    left_cells = round(count * (columns // 2) / columns)
    left_area = abs(_area(piece)) * left_cells / count
    low, high = piece.real.min(), piece.real.max()
    for _ in range(HALVINGS):
        x = (low + high) / 2
        if abs(_area(_left_of(piece, x))) < left_area:
            low = x
        else:
            high = x
    return _cells(_left_of(piece, x), left_cells) + _cells(
        -_left_of(-piece, -x), count - left_cells
    )


def _left_of(piece: np.ndarray, x: float) -> np.ndarray:
    """Return the part of a polygon to the left of `x`, by Sutherland and Hodgman's clipping.

    If that part has several separate pieces, they stay joined by edges that enclose no area.
    """
    following, left = _next_corners(piece), piece.real <= x
    crosses, sides = left != (following.real <= x), following - piece
    crossings = piece + sides * (x - piece.real) / np.where(crosses, sides.real, 1)
    return np.column_stack([piece, crossings])[np.column_stack([left, crosses])]


def _triangle_areas(piece: np.ndarray) -> np.ndarray:
    """Return the signed area of the triangle between the origin and each side of a polygon.

    An integral over the polygon is a sum over these triangles.
    """
    return (piece.conj() * _next_corners(piece)).imag / 2


def _area(piece: np.ndarray) -> float:
    """Return a polygon's area, which is negative if its corners run clockwise."""
    return _triangle_areas(piece).sum()


def _centroid(piece: np.ndarray) -> complex:
    return _triangle_areas(piece) @ (piece + _next_corners(piece)) / 3 / _area(piece)


def _std_of_x(piece: np.ndarray) -> float:
    """Return the standard deviation of x over a polygon's area, as a measure of its width."""
    piece = piece - _centroid(piece)
    a, b = piece.real, _next_corners(piece).real
    return math.sqrt(abs(_triangle_areas(piece) @ (a * a + a * b + b * b) / 6 / _area(piece)))


def _next_corners(piece: np.ndarray) -> np.ndarray:
    """Return the corner after each corner of a polygon, several times faster than `np.roll`."""
    return np.concatenate([piece[1:], piece[:1]])
