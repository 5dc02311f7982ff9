"""One placement of APs and UEs, described by its channel statistics.

Throughout cfsim, the axes of an array are in the order block, AP, antenna, UE, but correlation
matrices are (L, K, N, N). Channels are scaled so that the noise power is 1, and powers are in mW.
"""

from __future__ import annotations  # so that help() prints the types as they are written

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cfsim.errors import InputError
from cfsim.radio.arrays import present
from cfsim.radio.given_channels import GivenChannels
from cfsim.settings import as_array, check_size, read_only

MAX_APS, MAX_UES, MAX_ANTENNAS = 10_000, 2_000, 256
MAX_CORRELATION_ENTRIES = 20_000_000
# An R in single precision is Hermitian and semidefinite only to about this fraction of its gain.
TOLERANCE = 1e-5
REAL_CHANNELS_MESSAGE = (
    "the channels are real, but must be complex. Are they magnitudes or gains in dB, or are the "
    "real and imaginary parts along an axis? Join those first"
)


def noise_dbm(bandwidth_hz: float, noise_figure_db: float) -> float:
    """Return a receiver's thermal noise power over the bandwidth, in dBm."""
    return float(-174 + 10 * np.log10(bandwidth_hz) + noise_figure_db)


def check_drop_size(aps: int, ues: int, antennas: int) -> None:
    """Raise an `InputError` if a drop of this size is past any of cfsim's limits."""
    check_size("the number of APs", MAX_APS, aps)
    check_size("the number of UEs", MAX_UES, ues)
    check_size("the number of antennas per AP", MAX_ANTENNAS, antennas)
    check_size("APs x UEs x antennas^2", MAX_CORRELATION_ENTRIES, aps, ues, antennas, antennas)


class Drop:
    """One fixed placement of L APs with N antennas each, and K UEs.

    Give the channels' statistics as `R`, or the channels themselves as `h`.
    Besides its options it has `aps`, `antennas`, `ues` and `gain`, the L x K
    linear gains over the noise.

    Args:
        R: the correlation matrices, L x K x N x N. They are linear, and
            already divided by the noise power in mW. None with `h`.
        h_bar: the lines of sight, L x N x K, which get a random phase in each
            block. `R` is then the scattered part. None means Rayleigh fading.
        h: complex channels to use as they are, blocks x L x N x K, divided by
            the root of the noise power. None draws them from `R`.
        ap_antennas: how many antennas each AP has. The rest of its N must be
            zeros. None means N for all.
        pilot: each UE's pilot, from 0. None leaves that to the scenario.
        ap_xy: the APs' positions in metres, L x 2. With None, cables have
            length 0 and a stripe takes the APs in index order.
        ue_xy: the UEs' positions in metres, K x 2, or None if unknown.
        ap_names: a name for each AP, which a `Graph` or an `Outage` may use.
            None leaves only ap0, ap1 and so on.
        cellular: a `Drop` with the channels from the same UEs to base
            stations, for "cellular-mmse". None means no base stations.
        cell: each UE's base station, from 0, which `cellular` needs. None
            means no cells.

    Example:
        >>> import numpy as np
        >>> from cfsim import Drop
        >>> gain = np.array([[1.0, 0.1], [0.2, 2.0], [0.5, 0.5]])
        >>> Drop(R=gain[:, :, None, None] * np.eye(4), pilot=[0, 1])
        <Drop of 3 APs x 4 antennas and 2 UEs>
    """

    # These defaults are on the class, so that a drop without them is recorded as earlier releases
    # recorded it.
    h_bar: np.ndarray | None = None
    channels: GivenChannels | None = None

    def __init__(
        self,
        *,
        R: ArrayLike | None = None,
        h_bar: ArrayLike | None = None,
        h: ArrayLike | None = None,
        ap_antennas: ArrayLike | None = None,
        pilot: ArrayLike | None = None,
        ap_xy: ArrayLike | None = None,
        ue_xy: ArrayLike | None = None,
        ap_names: Sequence[str] | None = None,
        cellular: Drop | None = None,
        cell: ArrayLike | None = None,
    ) -> None:
        if (R is None) == (h is None) or (h is not None and h_bar is not None):
            raise InputError("a Drop needs either R, with h_bar if there is line of sight, or h")
        if h is not None:
            self.channels = h if isinstance(h, GivenChannels) else _given_channels(h)
            R = self.channels.outer
        shape = np.shape(R) if isinstance(R, np.ndarray) else as_array("R", R, None, complex).shape
        if len(shape) != 4 or shape[2] != shape[3] or 0 in shape:
            raise InputError(f"R must have the shape (APs, UEs, N, N), but has {shape}")
        L, K, N = shape[:3]
        check_drop_size(L, K, N)
        self.aps, self.ues, self.antennas = L, K, N
        self.R = read_only(_checked_covariances(as_array("R", R, None, complex)))
        # This covers the whole channel, and is what a node uses if it does not know the phases.
        self.covariance = self.R
        line_of_sight = (
            np.zeros(0) if h_bar is None else as_array("h_bar", h_bar, (L, N, K), complex)
        )
        if line_of_sight.any():
            self.h_bar = read_only(line_of_sight.copy())
            self.covariance = read_only(self.R + outer_products(line_of_sight))
        self.ap_antennas = _antenna_counts(ap_antennas, self.covariance)
        self.gain = read_only(
            np.einsum("lkaa->lk", self.covariance).real / self.ap_antennas[:, None]
        )
        self.pilot = None if pilot is None else as_array("pilot", pilot, (K,), int)
        self.ap_xy = None if ap_xy is None else as_array("ap_xy", ap_xy, (L, 2))
        self.ue_xy = None if ue_xy is None else as_array("ue_xy", ue_xy, (K, 2))
        self.ap_names = None if ap_names is None else tuple(map(str, ap_names))
        self.cellular = cellular
        self.cell = None if cell is None else as_array("cell", cell, (K,), int)
        if self.pilot is not None and self.pilot.min() < 0:
            raise InputError(f"pilots count from 0, but one is {self.pilot.min()}")
        if self.ap_names is not None and not len(self.ap_names) == len(set(self.ap_names)) == L:
            raise InputError(f"ap_names must hold {L} different names")
        if cellular is not None:
            if self.cell is None:
                raise InputError("cellular needs cell, which gives each UE's base station")
            if not isinstance(cellular, Drop) or cellular.ues != K:
                raise InputError(f"cellular must be a Drop of the same {K} UEs")
            if self.cell.min() < 0 or self.cell.max() >= cellular.aps:
                raise InputError(f"cell must hold base stations from 0 to {cellular.aps - 1}")

    def __repr__(self) -> str:
        return f"<Drop of {self.aps} APs x {self.antennas} antennas and {self.ues} UEs>"


