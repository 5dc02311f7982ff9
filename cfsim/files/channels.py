"""Channels from a ray tracer or a measurement, in .npy, .npz or .mat."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cfsim.errors import InputError, unknown
from cfsim.files.arrays import open_variables
from cfsim.files.positions import read_positions
from cfsim.files.sliced import Npy, SlicedFile, sliced
from cfsim.files.text import FilePath, reading
from cfsim.radio.drop import REAL, check_drop_size
from cfsim.radio.given_channels import AXES, GivenChannels
from cfsim.radio.traced_site import TracedSite
from cfsim.settings import as_array, with_notes

SMALL_ENTRIES = 4_000_000  # so few are kept in memory, and then reach a cluster without the file
# Free space loses more than this over a metre, at any carrier above 250 MHz.
STRONGEST_RAW_DB = -20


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
        path: a .npy, .npz or .mat file of complex channels. Their gains are
            raw, and the noise follows from the scenario's bandwidth.
        axes: a name for each axis of the array, in order. Several may be
            called block, such as time and frequency.
        variable: the array's name. None means the only one that fits.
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
        source = _open(file, variable, len(names))
        channels = GivenChannels(source, _matched(names, source.shape, file))
        blocks, L, N, K = channels.shape
        read_as = f"{L} APs x {N} antennas and {K} UEs, in {blocks} blocks"
        try:
            check_drop_size(L, K, N)
        except InputError as error:
            raise InputError(f"axes={axes!r} reads it as {read_as}, but {error}") from None
        _check_raw(channels.survey())
    notes = [f"{file.name} was read as {read_as}."]
    places: dict[str, object] = {}
    positions = None
    for option, given, count in (("ap_xy", ap_xy, L), ("ue_xy", ue_xy, K)):
        if isinstance(given, str | os.PathLike):
            positions = read_positions(given, beside=positions)  # degrees need one origin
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
    site = TracedSite(
        channels=channels, noise_figure_db=noise_figure_db, ap_antennas=ap_antennas, **places
    )
    return with_notes(site, notes)


def _axes(axes: str) -> list[str]:
    words = re.findall(r"[^\s,]+", axes.lower()) if isinstance(axes, str) else list(map(str, axes))
    names = [word.removesuffix("s") for word in words]
    for name, word in zip(names, words):
        if name not in AXES:
            raise InputError(
                f"axes: {unknown('name', word, AXES)}. "
                "Call time, frequency and any axis of length 1 block"
            )
    if names.count("ap") != 1 or names.count("ue") != 1 or names.count("antenna") > 1:
        raise InputError(f"axes must name ap and ue once, and antenna at most once, not {axes!r}")
    return names


def _matched(names: list[str], shape: tuple[int, ...], file: Path) -> list[str]:
    """MATLAB drops trailing axes of length 1."""
    if len(shape) == len(names) or (file.suffix.lower() == ".mat" and len(shape) < len(names)):
        return names[: len(shape)]
    raise InputError(
        f"the array has {len(shape)} axes, {' x '.join(map(str, shape))}, but axes="
        f"{' '.join(names)!r} names {len(names)}. Name each one ap, antenna, ue or block. "
        "Time, frequency and any axis of length 1 are all block"
    )


def _open(file: Path, variable: str | None, dimensions: int) -> np.ndarray | SlicedFile:
    with file.open("rb") as stream:
        is_npy = stream.read(6) == np.lib.format.MAGIC_PREFIX
    if is_npy and variable is not None:
        raise InputError("a .npy file has one array and no names, so leave variable out")
    source: np.ndarray | SlicedFile
    if is_npy:
        source = Npy(file)
    else:
        variables, _ = open_variables(file)
        fitting = [name for name, shape in variables.shapes.items() if len(shape) == dimensions]
        found = variables.find(variable) if variable else fitting or list(variables.shapes)
        if len(found) != 1:
            held = ", ".join(list(variables.shapes)[:30]) or "nothing"
            raise InputError(f"say which array has the channels, with variable=. It holds: {held}")
        source = sliced(file, found[0]) or variables.read(found[0])
    if not source.shape or not math.prod(source.shape) or source.dtype.kind not in "iufc":
        raise InputError(f"it must hold complex numbers, but is {source.dtype} {source.shape}")
    if source.dtype.kind != "c":
        raise InputError(REAL)
    if math.prod(source.shape) <= SMALL_ENTRIES:
        return np.array(source[(slice(None),) * len(source.shape)])
    return source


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
            "normalize=False. If they are already divided by the noise, use Drop(h=...)"
        )
