"""Loading drops from .mat files, as the field's MATLAB code saves them, or from .npz or HDF5."""

import math
import re

import numpy as np

from cfsim.errors import InputError
from cfsim.files.binary.arrays import open_array_file
from cfsim.files.binary.hdf5 import AXIS_ORDER_NOTE
from cfsim.files.binary.matlab_axes import arrange_by_pilots, arrange_without_pilots
from cfsim.files.binary.variables import FileVariables
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import format_shape, in_file, not_used
from cfsim.notes import Note
from cfsim.radio.drop import Drop
from cfsim.radio.stacked import split_aps
from cfsim.settings import as_array, with_notes

CORRELATION_NAMES = ("R", "R_AP")
GAIN_NAMES = ("BETAA", "gainOverNoisedB")
# These optional variables are read together with R. The pilots come first.
MATLAB_EXTRAS = ("pilotIndex", "APpositions", "UEpositions")
NUMPY_EXTRAS = ("pilot", "ap_xy", "ue_xy", "h_bar", "ap_antennas")
IN_DB = re.compile(r"dB|(?i:db$|(^|_)db_)")


def load_drop(path: FilePath, *, variable: str | None = None) -> Drop | list[Drop]:
    """Load a `Drop` from a .mat, .npz or HDF5 file, or a list if it has several.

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
        variables, from_matlab, file_notes = open_array_file(file)
        variables, name = _choose_variable(variables, variable)
        if AXIS_ORDER_NOTE in file_notes and variables.find("pilotIndex"):
            raise InputError(
                "it is HDF5 with MATLAB's pilotIndex, so its axes may be in either order. In "
                "MATLAB, save it as a .mat file. In Python, save R as L x K x N x N, with pilot "
                "(from 0) in place of pilotIndex"
            )
        if from_matlab:
            drops, notes = _matlab_drops(variables, name)
        else:
            drops = [_numpy_drop(variables, name)]
            notes = []
    notes += [*_reading_notes(variables, name, from_matlab, drops[0]), *file_notes]
    drops = [with_notes(drop, in_file(file.name, notes)) for drop in drops]
    return drops[0] if len(drops) == 1 else drops


def _choose_variable(variables: FileVariables, variable: str | None) -> tuple[FileVariables, str]:
    """Find the variable that holds the correlation matrices or the gains.

    Returns the file's variables and the chosen name. If the variable is in a group or a struct,
    all the names are relative to that group, so that the pilots beside it are found too.
    """

    def wanted(among: FileVariables) -> tuple[str, ...]:
        return (variable,) if variable else _default_names(among)

    names = variables.find(*wanted(variables))
    if variables.is_one_array(names):
        return variables, names[0]
    variables = variables.flattened()
    return variables.enter_group_of(_find_exactly_one(variables, *wanted(variables)))


def _default_names(variables: FileVariables) -> tuple[str, ...]:
    """Return the variable names to look for when the user gave none: those of R, or of gains."""
    gain_names = variables.find(*GAIN_NAMES)
    if not gain_names:
        return CORRELATION_NAMES
    # In a workspace with gains, an r or R too small for all AP-UE pairs is a radius or a rate.
    pairs = math.prod(variables.shapes[gain_names[0]][:2])
    sizes = [math.prod(variables.shapes[name]) for name in variables.find(*CORRELATION_NAMES)]
    return CORRELATION_NAMES if any(size >= pairs for size in sizes) else GAIN_NAMES


def _reading_notes(
    variables: FileVariables, name: str, from_matlab: bool, drop: Drop
) -> list[Note]:
    """Return notes on how a drop's variables were interpreted, and on those that were ignored."""
    notes = []
    extras = MATLAB_EXTRAS if from_matlab else NUMPY_EXTRAS
    is_numpy_gains = not from_matlab and len(variables.shapes[name]) < 4
    if _is_gain_name(name) or drop.pilot is None or is_numpy_gains:
        in_db = _is_in_db(variables, name)
        scale = "in dB" if in_db else "linear"
        content = f"gains that are {scale} and" if drop.antennas == 1 else "correlation matrices"
        notes.append(
            Note(
                "drop-variable-read",
                f"{name} was read as {content} already divided by the noise power in mW, for L = "
                f"{drop.aps} APs with N = {drop.antennas} and K = {drop.ues} UEs.",
                variable=name,
                in_db=in_db,
                aps=drop.aps,
                antennas=drop.antennas,
                ues=drop.ues,
            )
        )
    if drop.h_bar is not None:
        sentence = f"h_bar was read as L x N x K lines of sight, and {name} as the rest."
        notes.append(Note("line-of-sight-read", sentence, variable=name))
    if drop.pilot is None:
        sentence = f"there is no {extras[0]}, so the scenario assigns the pilots."
        notes.append(Note("no-pilots-in-file", sentence, variable=extras[0]))
    used = [name]
    for extra in extras:
        used += variables.find(extra)[:1]
    return notes + not_used("variable", (other for other in variables.shapes if other not in used))


