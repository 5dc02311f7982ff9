"""Channels from a ray tracer or a measurement, in .npy, .npz, .mat or HDF5."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfsim.errors import InputError, unknown
from cfsim.files.binary.arrays import open_variables
from cfsim.files.binary.sliced import Npy, SlicedFile
from cfsim.files.binary.variables import Variables
from cfsim.files.sites.heights import AP_HEIGHTS
from cfsim.files.sites.positions import read_positions
from cfsim.files.text import FilePath, reading
from cfsim.files.wording import in_file, size_of
from cfsim.radio.drop import REAL, check_drop_size
from cfsim.radio.given_channels import AXES, GivenChannels
from cfsim.radio.sites.path_loss import STRONGEST_RAW_DB
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.settings import as_array, with_notes

SMALL_ENTRIES = 4_000_000  # so few are kept in memory, and then reach a cluster without the file
NAMING_AXES = (
    "Call time, frequency and any axis of length 1 block, and the rows, columns and "
    "polarisations of an AP's array antenna"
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
    """A deployment whose channels come from a file, and are used as they are.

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
        ue_xy: the same for the UEs, for the map. None leaves them out.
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
    names = _axes(axes)
    with reading(path) as file:
        source, of_file = _open(file, variable, len(names))
        channels = GivenChannels(source, _matched(names, source.shape, file))
        _check_antennas(channels.axes, source.shape)
        blocks, L, N, K = channels.shape
        read_as = f"{L} APs x {N} antennas and {K} UEs, in {blocks} blocks"
        try:
            check_drop_size(L, K, N)
        except InputError as error:
            raise InputError(f"axes={axes!r} reads it as {read_as}, but {error}") from None
        _check_raw(channels.survey())
    notes = [f"{file.name} was read as {read_as}.", *in_file(file.name, of_file)]
    places: dict[str, Any] = {}
    positions = None
    for option, given, count in (("ap_xy", ap_xy, L), ("ue_xy", ue_xy, K)):
        if isinstance(given, str | os.PathLike):
            # The UEs are read beside the APs, since degrees need one origin.
            heights = AP_HEIGHTS if option == "ap_xy" else ()
            positions = read_positions(given, beside=positions, heights=heights)
            given, notes = positions.xy, [*notes, *positions.notes]
            if option == "ap_xy":
                places["ap_names"] = positions.names
        if given is not None:
            xy = as_array(option, given, (None, None))
            if len(xy) != count or xy.shape[1] not in (2, 3):
                raise InputError(
                    f"{option} has the shape {xy.shape}, but {notes[0]} Is axes right?"
                )
            places[option] = xy[:, :2]
            if option == "ap_xy" and xy.shape[1] == 3:
                places["ap_z"] = xy[:, 2].tolist()
    site = TracedSite(
        channels=channels, noise_figure_db=noise_figure_db, ap_antennas=ap_antennas, **places
    )
    return with_notes(site, notes)


def _axes(axes: str) -> list[str]:
    words = re.findall(r"[^\s,]+", axes.lower()) if isinstance(axes, str) else list(map(str, axes))
    names = [word.removesuffix("s") for word in words]
    for name, word in zip(names, words):
        if name not in AXES:
            raise InputError(f"axes: {unknown('name', word, AXES)}. {NAMING_AXES}")
    if names.count("ap") != 1 or names.count("ue") != 1:
        raise InputError(f"axes must name ap and ue once, not {axes!r}")
    return names


def _matched(names: list[str], shape: tuple[int, ...], file: Path) -> list[str]:
    """MATLAB drops trailing axes of length 1."""
    if len(shape) == len(names) or (file.suffix.lower() == ".mat" and len(shape) < len(names)):
        return names[: len(shape)]
    raise InputError(
        f"the array has {len(shape)} axes, {size_of(shape)}, but axes="
        f"{' '.join(names)!r} names {len(names)}. Name each one ap, antenna, ue or block. "
        + NAMING_AXES
    )


def _check_antennas(names: list[str], shape: tuple[int, ...]) -> None:
    """In "ap antenna ue antenna", as ray tracers order them, the second are a UE's own."""
    places = [i for i, name in enumerate(names) if name == "antenna" and shape[i] > 1]
    if places and {"ap", "ue"} & set(names[places[0] : places[-1]]):
        raise InputError(
            "the axes called antenna lie apart, so some seem to be a UE's. A UE has one antenna: "
            "save the channels of one. If they are all an AP's, save them next to each other"
        )


def _chosen(variables: Variables, variable: str | None, dimensions: int) -> np.ndarray | SlicedFile:
    def candidates(among: Variables) -> list[str]:
        fitting = [name for name, shape in among.shapes.items() if len(shape) == dimensions]
        return among.find(variable) if variable else fitting or list(among.shapes)

    if not variables.is_one_array(candidates(variables)):
        variables = variables.unfolded()
    found = candidates(variables)
    if len(found) != 1:
        fault = f"it has no array {variable!r}. Say" if variable and not found else "say"
        raise InputError(
            f"{fault} which array has the channels, with variable=. It holds: {variables.held()}"
        )
    return variables.stored[found[0]].sliced() or variables.read(found[0])


def _open(
    file: Path, variable: str | None, dimensions: int
) -> tuple[np.ndarray | SlicedFile, tuple[str, ...]]:
    """The array, and notes on how it was read."""
    with file.open("rb") as stream:
        is_npy = stream.read(6) == np.lib.format.MAGIC_PREFIX
    if is_npy and variable is not None:
        raise InputError("a .npy file has one array and no names, so leave variable out")
    source: np.ndarray | SlicedFile
    notes: tuple[str, ...] = ()
    if is_npy:
        source = Npy(file)
    else:
        variables, _, notes = open_variables(file)
        source = _chosen(variables, variable, dimensions)
    if not source.shape or not math.prod(source.shape) or source.dtype.kind not in "iufc":
        raise InputError(f"it must hold complex numbers, but is {source.dtype} {source.shape}")
    if source.dtype.kind != "c":
        raise InputError(REAL)
    if math.prod(source.shape) <= SMALL_ENTRIES:
        return np.array(source[(slice(None),) * len(source.shape)]), notes
    return source, notes


def _check_raw(channels: GivenChannels) -> None:
    strongest = np.einsum("lkaa->lka", channels.outer).real.max()
    if not strongest:
        raise InputError("all of its channels are 0. Did the ray tracer find any paths?")
    if not channels.has_phases:
        raise InputError(REAL)
    if 10 * np.log10(strongest) > STRONGEST_RAW_DB:
        raise InputError(
            f"the strongest mean gain is {10 * np.log10(strongest):.0f} dB, so the channels look "
            "normalised. Raw gains, with the path loss, are near -60 to -120 dB. In Sionna, use "
            "normalize=False. If they are already divided by the root of the noise power, use "
            "Drop(h=...), with the axes in the order block, ap, antenna, ue"
        )
