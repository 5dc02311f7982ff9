"""Drops from .mat files, as the field's MATLAB code saves them, and from .npz files."""

import itertools
import math
import re

import numpy as np

from cfsim.errors import InputError
from cfsim.files.arrays import Variables, open_variables
from cfsim.files.drop_axes import by_pilots, size_of, without_pilots
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import in_file, not_used
from cfsim.radio.drop import Drop
from cfsim.settings import as_array, with_notes

CORRELATIONS = ("R", "R_AP")
GAINS = ("BETAA", "gainOverNoisedB")
NUMPY_BESIDE = ("pilot", "ap_xy", "ue_xy")
IN_DB = re.compile(r"dB|(?i:db$|(^|_)db_)")


def load_drop(path: FilePath, *, variable: str | None = None) -> Drop | list[Drop]:
    """The `Drop` in a .mat or .npz file, or a list if it holds several.

    Args:
        path: a .mat file with R (N x N x L x K) and pilotIndex (from 1), or a
            .npz file with R (L x K x N x N) and pilot (from 0). R is linear,
            and already divided by the noise power in mW. The pilots are
            optional, and L x K gains may stand for the R of single antennas.
        variable: the name of R or of the gains, which are in dB if the name
            says dB. None means R or R_AP, or else BETAA or gainOverNoisedB.

    Example:
        >>> import numpy as np
        >>> from cfsim import load_drop
        >>> np.savez("drop.npz", R=np.ones((3, 2, 1, 1)), pilot=[0, 1])
        >>> load_drop("drop.npz")
        <Drop of 3 APs x 1 antennas and 2 UEs>
    """
    with reading(path) as file:
        variables, from_matlab = open_variables(file)
        name = _required(variables, *([variable] if variable else _usual_names(variables)))
        drops = _from_matlab(variables, name) if from_matlab else [_from_numpy(variables, name)]
    beside = ("pilotIndex", "APpositions", "UEpositions") if from_matlab else NUMPY_BESIDE
    notes = in_file(file.name, _notes(variables, name, beside, drops[0]))
    drops = [with_notes(drop, notes) for drop in drops]
    return drops[0] if len(drops) == 1 else drops


def _usual_names(variables: Variables) -> tuple[str, ...]:
    if variables.find(*GAINS):
        # Beside gains, a workspace's r or R is often a radius or a rate.
        shapes = [variables.shapes[name] for name in variables.find(*CORRELATIONS)]
        gains = variables.shapes[variables.find(*GAINS)[0]]
        return CORRELATIONS if any(math.prod(s) >= math.prod(gains[:2]) for s in shapes) else GAINS
    return CORRELATIONS


def _notes(variables: Variables, name: str, beside: tuple[str, ...], drop: Drop) -> list[str]:
    notes = []
    shape = variables.shapes[name]
    if _is_gains(name) or drop.pilot is None or (len(shape) < 4 and beside == NUMPY_BESIDE):
        scale = "in dB" if _in_db(variables, name) else "linear"
        what = f"gains that are {scale} and" if drop.antennas == 1 else "correlation matrices"
        notes.append(
            f"{name} was read as {what} already divided by the noise power in mW, for L = "
            f"{drop.aps} APs with N = {drop.antennas} and K = {drop.ues} UEs."
        )
    if drop.pilot is None:
        notes.append(f"there is no {beside[0]}, so the scenario assigns the pilots.")
    used = [name, *(found for wanted in beside for found in variables.find(wanted)[:1])]
    return notes + not_used("variable", (other for other in variables.shapes if other not in used))


def _is_gains(name: str) -> bool:
    return name.lower() in map(str.lower, GAINS)


def _in_db(variables: Variables, name: str) -> bool:
    return bool(IN_DB.search(name)) and len(variables.shapes[name]) < 4


