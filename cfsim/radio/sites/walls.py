"""Walls, which weaken the signals that cross them, as in the multi-wall model of COST 231.

A wall is a row (x1, y1, x2, y2, loss_db), with an optional height. Lengths are in metres.
"""

import math
from collections.abc import Sequence

import numpy as np

from cfsim.errors import InputError
from cfsim.radio.sites.wall_crossings import add_up_losses
from cfsim.settings import as_array, check_size

Walls = tuple[tuple[float, ...], ...]

MAX_WALLS = 20_000
MAX_LOSS_DB = 1000
# Points that are closer than this are taken to be one, such as the ends of two walls at a joint.
SAME_POINT_M = 1e-6
ROW = "(x1, y1, x2, y2, loss_db), with an optional height in metres"


def checked_walls(rows: object) -> Walls:
    """Check a user's walls, and return them as tuples. A wall of full height has five numbers."""
    if isinstance(rows, str) or not isinstance(rows, Sequence | np.ndarray):
        raise InputError(f"it must be a list of rows {ROW}. For a file, use load_site(walls=...)")
    check_size("the number of walls", MAX_WALLS, len(rows))
    return tuple(checked_wall(row, f"wall {index}") for index, row in enumerate(rows))


def checked_wall(row: object, name: str) -> tuple[float, ...]:
    """Check one wall, and return it as a tuple. `name` says which it is, for an error."""
    if not isinstance(row, Sequence | np.ndarray) or len(row) not in (5, 6):
        raise InputError(f"each wall is a row {ROW}, but {name} is {row!r:.60}")
    numbers = list(row)
    if len(numbers) == 6 and (numbers[5] is None or numbers[5] == math.inf):
        numbers.pop()
    x1, y1, x2, y2, loss_db, *height_m = wall = as_array(name, numbers, (None,)).tolist()
    if math.hypot(x2 - x1, y2 - y1) < SAME_POINT_M:
        raise InputError(f"{name} has no length: it starts and ends at ({x1:g}, {y1:g})")
    if not 0 <= loss_db <= MAX_LOSS_DB:
        raise InputError(
            f"{name} has a loss of {loss_db:g} dB, but a loss is from 0 to {MAX_LOSS_DB} dB. "
            "Concrete has about 19"
        )
    if height_m and height_m[0] <= 0:
        raise InputError(
            f"{name} has a height of {height_m[0]:g} m. Leave its height out if it reaches the roof"
        )
    return tuple(wall)


def walls_along(corners: Sequence[Sequence[float]], loss_db: float) -> Walls:
    """Return a wall of full height along each side of an outline."""
    following = [*corners[1:], corners[0]]
    return tuple((*start, *end, loss_db) for start, end in zip(corners, following))


def losses_db(walls: Walls, ap_xyz: np.ndarray, ue_xyz: np.ndarray) -> np.ndarray:
    """Return the loss of the walls between each AP and each UE, (L, K), or NaN if there are none.

    Positions are rows of (x, y, z), with z above the floor.
    """
    table = np.array([(*wall, math.inf)[:6] for wall in walls])
    # Map coordinates may be millions of metres, which would cost digits in the products.
    origin = np.append(table[0, :2], 0)
    table[:, :4] -= np.tile(origin[:2], 2)
    columns = np.ascontiguousarray(table.T)
    return add_up_losses(columns, ap_xyz - origin, ue_xyz - origin, SAME_POINT_M)
