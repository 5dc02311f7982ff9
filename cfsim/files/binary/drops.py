"""Drops from .mat files, as the field's MATLAB code saves them, and from .npz and HDF5 files."""

import math
import re

import numpy as np

from cfsim.errors import InputError
from cfsim.files.binary.arrays import open_variables
from cfsim.files.binary.hdf5 import AS_WRITTEN
from cfsim.files.binary.variables import Variables
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import in_file, not_used, size_of
from cfsim.radio.drop import Drop
from cfsim.radio.stacked import split_aps
from cfsim.settings import as_array, with_notes

CORRELATIONS = ("R", "R_AP")
GAINS = ("BETAA", "gainOverNoisedB")
NUMPY_BESIDE = ("pilot", "ap_xy", "ue_xy", "h_bar", "ap_antennas")
IN_DB = re.compile(r"dB|(?i:db$|(^|_)db_)")


def load_drop(path: FilePath, *, variable: str | None = None) -> Drop | list[Drop]:
    """The `Drop` in a .mat, .npz or HDF5 file, or a list if it holds several.

    Args:
        path: a .mat file with R (N x N x L x K) and pilotIndex (from 1), or a
            .npz or HDF5 file with R (L x K x N x N) and pilot (from 0). R is
            linear, and already divided by the noise power in mW. The pilots are
            optional, and L x K gains may stand for the R of single antennas.
        variable: the name of R or of the gains, which are in dB if the name
            says dB. It may be in a group or a struct, as in "drop.R". None
            means R or R_AP, or else BETAA or gainOverNoisedB.

    Example:
        >>> import numpy as np
        >>> from cfsim import load_drop
        >>> np.savez("drop.npz", R=np.ones((3, 2, 1, 1)), pilot=[0, 1])
        >>> load_drop("drop.npz")
        <Drop of 3 APs x 1 antennas and 2 UEs>
    """
    with reading(path) as file:
        variables, from_matlab, of_file = open_variables(file)
        variables, name = _chosen(variables, variable)
        if AS_WRITTEN in of_file and variables.find("pilotIndex"):
            raise InputError(
                "it is HDF5 with MATLAB's pilotIndex, so its axes may be in either order. In "
                "MATLAB, save it as a .mat file. In Python, save R as L x K x N x N, with pilot "
                "(from 0) in place of pilotIndex"
            )
        drops, of_axes = (
            _from_matlab(variables, name) if from_matlab else ([_from_numpy(variables, name)], [])
        )
    beside = ("pilotIndex", "APpositions", "UEpositions") if from_matlab else NUMPY_BESIDE
    notes = in_file(file.name, [*of_axes, *_notes(variables, name, beside, drops[0]), *of_file])
    drops = [with_notes(drop, notes) for drop in drops]
    return drops[0] if len(drops) == 1 else drops


