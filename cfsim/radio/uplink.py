"""A drop together with everything that is decided before the first block."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfsim.radio.drop import Drop


@dataclass(frozen=True, eq=False)
class Uplink:
    """`pilot` and both powers are (K,). `serves`, (L, K), holds the user-centric clusters.

    `random_pilot` is the drop's random assignment, from which the greedy rules start.
    """

    drop: Drop
    tau_c: int
    tau_p: int
    pilot: np.ndarray
    pilot_power_mw: np.ndarray
    power_mw: np.ndarray
    serves: np.ndarray
    random_pilot: np.ndarray
    qam_bits: int = 0  # in a symbol, or 0 if they are Gaussian

    @property
    def tau_d(self) -> int:
        return self.tau_c - self.tau_p

    @property
    def prelog(self) -> float:
        return self.tau_d / self.tau_c

    @cached_property
    def sharers(self) -> np.ndarray:
        """(K, P): UE k itself, then the others on its pilot, padded with -1."""
        table = np.full((len(self.pilot), np.bincount(self.pilot).max()), -1)
        for ue, pilot in enumerate(self.pilot):
            same = np.flatnonzero(self.pilot == pilot)
            table[ue, : len(same)] = [ue, *same[same != ue]]
        return table

    def se(self, sinr: np.ndarray) -> np.ndarray:
        return self.prelog * np.log1p(sinr) / np.log(2)

    def pilot_covariance(self, R: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """Eq. (5): Psi for each AP and pilot, (L, tau_p, N, N). `noise` is (L, N), or else 1."""
        L, K, N = R.shape[:3]
        energy = (self.pilot == np.arange(self.tau_p)[:, None]) * self.tau_p * self.pilot_power_mw
        psi = (energy @ R.reshape(L, K, N * N)).reshape(L, self.tau_p, N, N)
        return psi + np.eye(N) * (1 if noise is None else noise[:, None, None, :])

    def estimator_matrices(self, R: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """Eq. (4): the matrices A, (L, K, N, N), in the MMSE estimate h_hat = A z."""
        psi = self.pilot_covariance(R, noise)[:, self.pilot]
        # Solving keeps R - A R accurate at an SNR where an explicit inverse would not.
        solved = R / psi if R.shape[-1] == 1 else np.linalg.solve(psi, R)
        return self.amplitude[:, None, None] * solved.conj().swapaxes(2, 3)

    @property
    def amplitude(self) -> np.ndarray:
        """The factor on each UE's channel in its despread pilot, Eq. (3)."""
        return np.sqrt(self.tau_p * self.pilot_power_mw)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, and 0 where there is no signal to divide."""
    out = np.zeros(np.broadcast(top, bottom).shape, np.result_type(top, bottom, 1.0))
    return np.divide(top, bottom, out=out, where=bottom > 1e-300)
