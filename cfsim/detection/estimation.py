"""Channel estimation for a group of APs, from their correlation matrices and despread pilots."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import herm, times
from cfsim.errors import Plugin
from cfsim.radio.channel import Draw, PairMatrices
from cfsim.radio.config import RadioConfig, ratio
from cfsim.radio.drop import Drop, outer_products
from cfsim.settings import plugin_array, read_only

PHASE_AWARE, PERFECT = "phase-aware", "perfect"
ESTIMATORS = ("mmse", PHASE_AWARE, "ew-mmse", "ls", PERFECT)


@dataclass(frozen=True)
class PilotView:
    """What a user's estimator knows of one AP: z is (N, tau_p) and R is (K, N, N)."""

    z: np.ndarray
    R: np.ndarray
    pilot: np.ndarray
    pilot_power_mw: np.ndarray
    tau_p: int


@dataclass(frozen=True)
class Estimates:
    """Estimates h_hat, (..., L, N, K), and their error covariances C, (L, K, N, N).

    E, (L, N, N), is the covariance of what they leave unexplained: sum_i p_i C_il + noise.
    """

    h_hat: np.ndarray
    C: np.ndarray
    E: np.ndarray

    def of(self, blocks: int | slice) -> "Estimates":
        return Estimates(self.h_hat[blocks], self.C, self.E)


def estimates_are_means(drop: Drop, estimator: str | Plugin) -> bool:
    """Whether the estimates behind the beliefs are the channels' means, given what a node knows."""
    return drop.channels is None and (drop.h_bar is None or estimator in (PHASE_AWARE, PERFECT))


def simple_matrices(kind: str, radio: RadioConfig, R: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """The A in h_hat = A z, for "ls" and "ew-mmse". `psi` is each UE's pilot's covariance."""
    amplitude, identity = radio.amplitude[:, None, None], np.eye(R.shape[-1])
    if kind == "ls":
        return np.broadcast_to(ratio(identity, amplitude), R.shape)
    return identity * amplitude * R.real / np.einsum("lkaa->lka", psi).real[..., None]


class Estimator:
    """Gives two sets of estimates: MMSE ones for beliefs, and those that the combiner uses.

    A decoder's beliefs must be means given the pilots, whichever estimator the user chose.
    The codecs' noises, (L, N), come on top of the antennas' own. Where channels age, the estimates
    and their errors are those of a data symbol's channel.

    R is the covariance of the whole channel. Where that has a line of sight, "mmse" is the best
    linear estimator. The phase-aware one is given `h_bar` and each block's phases, takes the
    lines of sight out of the pilots, and estimates only the scattered part. The perfect one is
    simply given the channels.
    """

    def __init__(
        self,
        radio: RadioConfig,
        R: np.ndarray,
        kind: str | Plugin = "mmse",
        pilot_codec_noise: np.ndarray | float = 0.0,
        data_codec_noise: np.ndarray | float = 0.0,
        dtype: type = np.complex64,
        h_bar: np.ndarray | None = None,
    ) -> None:
        self.radio, self.R, self.kind = radio, R, kind
        pilot_noise = radio.pilot_noise(R, pilot_codec_noise)
        self.noise = np.eye(R.shape[-1]) * (radio.noise_power(R) + data_codec_noise)[:, None]
        self.h_bar: np.ndarray | None = None
        if kind == PHASE_AWARE and h_bar is not None:
            self.h_bar, R = h_bar.astype(dtype), R - outer_products(h_bar)
            on_pilot = radio.pilot[:, None] == np.arange(radio.tau_p)
            self.to_pilots = (on_pilot * radio.amplitude[:, None]).astype(dtype)
        amplitude = radio.amplitude[:, None, None]
        A = radio.estimator_matrices(R, pilot_noise)
        self.mmse = self.chosen = PairMatrices(A, radio.pilot, dtype)
        C = np.zeros_like(R) if kind == PERFECT else R - amplitude * times(A, R)  # Eq. (6)
        self.C = self.chosen_C = self._aged((C + herm(C)) / 2)
        self.E = self.chosen_E = self._unexplained(self.C)
        if kind in ("ls", "ew-mmse"):
            psi = radio.pilot_covariance(R, pilot_noise)[:, radio.pilot]
            A = simple_matrices(kind, radio, R, psi)
            self.chosen = PairMatrices(A, radio.pilot, dtype)
            explained = amplitude * (A @ R)
            self.chosen_C = self._aged(R - explained - herm(explained) + A @ psi @ herm(A))
            self.chosen_E = self._unexplained(self.chosen_C)

    def _aged(self, C: np.ndarray) -> np.ndarray:
        ageing_rho = self.radio.ageing_rho
        return read_only(C if ageing_rho == 1 else ageing_rho**2 * C + (1 - ageing_rho**2) * self.R)

    def _kept(self, h_hat: np.ndarray) -> np.ndarray:
        if self.radio.ageing_rho != 1:
            h_hat *= self.radio.ageing_rho
        return read_only(h_hat)

    def _unexplained(self, C: np.ndarray) -> np.ndarray:
        return read_only(np.einsum("k,lkab->lab", self.radio.sent_mw, C) + self.noise)

    def side_information(self, draw: Draw) -> np.ndarray | None:
        """What it is given beside the pilots: the phases (n, L, K), the channels, or nothing."""
        return draw.h if self.kind == PERFECT else None if self.h_bar is None else draw.phase

    def __call__(
        self, z: np.ndarray, side_information: np.ndarray | None = None
    ) -> tuple[Estimates, Estimates]:
        """Eq. (4), for despread pilots (..., L, N, tau_p)."""
        if side_information is not None and self.kind == PERFECT:
            h_hat = side_information.astype(np.complex64)
        elif self.h_bar is None or side_information is None:
            h_hat = self.mmse(z)
        else:
            in_sight = side_information[..., None, :] * self.h_bar
            rest = z - (in_sight.reshape(-1, len(self.to_pilots)) @ self.to_pilots).reshape(z.shape)
            h_hat = self.mmse(rest) + in_sight
        mmse = Estimates(self._kept(h_hat), self.C, self.E)
        if self.kind in ("mmse", PHASE_AWARE, PERFECT):
            return mmse, mmse
        h_hat = self._ask(self.kind, z) if callable(self.kind) else self.chosen(z)
        return mmse, Estimates(self._kept(h_hat), self.chosen_C, self.chosen_E)

    def _ask(self, plugin: Plugin, z: np.ndarray) -> np.ndarray:
        radio, z, R = self.radio, read_only(z), read_only(self.R)
        h_hat = np.zeros((*z.shape[:-1], len(radio.pilot)), complex)
        for index in np.ndindex(z.shape[:-2]):
            if z[index].any():  # all zeros stands for an AP whose pilots never came
                view = PilotView(
                    z[index], R[index[-1]], radio.pilot, radio.pilot_power_mw, radio.tau_p
                )
                h_hat[index] = plugin_array("estimator", plugin, (view,), h_hat.shape[-2:], complex)
        return h_hat