def _chosen(variables: Variables, variable: str | None) -> tuple[Variables, str]:
    """The variables that lie beside R or the gains, and the name of that among them."""

    def wanted(among: Variables) -> tuple[str, ...]:
        return (variable,) if variable else _usual_names(among)

    if variables.is_one_array(found := variables.find(*wanted(variables))):
        return variables, found[0]
    variables = variables.unfolded()
    return variables.beside(_required(variables, *wanted(variables)))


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
    if drop.h_bar is not None:
        notes.append(f"h_bar was read as L x N x K lines of sight, and {name} as the rest.")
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
    pilot, h_bar, counts = (given.pop(key, None) for key in ("pilot", "h_bar", "ap_antennas"))
    xy = {key: _pairs(value) if value.ndim == 1 else value for key, value in given.items()}
    return Drop(
        R=R[..., None, None] if R.ndim == 2 else R,
        h_bar=h_bar[:, None] if h_bar is not None and h_bar.ndim == 2 else h_bar,
        ap_antennas=counts,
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
        raise InputError(
            f"the variable {' or '.join(names)} is missing. The file holds: {variables.held()}. "
            "Name the correlation matrices or the gains with variable=, or read channels with "
            "load_channels"
        )
    return found[0]


def _from_matlab(variables: Variables, name: str) -> tuple[list[Drop], list[str]]:
    """The drops, and notes on how the axes were read."""
    pilot = _pilots(variables)
    R = _finite(name, _linear(variables, name))
    gains = _is_gains(name) or _in_db(variables, name)
    R = without_pilots(R, name, gains) if pilot is None else by_pilots(R, name, gains, pilot)
    R, notes = _unstacked(R, name, variables.shapes[name])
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
    return drops, notes


def _unstacked(R: np.ndarray, name: str, saved: tuple[int, ...]) -> tuple[np.ndarray, list[str]]:
    """An M x M x K array has no axis of APs. It may be for one, or for all their antennas."""
    count, L, K, M = R.shape[:4]
    no_axis_of_aps = L == 1 and K > 1 and saved == ((M, M, K, count) if count > 1 else (M, M, K))
    split = split_aps(R[:, 0]) if no_axis_of_aps else None
    if split is None:
        return R, []
    return split, [
        f"{name} has the gains of several APs along its diagonal, so it was read as L = "
        f"{split.shape[1]} APs with N = {split.shape[3]}. For one AP of {M} antennas, save "
        f"reshape({name}, {M}, {M}, 1, {K}, [])."
    ]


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


# Which axis of a MATLAB array is which. Saving drops trailing axes of length 1, and squeeze all.
# A layout names the axes that a file has: m and n are antennas, l APs, k UEs and d drops.


LAYOUTS = ("mnlkd", "mnkld", "lkd", "kld", "mnkd", "kd")  # from the most usual


def by_pilots(R: np.ndarray, name: str, gains: bool, pilot: np.ndarray) -> np.ndarray:
    """R as (drops, L, K, N, N), in the first layout that fits the K x drops pilots."""
    K, pilot_columns = pilot.shape
    for layout in LAYOUTS:
        if R.ndim > len(layout) or (gains and R.ndim < 4 and "m" in layout):
            continue
        size = dict.fromkeys("dlkmn", 1) | dict(zip(layout, R.shape))
        # One column of pilots fits any number of drops only where the axes leave no doubt.
        drops_fit = size["d"] == pilot_columns or (
            pilot_columns == 1 and (R.ndim == 5 or "m" not in layout)
        )
        if size["m"] == size["n"] and size["k"] == K and drops_fit:
            return _arranged(R, layout)
    drops = f" in {pilot_columns} drops" if pilot_columns > 1 else ""
    raise InputError(
        f"{name} is {size_of(R.shape)}, which is not {'' if gains else 'N x N x '}L x K for the "
        f"K = {K} UEs{drops} that pilotIndex has"
    )


def without_pilots(R: np.ndarray, name: str, gains: bool) -> np.ndarray:
    """R as (drops, L, K, N, N). Nothing gives K, so the APs are taken to come first."""
    square = R.ndim > 1 and R.shape[0] == R.shape[1]
    if R.ndim > 5 or (R.ndim > 3 and not square):
        raise InputError(f"{name} is {size_of(R.shape)}, which is neither N x N x L x K nor L x K")
    if R.ndim > 3:
        return _arranged(R, "mnlkd")
    if square and not gains and R.size > 1:
        mirrored = R.conj().swapaxes(0, 1)
        if np.allclose(R, mirrored, rtol=1e-4, atol=0) and (R.ndim == 3 or np.iscomplexobj(R)):
            raise InputError(
                f"{name} is {size_of(R.shape)}, which may be for one AP or for one UE. "
                "Save pilotIndex with it, whose length is the number of UEs"
            )
    return _arranged(R, "lkd")


def _arranged(R: np.ndarray, layout: str) -> np.ndarray:
    missing = "".join(axis for axis in "dlkmn" if axis not in layout)
    return np.einsum(f"{layout}{missing}->dlkmn", R.reshape(R.shape + (1,) * (5 - R.ndim)))