def _linear(variables: Variables, name: str) -> np.ndarray:
    """The array of correlations or gains, which is converted if it is in dB."""
    array = variables.read(name)
    if _in_db(variables, name):
        if np.iscomplexobj(array) or "loss" in name.lower() or (array > 300).any():
            raise InputError(f"{name} must hold real gains over the noise in dB, not losses")
        array = 10 ** (array.astype(float) / 10)  # -Inf is no signal
    elif array.ndim == 2 and array.shape[0] != array.shape[1] and (array.real < 0).any():
        raise InputError(
            f"{name} has negative gains. Is it in dB? Then give it a name that ends in dB"
        )
    return array


def _from_numpy(variables: Variables, name: str) -> Drop:
    R = _linear(variables, name)
    given = {key: variables.read(n) for key in NUMPY_BESIDE for n in variables.find(key)[:1]}
    pilot = given.pop("pilot", None)
    xy = {key: _pairs(value) if value.ndim == 1 else value for key, value in given.items()}
    return Drop(
        R=R[..., None, None] if R.ndim == 2 else R,
        pilot=None if pilot is None else np.atleast_1d(pilot.squeeze()),
        ap_xy=xy.get("ap_xy"),
        ue_xy=xy.get("ue_xy"),
    )


def _required(variables: Variables, *names: str) -> str:
    found = variables.find(*names)
    if len(found) > 1:
        raise InputError(
            f"it holds both {' and '.join(found)}. Pick one with variable={found[0]!r}"
        )
    if not found:
        held = ", ".join(itertools.islice(variables.shapes, 30)) or "nothing"
        raise InputError(
            f"the variable {' or '.join(names)} is missing. The file holds: {held}. "
            "Name the correlation matrices or the gains with variable="
        )
    return found[0]


def _from_matlab(variables: Variables, name: str) -> list[Drop]:
    pilot = _pilots(variables)
    R = _finite(name, _linear(variables, name))
    gains = _is_gains(name) or _in_db(variables, name)
    R = without_pilots(R, name, gains) if pilot is None else by_pilots(R, name, gains, pilot)
    count, L, K = R.shape[:3]
    ap_xy = _positions(variables, "APpositions", L, count)
    ue_xy = _positions(variables, "UEpositions", K, count)
    pilots = [None] * count if pilot is None else list(np.broadcast_to(pilot - 1, (K, count)).T)
    drops = []
    for index in range(count):
        try:
            drops.append(
                Drop(R=R[index], pilot=pilots[index], ap_xy=ap_xy[index], ue_xy=ue_xy[index])
            )
        except InputError as error:
            raise InputError(f"drop {index}: {error}" if count > 1 else str(error)) from None
    return drops


def _pilots(variables: Variables) -> np.ndarray | None:
    """K x drops, from 1."""
    if not variables.find("pilotIndex"):
        return None
    name = _required(variables, "pilotIndex")
    pilot = as_array("pilotIndex", _finite(name, variables.read(name)).squeeze(), None, int)
    pilot = pilot.reshape(-1, 1) if pilot.ndim < 2 else pilot
    if pilot.ndim > 2:
        raise InputError(f"pilotIndex must be K, or K x drops, but is {size_of(pilot.shape)}")
    if pilot.min() < 1:
        raise InputError(f"pilotIndex counts from 1 in a .mat file, but holds {pilot.min()}")
    return pilot


def _finite(name: str, array: np.ndarray) -> np.ndarray:
    if not np.isfinite(array).all():
        place = ",".join(str(i + 1) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}({place}) is NaN or infinite")
    return array


def _positions(variables: Variables, wanted: str, points: int, drops: int) -> list:
    """Complex numbers, one column for each drop or for all, or else rows of real x and y."""
    found = variables.find(wanted)
    if not found:
        return [None] * drops
    given = _finite(found[0], variables.read(found[0]))
    if given.shape == (points, 2) and not np.iscomplexobj(given):
        return [given] * drops
    if given.size == points:
        return [_pairs(given.ravel())] * drops
    if given.squeeze().shape == np.empty((points, drops)).squeeze().shape:
        return [_pairs(column) for column in given.reshape(points, drops).T]
    raise InputError(f"{found[0]} is {size_of(given.shape)}, but should hold {points} positions")


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