def _is_gain_name(name: str) -> bool:
    return name.lower() in map(str.lower, GAIN_NAMES)


def _is_in_db(variables: FileVariables, name: str) -> bool:
    """Return whether a variable holds gains in dB, judging by its name and its number of axes."""
    return bool(IN_DB.search(name)) and len(variables.shapes[name]) < 4


def _read_linear(variables: FileVariables, name: str) -> np.ndarray:
    """Read correlation matrices or gains on a linear scale, converting them if they are in dB."""
    array = variables.read(name)
    if _is_in_db(variables, name):
        if np.iscomplexobj(array) or "loss" in name.lower() or (array > 300).any():
            raise InputError(f"{name} must hold real gains over the noise in dB, not losses")
        array = 10 ** (array.astype(float) / 10)  # -Inf becomes 0, which means no signal.
    elif array.ndim == 2 and array.shape[0] != array.shape[1] and (array.real < 0).any():
        raise InputError(
            f"{name} has negative gains. Is it in dB? Then give it a name that ends in dB"
        )
    return array


def _numpy_drop(variables: FileVariables, name: str) -> Drop:
    """Build a drop from variables in NumPy's convention: R is L x K x N x N, and pilots from 0."""
    R = _read_linear(variables, name)
    if R.ndim == 2:
        R = R[..., None, None]
    extras = {}
    for option in NUMPY_EXTRAS:
        if names := variables.find(option):
            extras[option] = variables.read(names[0])
    if "pilot" in extras:
        extras["pilot"] = np.atleast_1d(extras["pilot"].squeeze())
    if "h_bar" in extras and extras["h_bar"].ndim == 2:
        extras["h_bar"] = extras["h_bar"][:, None]
    for option in "ap_xy", "ue_xy":
        if option in extras and extras[option].ndim == 1:
            extras[option] = _complex_to_xy(extras[option])
    return Drop(
        R=R,
        h_bar=extras.get("h_bar"),
        ap_antennas=extras.get("ap_antennas"),
        pilot=extras.get("pilot"),
        ap_xy=extras.get("ap_xy"),
        ue_xy=extras.get("ue_xy"),
    )


def _find_exactly_one(variables: FileVariables, *names: str) -> str:
    """Return the file's name for one of these variables. Raises InputError for none or several."""
    matches = variables.find(*names)
    if len(matches) > 1:
        raise InputError(
            f"it holds both {' and '.join(matches)}. Pick one with variable={matches[0]!r}"
        )
    if not matches:
        raise InputError(
            f"the variable {' or '.join(names)} is missing. The file holds: "
            f"{variables.describe()}. Name the correlation matrices or the gains with variable=, "
            "or read channels with load_channels"
        )
    return matches[0]