def outer_products(h_bar: np.ndarray) -> np.ndarray:
    """Return h h^H for each AP and UE, (L, K, N, N), from the vectors h in `h_bar`, (L, N, K)."""
    return np.einsum("lak,lbk->lkab", h_bar, h_bar.conj())


def _given_channels(h: ArrayLike) -> GivenChannels:
    """Check the channels that a user gave, and wrap them with their sample statistics."""
    array = h if isinstance(h, np.ndarray) else as_array("h", h, None, complex)
    if array.ndim != 4 or not array.size or array.dtype.kind not in "iufc":
        raise InputError(
            f"h must hold numbers in the shape (blocks, APs, antennas, UEs), but is {array.dtype} "
            f"in the shape {array.shape}"
        )
    check_drop_size(array.shape[1], array.shape[3], array.shape[2])
    # A real channel that never changes is a deliberate test case.
    if array.dtype.kind != "c" and (array != array[0]).any():
        raise InputError(REAL_CHANNELS_MESSAGE)
    return GivenChannels(array).survey()


def _antenna_counts(given: ArrayLike | None, covariance: np.ndarray) -> np.ndarray:
    """Return each AP's number of antennas, after checking that absent antennas have no channel."""
    L, _, N, _ = covariance.shape
    counts = np.full(L, N) if given is None else as_array("ap_antennas", given, (L,), int).copy()
    if counts.min() < 1 or counts.max() > N:
        raise InputError(f"ap_antennas must be from 1 to N = {N}")
    extra = np.einsum("lkaa->la", covariance).real.astype(bool) & ~present(counts, N)
    if extra.any():
        ap, antenna = np.argwhere(extra)[0]
        raise InputError(
            f"AP {ap} has {counts[ap]} antenna(s), but its antenna {antenna} (counted from 0) has "
            "a channel. Absent antennas come last, and must be zeros"
        )
    return read_only(counts)


def square_root(R: np.ndarray) -> np.ndarray:
    """Return a matrix S with S S^H = R, for each matrix in a stack.

    A tiny diagonal loading lets the Cholesky factorisation accept a singular R.
    """
    trace = np.einsum("...aa->...", R).real[..., None, None]
    unit = R / np.where(trace > 0, trace, 1)
    unit += 1e-13 * np.eye(R.shape[-1])
    root = np.linalg.cholesky(unit)
    root *= np.sqrt(np.maximum(trace, 0))
    return root


def _checked_covariances(R: np.ndarray) -> np.ndarray:
    """Return R made exactly Hermitian and positive semidefinite.

    If a matrix is further from that than rounding explains, raise an error that names its AP and
    UE.
    """
    scale = np.abs(R).max(axis=(2, 3))

    def refuse(bad: np.ndarray, fault: str) -> None:
        if bad.any():
            ap, ue = np.argwhere(bad)[0]
            raise InputError(f"R of AP {ap} and UE {ue} (counted from 0) {fault}")

    lowest = np.einsum("lkaa->lka", R).real.min(axis=2)
    refuse(
        lowest < -TOLERANCE * scale,
        "has a negative diagonal, so it is not positive semidefinite. "
        "Is it in dB? It must be linear",
    )
    mirrored = R.conj().swapaxes(2, 3)
    refuse(
        np.abs(R - mirrored).max(axis=(2, 3)) > TOLERANCE * scale,
        "is not Hermitian. Is it linear, with its axes in order?",
    )
    R = np.ascontiguousarray((R + mirrored) / 2)
    refuse((scale > 0) & (np.einsum("lkaa->lk", R).real <= 0), "is not positive semidefinite")
    try:
        square_root(R)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(R)
        refuse(values[..., 0] < -TOLERANCE * values[..., -1], "is not positive semidefinite")
        R = (vectors * values.clip(0)[..., None, :]) @ vectors.conj().swapaxes(2, 3)
    return R
