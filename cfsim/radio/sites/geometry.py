"""Regular AP layouts, and the offsets between points. Positions are rows of (x, y) in metres."""

import math

import numpy as np


def grid(count: int, side_m: float) -> np.ndarray:
    """Return `count` points at the centres of the cells of a grid over a square.

    If the count is not a square number, the rows differ by at most one point, and each row is
    evenly spaced.
    """
    rows = round(math.sqrt(count))
    return side_m * np.array(
        [
            ((column + 0.5) / len(members), (row + 0.5) / rows)
            for row, members in enumerate(np.array_split(np.arange(count), rows))
            for column in range(len(members))
        ]
    )


def perimeter(count: int, side_m: float) -> np.ndarray:
    """Return `count` evenly spaced points along the four walls of a square."""
    along = (np.arange(count) + 0.5) * 4 / count
    x = np.interp(along, range(5), [0, 1, 1, 0, 0])
    y = np.interp(along, range(5), [0, 0, 1, 1, 0])
    return side_m * np.column_stack([x, y])


def offsets(origins: np.ndarray, targets: np.ndarray, wrap_m: float | None) -> np.ndarray:
    """Return the horizontal offset x + jy from each origin to each target, (origins, targets).

    With `wrap_m`, the plane wraps round a square of that side, and the shortest offset is taken.
    """
    step = targets[None, :, :2] - origins[:, None, :2]
    if wrap_m is not None:
        step = step - wrap_m * np.round(step / wrap_m)
    return step[..., 0] + 1j * step[..., 1]
