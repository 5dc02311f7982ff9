"""Drops from .mat files, as the field's MATLAB code saves them, and from .npz files."""

import itertools

import numpy as np

from cfsim.errors import InputError
from cfsim.files.arrays import Variables, open_variables
from cfsim.files.text import FilePath, reading
from cfsim.radio.drop import Drop
from cfsim.settings import as_array


def load_drop(path: FilePath, *, variable: str | None = None) -> Drop | list[Drop]:
    """The `Drop` in a .mat or .npz file, or a list if it holds several.

    Args:
        path: a .mat file with R (N x N x L x K) and pilotIndex (from 1), or a
            .npz file with R (L x K x N x N) and pilot (from 0). R is linear,
            and already divided by the noise power in mW.
        variable: the name of R in the file. None means R or R_AP.

    Example:
        >>> import numpy as np
        >>> from cfsim import load_drop
        >>> np.savez("drop.npz", R=np.ones((3, 2, 1, 1)), pilot=[0, 1])
        >>> load_drop("drop.npz")
        <Drop of 3 APs x 1 antennas and 2 UEs>
    """
    with reading(path) as file:
        variables, from_matlab = open_variables(file)
        name = _required(variables, *([variable] if variable else ["R", "R_AP"]))
        if from_matlab:
            drops = _from_matlab(variables, name)
            return drops[0] if len(drops) == 1 else drops
        pilot = variables.read(_required(variables, "pilot"))
        positions = {
            key: variables.read(n) for key in ("ap_xy", "ue_xy") for n in variables.find(key)
        }
        positions = {key: _pairs(xy) if xy.ndim == 1 else xy for key, xy in positions.items()}
        return Drop(R=variables.read(name), pilot=np.atleast_1d(pilot.squeeze()), **positions)  # type: ignore[arg-type]


def _required(variables: Variables, *names: str) -> str:
    found = variables.find(*names)
    if len(found) > 1:
        raise InputError(
            f"it holds both {' and '.join(found)}. Pick one with variable={found[0]!r}"
        )
    if not found:
        held = ", ".join(itertools.islice(variables.shapes, 30)) or "nothing"
        raise InputError(f"the variable {' or '.join(names)} is missing. The file holds: {held}")
    return found[0]


def _from_matlab(variables: Variables, name: str) -> list[Drop]:
    pilot = _finite(variables, _required(variables, "pilotIndex"))
    pilot = as_array("pilotIndex", pilot.squeeze(), None, int)
    pilot = pilot.reshape(-1, 1) if pilot.ndim < 2 else pilot
    if pilot.ndim > 2:
        raise InputError(f"pilotIndex must be K, or K x drops, but is {_size(pilot.shape)}")
    if pilot.min() < 1:
        raise InputError(f"pilotIndex counts from 1 in a .mat file, but holds {pilot.min()}")
    R = _finite(variables, name)
    K = len(pilot)
    R = _arrange(R, K, pilot.shape[1], name)
    count, L = R.shape[:2]
    ap_xy, ue_xy = (
        _positions(variables, "APpositions", L, count),
        _positions(variables, "UEpositions", K, count),
    )
    pilots = np.broadcast_to(pilot - 1, (K, count)).T
    drops = []
    for index in range(count):
        try:
            drops.append(
                Drop(R=R[index], pilot=pilots[index], ap_xy=ap_xy[index], ue_xy=ue_xy[index])
            )
        except InputError as error:
            raise InputError(f"drop {index}: {error}" if count > 1 else str(error)) from None
    return drops


def _finite(variables: Variables, name: str) -> np.ndarray:
    array = variables.read(name)
    if not np.isfinite(array).all():
        place = ",".join(str(i + 1) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}({place}) is NaN or infinite")
    return array


def _size(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def _arrange(R: np.ndarray, K: int, pilot_columns: int, name: str) -> np.ndarray:
    """R as (drops, L, K, N, N). Saving drops trailing axes of length 1, and squeeze drops all."""
    # Axes that the file has, from the most usual. The missing ones have length 1.
    layouts = ("mnlkd", "mnkld", "lkd", "kld", "mnkd", "kd")
    for layout in layouts:
        if R.ndim > len(layout):
            continue
        shape = R.shape + (1,) * (len(layout) - R.ndim)
        size = dict.fromkeys("dlkmn", 1) | dict(zip(layout, shape))
        # One column of pilots fits any number of drops only where the axes leave no doubt.
        drops_fit = size["d"] == pilot_columns or (
            pilot_columns == 1 and (R.ndim == 5 or "m" not in layout)
        )
        if size["m"] == size["n"] and size["k"] == K and drops_fit:
            missing = "".join(axis for axis in "dlkmn" if axis not in layout)
            full = R.reshape(shape + (1,) * len(missing))
            return np.einsum(f"{layout}{missing}->dlkmn", full)
    drops = f" in {pilot_columns} drops" if pilot_columns > 1 else ""
    raise InputError(
        f"{name} is {_size(R.shape)}, which is not N x N x L x K for the K = {K} UEs{drops} "
        "that pilotIndex has"
    )


def _positions(variables: Variables, wanted: str, points: int, drops: int) -> list:
    """Complex numbers, one column for each drop or for all, or else rows of real x and y."""
    found = variables.find(wanted)
    if not found:
        return [None] * drops
    given = _finite(variables, found[0])
    if given.shape == (points, 2) and not np.iscomplexobj(given):
        return [given] * drops
    if given.size == points:
        return [_pairs(given.ravel())] * drops
    if given.squeeze().shape == np.empty((points, drops)).squeeze().shape:
        return [_pairs(column) for column in given.reshape(points, drops).T]
    raise InputError(f"{found[0]} is {_size(given.shape)}, but should hold {points} positions")


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
