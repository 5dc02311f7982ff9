"""A drop together with everything that is decided before the first block."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cfsim.radio.drop import Drop


class SinrTerms(NamedTuple):
    """At the powers q, the UEs' SINRs are q * signal / (interference @ q + noise)."""

    signal: np.ndarray
    interference: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True, eq=False)
class RadioConfig:
    """`pilot` and both powers are (K,). `serves`, (L, K), holds the user-centric clusters.

    `random_pilot` is the drop's random assignment, from which the greedy rules start. The EVMs
    and `ageing_rho` are what the nodes know of the impairments, and allow for.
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
    ue_evm: float = 0.0
    ap_evm: float = 0.0
    ageing_rho: float = 1.0  # of a channel, from its pilots to its data: the mean of ageing's rho
    _train: Callable[["RadioConfig", Any], SinrTerms] | None = field(default=None, repr=False)

    def moments(self, receiver: Any) -> SinrTerms:
        """Of a linear receiver of Levels 2 to 4, with its combiners as they are at these powers."""
        assert self._train is not None
        return self._train(self, receiver)

    @property
    def tau_d(self) -> int:
        return self.tau_c - self.tau_p

    @property
    def prelog(self) -> float:
        return self.tau_d / self.tau_c

    @property
    def sent_mw(self) -> np.ndarray:
        """Of each UE's data with its distortion, which comes through the same channel."""
        return (1 + self.ue_evm**2) * self.power_mw

    def signal_power(self, R: np.ndarray, pilots: bool = False) -> np.ndarray:
        """(L, N): the mean power that each antenna gets of the data, or of the pilots."""
        power = self.pilot_power_mw if pilots else self.power_mw
        return (1 + self.ue_evm**2) * np.einsum("k,lkaa->la", power, R).real

    def noise_power(self, R: np.ndarray, pilots: bool = False) -> np.ndarray:
        """(L, N): that of its noise, with the distortion that it adds itself."""
        return 1 + self.ap_evm**2 * self.signal_power(R, pilots)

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
        """Eq. (5): Psi for each AP and pilot, (L, tau_p, N, N). `noise` is as in `pilot_noise`."""
        L, K, N = R.shape[:3]
        energy = (self.pilot == np.arange(self.tau_p)[:, None]) * self.tau_p * self.pilot_power_mw
        psi = (energy @ R.reshape(L, K, N * N)).reshape(L, self.tau_p, N, N)
        return psi + (self.pilot_noise(R) if noise is None else noise)[:, None]

    def pilot_noise(self, R: np.ndarray, codec_noise: np.ndarray | float = 0.0) -> np.ndarray:
        """(L, N, N): the covariance of all that is on a despread pilot, but for its UEs' pilots."""
        own = np.eye(R.shape[-1]) * (self.noise_power(R, pilots=True) + codec_noise)[:, None]
        if not self.ue_evm:
            return own
        return own + self.ue_evm**2 * np.einsum("k,lkab->lab", self.pilot_power_mw, R)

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