def _matlab_drops(variables: FileVariables, name: str) -> tuple[list[Drop], list[Note]]:
    """Build the drops in a MATLAB workspace, and return them with notes on how R was read."""
    pilot = _read_matlab_pilots(variables)
    R = _check_finite(name, _read_linear(variables, name))
    is_gains = _is_gain_name(name) or _is_in_db(variables, name)
    if pilot is None:
        R = arrange_without_pilots(R, name, is_gains)
    else:
        R = arrange_by_pilots(R, name, is_gains, pilot)
    R, notes = _split_stacked_aps(R, name, variables.shapes[name])
    count, L, K = R.shape[:3]
    ap_xy = _read_matlab_positions(variables, "APpositions", points=L, drops=count)
    ue_xy = _read_matlab_positions(variables, "UEpositions", points=K, drops=count)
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


def _split_stacked_aps(
    R: np.ndarray, name: str, saved_shape: tuple[int, ...]
) -> tuple[np.ndarray, list[Note]]:
    """Split correlation matrices that span the antennas of all APs into a matrix for each AP.

    An array saved as M x M x K has no axis of APs. It may describe one AP with M antennas, or
    several APs with M antennas in total. `R` is (drops, L, K, M, M), and is returned unchanged
    unless its diagonal shows several APs. A note says so if it was split.
    """
    count, L, K, M = R.shape[:4]
    shape_without_aps = (M, M, K, count) if count > 1 else (M, M, K)
    lacks_ap_axis = L == 1 and K > 1 and saved_shape == shape_without_aps
    split = split_aps(R[:, 0]) if lacks_ap_axis else None
    if split is None:
        return R, []
    _, aps, _, antennas, _ = split.shape
    note = Note(
        "stacked-aps-split",
        f"{name} has the gains of several APs along its diagonal, so it was read as L = "
        f"{aps} APs with N = {antennas}. For one AP of {M} antennas, save "
        f"reshape({name}, {M}, {M}, 1, {K}, []).",
        variable=name,
        aps=aps,
        antennas=antennas,
        total_antennas=M,
        ues=K,
    )
    return split, [note]


def _read_matlab_pilots(variables: FileVariables) -> np.ndarray | None:
    """Return each UE's pilot index as (K, drops), counted from 1, or None if the file has none."""
    if not variables.find("pilotIndex"):
        return None
    name = _find_exactly_one(variables, "pilotIndex")
    pilot = as_array("pilotIndex", _check_finite(name, variables.read(name)).squeeze(), None, int)
    pilot = pilot.reshape(-1, 1) if pilot.ndim < 2 else pilot
    if pilot.ndim > 2:
        raise InputError(f"pilotIndex must be K, or K x drops, but is {format_shape(pilot.shape)}")
    if pilot.min() < 1:
        raise InputError(f"pilotIndex counts from 1 in a .mat file, but holds {pilot.min()}")
    return pilot


def _check_finite(name: str, array: np.ndarray) -> np.ndarray:
    """Return the array, or raise InputError with the MATLAB index of a NaN or infinite entry."""
    if not np.isfinite(array).all():
        matlab_index = ",".join(str(i + 1) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}({matlab_index}) is NaN or infinite")
    return array


def _read_matlab_positions(variables: FileVariables, wanted: str, points: int, drops: int) -> list:
    """Return the (points, 2) positions for each drop, or a None for each if the file has none.

    The variable may hold real rows of (x, y), or complex numbers x + iy. Complex numbers come
    as one column for all the drops, or as a column for each drop.
    """
    names = variables.find(wanted)
    if not names:
        return [None] * drops
    name = names[0]
    given = _check_finite(name, variables.read(name))
    if given.shape == (points, 2) and not np.iscomplexobj(given):
        return [given] * drops
    if given.size == points:
        return [_complex_to_xy(given.ravel())] * drops
    if given.squeeze().shape == np.empty((points, drops)).squeeze().shape:
        return [_complex_to_xy(column) for column in given.reshape(points, drops).T]
    raise InputError(f"{name} is {format_shape(given.shape)}, but should hold {points} positions")


def _complex_to_xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
