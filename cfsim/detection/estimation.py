"""Channel estimation for a group of APs, from their correlation matrices and despread pilots."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import herm, times
from cfsim.errors import Plugin
from cfsim.radio.channel import PairMatrices
from cfsim.radio.uplink import Uplink, ratio
from cfsim.settings import plugin_array, read_only

ESTIMATORS = ("mmse", "ew-mmse", "ls")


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


class Estimator:
    """Gives two sets of estimates: MMSE ones for beliefs, and those that the combiner uses.

    A decoder's beliefs must be means given the pilots, whichever estimator the user chose.
    The noises, (L, N), are above 1 where a codec adds to them.
    """

    def __init__(
        self,
        uplink: Uplink,
        R: np.ndarray,
        kind: str | Plugin = "mmse",
        pilot_noise: np.ndarray | None = None,
        data_noise: np.ndarray | None = None,
        dtype: type = np.complex64,
    ) -> None:
        self.uplink, self.R, self.kind = uplink, R, kind
        L, _, N, _ = R.shape
        self.noise = np.eye(N) * (np.ones((L, N)) if data_noise is None else data_noise)[:, None]
        amplitude = uplink.amplitude[:, None, None]
        A = uplink.estimator_matrices(R, pilot_noise)
        self.mmse = self.chosen = PairMatrices(A, uplink.pilot, dtype)
        C = R - amplitude * times(A, R)  # Eq. (6)
        self.C = self.chosen_C = read_only((C + herm(C)) / 2)
        self.E = self.chosen_E = self._unexplained(self.C)
        if kind in ("ls", "ew-mmse"):
            psi = uplink.pilot_covariance(R, pilot_noise)[:, uplink.pilot]
            if kind == "ls":
                A = np.broadcast_to(ratio(np.eye(N), amplitude), R.shape)
            else:
                A = np.eye(N) * amplitude * R.real / np.einsum("lkaa->lka", psi).real[..., None]
            self.chosen = PairMatrices(A, uplink.pilot, dtype)
            explained = amplitude * (A @ R)
            self.chosen_C = read_only(R - explained - herm(explained) + A @ psi @ herm(A))
            self.chosen_E = self._unexplained(self.chosen_C)

    def _unexplained(self, C: np.ndarray) -> np.ndarray:
        return read_only(np.einsum("k,lkab->lab", self.uplink.power_mw, C) + self.noise)

    def __call__(self, z: np.ndarray) -> tuple[Estimates, Estimates]:
        """Eq. (4), for despread pilots of shape (..., L, N, tau_p)."""
        mmse = Estimates(read_only(self.mmse(z)), self.C, self.E)
        if self.kind == "mmse":
            return mmse, mmse
        h_hat = self._ask(self.kind, z) if callable(self.kind) else self.chosen(z)
        return mmse, Estimates(read_only(h_hat), self.chosen_C, self.chosen_E)

    def _ask(self, plugin: Plugin, z: np.ndarray) -> np.ndarray:
        uplink, z, R = self.uplink, read_only(z), read_only(self.R)
        h_hat = np.zeros((*z.shape[:-1], len(uplink.pilot)), complex)
        for index in np.ndindex(z.shape[:-2]):
            if z[index].any():  # all zeros stands for an AP whose pilots never came
                view = PilotView(
                    z[index], R[index[-1]], uplink.pilot, uplink.pilot_power_mw, uplink.tau_p
                )
                h_hat[index] = plugin_array("estimator", plugin, (view,), h_hat.shape[-2:], complex)
        return h_hat
