"""A grid on a floor of any shape.

The floor is cut in two across its longer side, and so is each piece, until there is one equal cell
for each point. Lloyd's algorithm then evens out what odd corners did: each point moves to the
middle of the floor that is nearest to it. A regular grid stays as it is.

Here a point is x + jy, and a piece of floor is its corners in order.
"""

import math
from functools import lru_cache

import numpy as np

from cfsim import outline
from cfsim.settings import read_only

HALVINGS = 40  # which place a cut to within 1e-12 of the piece's length
ROUNDS = 20  # of Lloyd's algorithm
PARTS = 9  # of a cell whose middle is off the floor
# Symmetric floors have many ties. Lengths are compared to so many digits, or rounding would choose.
DIGITS = 5


@lru_cache(maxsize=16)  # every drop asks for the same
def spread(corners: tuple[tuple[float, ...], ...], count: int) -> np.ndarray:
    """So many points, as rows of (x, y)."""
    floor = outline.as_complex(np.array(corners))
    origin, turn = floor.mean(), _along_the_walls(floor)
    floor = (floor - origin) / turn
    points = np.array([_point_in(cell, floor) for cell in _cells(floor, count)])
    for _ in range(ROUNDS):
        points = _evened_out(points, floor)
    return read_only(outline.as_rows(origin + turn * points))


def _point_in(cell: np.ndarray, floor: np.ndarray) -> complex:
    """Its middle, or if that is off the floor, the nearest middle of a part of it."""
    middle = _middle(cell)
    if _gaps(np.array([middle]), floor)[0] == 0:
        return middle
    parts = np.array([_middle(part) for part in _cells(cell, PARTS)])
    gaps = _gaps(parts, floor)
    return (parts + gaps)[np.lexsort([np.abs(parts - middle).round(DIGITS), gaps != 0])[0]]


def _evened_out(points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    middles = np.array([_middle(_nearest_to(point, points, floor)) for point in points])
    moved = middles + _gaps(middles, floor)
    # The way back onto the floor may lead into a neighbour's piece. Such a point stays.
    own = np.abs(moved[:, None] - points).argmin(axis=1) == np.arange(len(points))
    return np.where(own, moved, points)


def _nearest_to(point: complex, points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The piece of floor that is nearer to this point than to any other: its Voronoi cell."""
    piece, steps = floor - point, points[points != point] - point
    for step in steps[np.abs(steps).argsort()]:
        if abs(step) > 2 * np.abs(piece).max():
            break
        piece = step * _left_of(piece / step, 0.5)
    return piece + point


def _gaps(points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The step from each point onto the floor."""
    inside = outline.nearest_inside(outline.as_rows(floor), outline.as_rows(points))
    return outline.as_complex(inside) - points


def _along_the_walls(floor: np.ndarray) -> complex:
    """The direction, within about 45 degrees of +x, that most wall follows or is square to."""
    walls = _next(floor) - floor
    angles = (np.angle(walls) + 0.75) % (np.pi / 2) - 0.75
    alike = np.abs(angles[:, None] - angles) < 0.01
    lengths = (alike @ np.abs(walls)).round(DIGITS)
    return np.exp(1j * angles[lengths == lengths.max()].min())


def _cells(piece: np.ndarray, count: int) -> list[np.ndarray]:
    if count == 1:
        return [piece]
    aspect = round(_extent(piece) / _extent(piece / 1j), DIGITS)
    if aspect < 1:  # lay it on its side
        return [cell * 1j for cell in _cut_across_x(piece / 1j, count, 1 / max(aspect, 1 / count))]
    return _cut_across_x(piece, count, aspect)


def _cut_across_x(piece: np.ndarray, count: int, aspect: float) -> list[np.ndarray]:
    """Between two columns of cells that are nearly square. Equal columns are preferred."""
    ideal = min(max(math.sqrt(count * aspect), 2), count)
    columns = min(
        (math.floor(ideal), math.ceil(ideal)), key=lambda one: (count % one > 0, abs(one - ideal))
    )
    first = round(count * (columns // 2) / columns)
    low, high, wanted = piece.real.min(), piece.real.max(), abs(_area(piece)) * first / count
    for _ in range(HALVINGS):
        x = (low + high) / 2
        low, high = (x, high) if abs(_area(_left_of(piece, x))) < wanted else (low, x)
    return _cells(_left_of(piece, x), first) + _cells(-_left_of(-piece, -x), count - first)


def _left_of(piece: np.ndarray, x: float) -> np.ndarray:
    """Sutherland and Hodgman's clipping. Parts that fall apart stay joined by lines of no area."""
    following, left = _next(piece), piece.real <= x
    crosses, sides = left != (following.real <= x), following - piece
    crossings = piece + sides * (x - piece.real) / np.where(crosses, sides.real, 1)
    return np.column_stack([piece, crossings])[np.column_stack([left, crosses])]


def _triangles(piece: np.ndarray) -> np.ndarray:
    """The signed area between the origin and each side. Integrals over a piece are sums of them."""
    return (piece.conj() * _next(piece)).imag / 2


def _area(piece: np.ndarray) -> float:
    return _triangles(piece).sum()


def _middle(piece: np.ndarray) -> complex:
    return _triangles(piece) @ (piece + _next(piece)) / 3 / _area(piece)


def _extent(piece: np.ndarray) -> float:
    """The standard deviation of x over its area."""
    piece = piece - _middle(piece)
    a, b = piece.real, _next(piece).real
    return math.sqrt(abs(_triangles(piece) @ (a * a + a * b + b * b) / 6 / _area(piece)))


def _next(piece: np.ndarray) -> np.ndarray:
    """The corner after each. This is several times quicker than `np.roll`."""
    return np.concatenate([piece[1:], piece[:1]])
