"""Where APs stand, and the offsets between points. Positions are rows of (x, y) in metres."""

import math

import numpy as np


def grid(count: int, side_m: float) -> np.ndarray:
    """The centres of a square grid's cells. A count that is no square gets even, shorter rows."""
    rows = round(math.sqrt(count))
    return side_m * np.array(
        [
            ((column + 0.5) / len(members), (row + 0.5) / rows)
            for row, members in enumerate(np.array_split(np.arange(count), rows))
            for column in range(len(members))
        ]
    )


def perimeter(count: int, side_m: float) -> np.ndarray:
    """Evenly spaced points round the square's walls."""
    along = (np.arange(count) + 0.5) * 4 / count
    x = np.interp(along, range(5), [0, 1, 1, 0, 0])
    y = np.interp(along, range(5), [0, 0, 1, 1, 0])
    return side_m * np.column_stack([x, y])


def offsets(origins: np.ndarray, targets: np.ndarray, wrap_m: float | None) -> np.ndarray:
    """x + jy from each origin, or its nearest wrapped copy, to each target."""
    step = targets[None, :, :2] - origins[:, None, :2]
    if wrap_m is not None:
        step = step - wrap_m * np.round(step / wrap_m)
    return step[..., 0] + 1j * step[..., 1]
