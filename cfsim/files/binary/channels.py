"""Loading ray-traced or measured channels from a .npy, .npz, .mat or HDF5 file."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfsim.errors import InputError, unknown
from cfsim.files.binary.arrays import open_array_file
from cfsim.files.binary.sliced import Npy, SlicedFile
from cfsim.files.binary.variables import FileVariables
from cfsim.files.sites.heights import AP_HEIGHT_HEADERS
from cfsim.files.sites.positions import read_positions
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import format_shape, in_file
from cfsim.notes import Note
from cfsim.radio.drop import REAL_CHANNELS_MESSAGE, check_drop_size
from cfsim.radio.given_channels import AXES, GivenChannels
from cfsim.radio.sites.path_loss import STRONGEST_RAW_DB
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.settings import as_array, with_notes

# An array up to this size is loaded into memory, so a cluster's workers do not need the file.
SMALL_ENTRIES = 4_000_000
AXES_ADVICE = (
    "Use the name block for time, frequency and any axis of length 1, and the name antenna for "
    "the rows, columns and polarisations of an AP's array"
)


def load_channels(
    path: FilePath,
    axes: str = "ap antenna ue block",
    variable: str | None = None,
    noise_figure_db: float = 5,
    *,
    ap_xy: FilePath | ArrayLike | None = None,
    ue_xy: FilePath | ArrayLike | None = None,
    ap_antennas: ArrayLike | None = None,
) -> TracedSite:
    """Load a deployment whose channels come from a file and are used unchanged.

    Args:
        path: a .npy, .npz, .mat or HDF5 file of complex channels. Their gains
            are raw, and the noise follows from the scenario's bandwidth.
        axes: a name for each axis of the array, in order. Several may be
            called block, such as time and frequency, and several antenna.
        variable: the array's name, such as "H", or "data/H" in a group, or
            "ch.H" in a struct. None means the only one that fits.
        noise_figure_db: the receivers' noise figure, in dB.
        ap_xy: the APs' positions in metres, as rows or as a CSV file. With
            None, cables have length 0.
        ue_xy: the UEs' positions, which only the map uses. None leaves the UEs
            off the map.
        ap_antennas: how many antennas each AP has. None means all.

    Example:
        >>> import numpy as np
        >>> from cfsim import Scenario, load_channels, run
        >>> phases = np.random.default_rng(1).uniform(0, 7, (3, 4, 2, 100))
        >>> np.save("h.npy", 1e-5 * np.exp(1j * phases))
        >>> site = load_channels("h.npy", axes="ap antenna ue block")
        >>> len(run(Scenario(deployment=site, blocks=50)).summary)
        4
    """
    axis_names = _parse_axes(axes)
    with reading(path) as file:
        source, file_notes = _open_channels(file, variable, len(axis_names))
        channels = GivenChannels(source, _match_axes(axis_names, source.shape, file))
        _check_antenna_axes(channels.axes, source.shape)
        blocks, L, N, K = channels.shape
        read_as = f"{L} APs x {N} antennas and {K} UEs, in {blocks} blocks"
        try:
            check_drop_size(L, K, N)
        except InputError as error:
            raise InputError(f"axes={axes!r} reads it as {read_as}, but {error}") from None
        _check_raw_channels(channels.survey())
    sentence = f"{file.name} was read as {read_as}."
    shape_note = Note(
        "channels-shape", sentence, file=file.name, aps=L, antennas=N, ues=K, blocks=blocks
    )
    notes = [shape_note, *in_file(file.name, file_notes)]

    site_options: dict[str, Any] = {}
    ap_positions = None
    if isinstance(ap_xy, str | os.PathLike):
        ap_positions = read_positions(ap_xy, height_headers=AP_HEIGHT_HEADERS)
        ap_xy = ap_positions.xy
        site_options["ap_names"] = ap_positions.names
        notes += ap_positions.notes
    if ap_xy is not None:
        points = _check_positions("ap_xy", ap_xy, L, shape_note)
        site_options["ap_xy"] = points[:, :2]
        if points.shape[1] == 3:
            site_options["ap_z"] = points[:, 2].tolist()
    if isinstance(ue_xy, str | os.PathLike):
        ue_positions = read_positions(ue_xy, ap_positions=ap_positions)
        ue_xy = ue_positions.xy
        notes += ue_positions.notes
    if ue_xy is not None:
        site_options["ue_xy"] = _check_positions("ue_xy", ue_xy, K, shape_note)[:, :2]
    site = TracedSite(
        channels=channels, noise_figure_db=noise_figure_db, ap_antennas=ap_antennas, **site_options
    )
    return with_notes(site, notes)


def _check_positions(option: str, given: ArrayLike, count: int, shape_note: str) -> np.ndarray:
    """Return positions as an array. Raises InputError unless they are `count` rows of 2 or 3."""
    points = as_array(option, given, (None, None))
    if len(points) != count or points.shape[1] not in (2, 3):
        raise InputError(f"{option} has the shape {points.shape}, but {shape_note} Is axes right?")
    return points


def _parse_axes(axes: str) -> list[str]:
    """Split the option `axes` into a name for each axis: ap, antenna, ue or block."""
    words = re.findall(r"[^\s,]+", axes.lower()) if isinstance(axes, str) else list(map(str, axes))
    names = [word.removesuffix("s") for word in words]
    for name, word in zip(names, words):
        if name not in AXES:
            raise InputError(f"axes: {unknown('name', word, AXES)}. {AXES_ADVICE}")
    if names.count("ap") != 1 or names.count("ue") != 1:
        raise InputError(f"axes must name ap and ue once, not {axes!r}")
    return names


def _match_axes(names: list[str], shape: tuple[int, ...], file: Path) -> list[str]:
    """Return a name for each axis of the stored array, or raise InputError if the counts differ.

    A .mat file may have fewer axes than names, since MATLAB drops trailing axes of length 1.
    """
    if len(shape) == len(names) or (file.suffix.lower() == ".mat" and len(shape) < len(names)):
        return names[: len(shape)]
    raise InputError(
        f"the array has {len(shape)} axes, {format_shape(shape)}, but axes="
        f"{' '.join(names)!r} names {len(names)}. Name each one ap, antenna, ue or block. "
        + AXES_ADVICE
    )


def _check_antenna_axes(names: list[str], shape: tuple[int, ...]) -> None:
    """Raise InputError if the array seems to have an axis for several antennas at each UE.

    Ray tracers use the order "ap antenna ue antenna", where the second antenna axis is the UE's.
    """
    antenna_axes = [i for i, name in enumerate(names) if name == "antenna" and shape[i] > 1]
    if antenna_axes and {"ap", "ue"} & set(names[antenna_axes[0] : antenna_axes[-1]]):
        raise InputError(
            "the axes called antenna lie apart, so some seem to be a UE's. A UE has one antenna: "
            "save the channels of one. If they are all an AP's, save them next to each other"
        )


def _choose_array(
    variables: FileVariables, variable: str | None, dimensions: int
) -> np.ndarray | SlicedFile:
    """Return the array that the user named, or else the only one with this number of axes."""

    def candidates(among: FileVariables) -> list[str]:
        if variable:
            return among.find(variable)
        fitting = [name for name, shape in among.shapes.items() if len(shape) == dimensions]
        return fitting or list(among.shapes)

    if not variables.is_one_array(candidates(variables)):
        variables = variables.flattened()
    names = candidates(variables)
    if len(names) != 1:
        opening = f"it has no array {variable!r}. Say" if variable and not names else "say"
        raise InputError(
            f"{opening} which array has the channels, with variable=. "
            f"It holds: {variables.describe()}"
        )
    [name] = names
    return variables.by_name[name].sliced() or variables.read(name)


def _open_channels(
    file: Path, variable: str | None, dimensions: int
) -> tuple[np.ndarray | SlicedFile, tuple[Note, ...]]:
    """Return a file's complex array of channels, and notes on how the array was read.

    A small array is loaded into memory. A large one stays on disk, if its format allows that.
    """
    with file.open("rb") as stream:
        is_npy = stream.read(6) == np.lib.format.MAGIC_PREFIX
    if is_npy and variable is not None:
        raise InputError("a .npy file has one array and no names, so leave variable out")
    source: np.ndarray | SlicedFile
    notes: tuple[Note, ...] = ()
    if is_npy:
        source = Npy(file)
    else:
        variables, _, notes = open_array_file(file)
        source = _choose_array(variables, variable, dimensions)
    if not source.shape or not math.prod(source.shape) or source.dtype.kind not in "iufc":
        raise InputError(f"it must hold complex numbers, but is {source.dtype} {source.shape}")
    if source.dtype.kind != "c":
        raise InputError(REAL_CHANNELS_MESSAGE)
    if math.prod(source.shape) <= SMALL_ENTRIES:
        everything = (slice(None),) * len(source.shape)
        return np.array(source[everything]), notes
    return source, notes


def _check_raw_channels(channels: GivenChannels) -> None:
    """Raise InputError if the channels are all zero, are real, or seem to lack their path loss."""
    strongest = np.einsum("lkaa->lka", channels.outer).real.max()
    if not strongest:
        raise InputError("all of its channels are 0. Did the ray tracer find any paths?")
    if not channels.has_phases:
        raise InputError(REAL_CHANNELS_MESSAGE)
    strongest_db = 10 * np.log10(strongest)
    if strongest_db > STRONGEST_RAW_DB:
        raise InputError(
            f"the strongest mean gain is {strongest_db:.0f} dB, so the channels look "
            "normalised. Raw gains, with the path loss, are near -60 to -120 dB. In Sionna, use "
            "normalize=False. If they are already divided by the root of the noise power, use "
            "Drop(h=...), with the axes in the order block, ap, antenna, ue"
        )
