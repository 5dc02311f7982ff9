"""Channel estimation for a group of APs, from their correlation matrices and despread pilots."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import herm, times
from cfsim.errors import Plugin
from cfsim.radio.channel import Draw
from cfsim.radio.config import RadioConfig, ratio
from cfsim.radio.drop import Drop, outer_products
from cfsim.radio.pair_matrices import PairMatrices
from cfsim.settings import plugin_array, read_only

PHASE_AWARE, PERFECT = "phase-aware", "perfect"
ESTIMATORS = ("mmse", PHASE_AWARE, "ew-mmse", "ls", PERFECT)


@dataclass(frozen=True)
class PilotView:
    """What a user's channel estimator is given about one AP in one coherence block.

    `z`, (N, tau_p), holds the despread pilots, and `R`, (K, N, N), the UEs' correlation matrices.
    `pilot` and `pilot_power_mw` give each UE's pilot and its power.
    """

    z: np.ndarray
    R: np.ndarray
    pilot: np.ndarray
    pilot_power_mw: np.ndarray
    tau_p: int


@dataclass(frozen=True)
class Estimates:
    """Channel estimates, with the covariances of their errors.

    `h_hat` is (..., L, N, K), and the error covariances `C` are (L, K, N, N). `E`, (L, N, N), is
    the covariance of the part of an AP's received signal that the estimates do not explain: sum_i
    p_i C_il + noise.
    """

    h_hat: np.ndarray
    C: np.ndarray
    E: np.ndarray

    def of(self, blocks: int | slice) -> "Estimates":
        """Return the estimates of only the given coherence blocks."""
        return Estimates(self.h_hat[blocks], self.C, self.E)


def estimates_are_means(drop: Drop, estimator: str | Plugin) -> bool:
    """Return whether the MMSE estimates are the channels' true conditional means.

    They are only the best linear estimates if the user gave the channels, or if there is a line of
    sight whose phase the estimator does not know.
    """
    return drop.channels is None and (drop.h_bar is None or estimator in (PHASE_AWARE, PERFECT))


def simple_matrices(method: str, radio: RadioConfig, R: np.ndarray, psi: np.ndarray) -> np.ndarray:
    """Return the matrices A in h_hat = A z for the least-squares or element-wise MMSE estimator.

    `method` is "ls" or "ew-mmse". `psi`, (L, K, N, N), is the covariance of each UE's despread
    pilot z.
    """
    amplitude, identity = radio.amplitude[:, None, None], np.eye(R.shape[-1])
    if method == "ls":
        return np.broadcast_to(ratio(identity, amplitude), R.shape)
    return identity * amplitude * R.real / np.einsum("lkaa->lka", psi).real[..., None]


class Estimator:
    """Estimates the channels of a group of APs from their despread pilots.

    It gives two sets of estimates. The *chosen* ones come from the `method` that the user chose,
    and the combiners are built from them. The *MMSE* ones give the gain and noise variance that the
    decoder assumes, which must be conditional means given the pilots, whatever the user chose.

    `R` is the covariance of the whole channel. If the channel has a line of sight, "mmse" is the
    best linear estimator. The "phase-aware" method is given the lines of sight `h_bar` and their
    phases in each block. It subtracts them from the pilots, and estimates only the scattered part.
    The "perfect" method is given the true channels.

    The two codec noises, (L, N), are the variances of the fronthaul's quantisation noise, which
    adds to the antennas' thermal noise. If channels age, the estimates and their errors refer to
    the channel at a data symbol.
    """

    def __init__(
        self,
        radio: RadioConfig,
        R: np.ndarray,
        method: str | Plugin = "mmse",
        pilot_codec_noise: np.ndarray | float = 0.0,
        data_codec_noise: np.ndarray | float = 0.0,
        dtype: type = np.complex64,
        h_bar: np.ndarray | None = None,
    ) -> None:
        self.radio, self.R, self.method = radio, R, method
        pilot_noise = radio.pilot_noise(R, pilot_codec_noise)
        self.noise = np.eye(R.shape[-1]) * (radio.noise_power(R) + data_codec_noise)[:, None]
        self.h_bar: np.ndarray | None = None
        if method == PHASE_AWARE and h_bar is not None:
            self.h_bar = h_bar.astype(dtype)
            R = R - outer_products(h_bar)  # Only the scattered part is left to estimate.
            on_pilot = radio.pilot[:, None] == np.arange(radio.tau_p)
            self.to_pilots = (on_pilot * radio.amplitude[:, None]).astype(dtype)
        amplitude = radio.amplitude[:, None, None]
        A = radio.estimator_matrices(R, pilot_noise)
        self.mmse = self.chosen = PairMatrices(A, radio.pilot, dtype)
        C = np.zeros_like(R) if method == PERFECT else R - amplitude * times(A, R)  # Eq. (6)
        self.C = self.chosen_C = self._aged_errors((C + herm(C)) / 2)
        self.E = self.chosen_E = self._unexplained(self.C)
        if method in ("ls", "ew-mmse"):
            psi = radio.pilot_covariance(R, pilot_noise)[:, radio.pilot]
            A = simple_matrices(method, radio, R, psi)
            self.chosen = PairMatrices(A, radio.pilot, dtype)
            argument_meanings = amplitude * (A @ R)
            self.chosen_C = self._aged_errors(
                R - argument_meanings - herm(argument_meanings) + A @ psi @ herm(A)
            )
            self.chosen_E = self._unexplained(self.chosen_C)

    def _aged_errors(self, C: np.ndarray) -> np.ndarray:
        """Turn the error covariances at the time of the pilots into those at a data symbol."""
        rho = self.radio.ageing_rho
        return read_only(C if rho == 1 else rho**2 * C + (1 - rho**2) * self.R)

    def _aged_estimates(self, h_hat: np.ndarray) -> np.ndarray:
        """Scale estimates from the time of the pilots, in place, to predict a data symbol's."""
        if self.radio.ageing_rho != 1:
            h_hat *= self.radio.ageing_rho
        return read_only(h_hat)

    def _unexplained(self, C: np.ndarray) -> np.ndarray:
        """Return the covariance at each AP of the noise plus all UEs' estimation errors."""
        return read_only(np.einsum("k,lkab->lab", self.radio.sent_mw, C) + self.noise)

    def side_information(self, draw: Draw) -> np.ndarray | None:
        """Return what this estimator may know of some blocks' channels, besides the pilots.

        The perfect estimator gets the true channels, and the phase-aware estimator gets the phases
        of the lines of sight, (blocks, L, K). The others get None.
        """
        if self.method == PERFECT:
            return draw.h
        return None if self.h_bar is None else draw.phase

    def __call__(
        self, z: np.ndarray, side_information: np.ndarray | None = None
    ) -> tuple[Estimates, Estimates]:
        """Return the MMSE channel estimates of Eq. (4), and those of the chosen method.

        `z`, (..., L, N, tau_p), holds the despread pilots. If the chosen method is itself MMSE,
        phase-aware or perfect, both results are the same object.
        """
        if side_information is not None and self.method == PERFECT:
            h_hat = side_information.astype(np.complex64)
        elif self.h_bar is None or side_information is None:
            h_hat = self.mmse(z)
        else:
            line_of_sight = side_information[..., None, :] * self.h_bar
            on_pilots = line_of_sight.reshape(-1, len(self.to_pilots)) @ self.to_pilots
            h_hat = self.mmse(z - on_pilots.reshape(z.shape)) + line_of_sight
        mmse = Estimates(self._aged_estimates(h_hat), self.C, self.E)
        if self.method in ("mmse", PHASE_AWARE, PERFECT):
            return mmse, mmse
        h_hat = self._call_plugin(self.method, z) if callable(self.method) else self.chosen(z)
        return mmse, Estimates(self._aged_estimates(h_hat), self.chosen_C, self.chosen_E)

    def _call_plugin(self, plugin: Plugin, z: np.ndarray) -> np.ndarray:
        """Return the estimates of a user's estimator, by calling it for each block and AP."""
        radio, z, R = self.radio, read_only(z), read_only(self.R)
        h_hat = np.zeros((*z.shape[:-1], len(radio.pilot)), complex)
        for index in np.ndindex(z.shape[:-2]):
            if z[index].any():  # All zeros means that the AP's pilots never arrived.
                view = PilotView(
                    z=z[index],
                    R=R[index[-1]],
                    pilot=radio.pilot,
                    pilot_power_mw=radio.pilot_power_mw,
                    tau_p=radio.tau_p,
                )
                h_hat[index] = plugin_array("estimator", plugin, (view,), h_hat.shape[-2:], complex)
        return h_hat
