"""A drop with its pilots, powers and clusters: all that is decided before the first block."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cfsim.radio.drop import Drop


class SinrTerms(NamedTuple):
    """The terms that give the UEs' SINRs as a function of their transmit powers q.

    The SINRs are q * signal / (interference @ q + noise). `interference` is (K, K), and the other
    two are (K,).
    """

    signal: np.ndarray
    interference: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True, eq=False)
class RadioConfig:
    """A drop together with its pilot assignment, transmit powers and clusters.

    Plug-ins get it as their `uplink`. `pilot` and both powers are (K,). `serves`, (L, K), marks the
    UEs that each AP serves. `random_pilot` is the drop's random pilot assignment, from which the
    greedy rules start. The two EVMs and `ageing_rho` are what the nodes know about the impairments,
    and allow for.
    """

    drop: Drop
    tau_c: int
    tau_p: int
    pilot: np.ndarray
    pilot_power_mw: np.ndarray
    power_mw: np.ndarray
    serves: np.ndarray
    random_pilot: np.ndarray
    qam_bits: int = 0  # the bits in a QAM symbol, or 0 for Gaussian symbols
    ue_evm: float = 0.0
    ap_evm: float = 0.0
    ageing_rho: float = 1.0  # the mean correlation of a channel between its pilots and its data
    _train: Callable[["RadioConfig", Any], SinrTerms] | None = field(default=None, repr=False)

    def moments(self, receiver: Any) -> SinrTerms:
        """Return the terms of a receiver's use-and-then-forget SINR, for power control.

        The receiver must be a linear one of Levels 2 to 4. Its combiners are those for this
        configuration's powers.
        """
        assert self._train is not None
        return self._train(self, receiver)

    @property
    def tau_d(self) -> int:
        """The number of data symbols in a coherence block."""
        return self.tau_c - self.tau_p

    @property
    def prelog(self) -> float:
        """The pre-log factor of the SE: the fraction of a coherence block that carries data."""
        return self.tau_d / self.tau_c

    @property
    def sent_mw(self) -> np.ndarray:
        """Each UE's data power plus the power of its distortion, which takes the same channel."""
        return (1 + self.ue_evm**2) * self.power_mw

    def signal_power(self, R: np.ndarray, pilots: bool = False) -> np.ndarray:
        """Return the mean power that each antenna receives from all UEs, (L, N), without noise.

        It is the power during the data or, with `pilots`, during the pilots.
        """
        power = self.pilot_power_mw if pilots else self.power_mw
        return (1 + self.ue_evm**2) * np.einsum("k,lkaa->la", power, R).real

    def noise_power(self, R: np.ndarray, pilots: bool = False) -> np.ndarray:
        """Return each antenna's noise variance, (L, N), including the AP's own distortion.

        The distortion is that during the data or, with `pilots`, during the pilots.
        """
        return 1 + self.ap_evm**2 * self.signal_power(R, pilots)

    @cached_property
    def sharers(self) -> np.ndarray:
        """A table whose row k lists UE k and then the other UEs on its pilot.

        Shorter rows are padded with -1.
        """
        table = np.full((len(self.pilot), np.bincount(self.pilot).max()), -1)
        for ue, pilot in enumerate(self.pilot):
            on_pilot = np.flatnonzero(self.pilot == pilot)
            table[ue, : len(on_pilot)] = [ue, *on_pilot[on_pilot != ue]]
        return table

    def se(self, sinr: np.ndarray) -> np.ndarray:
        """Return the SE in bit/s/Hz for an SINR: the pre-log factor times log2(1 + sinr)."""
        return self.prelog * np.log1p(sinr) / np.log(2)

    def pilot_covariance(self, R: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """Return Psi of Eq. (5): the covariance of each AP's despread pilots, (L, tau_p, N, N).

        `noise` is the covariance of the noise on a pilot. None means `pilot_noise(R)`.
        """
        L, K, N = R.shape[:3]
        energy = (self.pilot == np.arange(self.tau_p)[:, None]) * self.tau_p * self.pilot_power_mw
        psi = (energy @ R.reshape(L, K, N * N)).reshape(L, self.tau_p, N, N)
        return psi + (self.pilot_noise(R) if noise is None else noise)[:, None]

    def pilot_noise(self, R: np.ndarray, codec_noise: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the covariance of the noise on a despread pilot at each AP, (L, N, N).

        It covers thermal noise, the distortion of the APs and UEs, and the fronthaul's quantisation
        noise `codec_noise`. It does not cover pilot contamination.
        """
        at_ap = np.eye(R.shape[-1]) * (self.noise_power(R, pilots=True) + codec_noise)[:, None]
        if not self.ue_evm:
            return at_ap
        return at_ap + self.ue_evm**2 * np.einsum("k,lkab->lab", self.pilot_power_mw, R)

    def estimator_matrices(self, R: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """Return the matrices A, (L, K, N, N), of the MMSE channel estimate h_hat = A z: Eq. (4).

        Here z is the despread pilot, and `noise` is the covariance of the noise on it.
        """
        psi = self.pilot_covariance(R, noise)[:, self.pilot]
        # Solving keeps R - A R accurate at an SNR where an explicit inverse would not.
        solved = R / psi if R.shape[-1] == 1 else np.linalg.solve(psi, R)
        return self.amplitude[:, None, None] * solved.conj().swapaxes(2, 3)

    @property
    def amplitude(self) -> np.ndarray:
        """The factor on each UE's channel in its despread pilot, Eq. (3)."""
        return np.sqrt(self.tau_p * self.pilot_power_mw)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Return top / bottom for each entry, but 0 where `bottom` is zero, nearly zero or negative."""
    out = np.zeros(np.broadcast(top, bottom).shape, np.result_type(top, bottom, 1.0))
    return np.divide(top, bottom, out=out, where=bottom > 1e-300)
