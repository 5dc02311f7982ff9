"""Closed-form SINRs and SEs, which need no channel draws: MR at Level 2, and small cells."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exp1

from cfsim.errors import InputError
from cfsim.radio.config import RadioConfig, ratio


@dataclass(frozen=True)
class LinearSinr:
    """The UEs' SINRs as a function of their data powers q, with the noise scaled to 1.

    UE k has the SINR signal[k] q[k] / ((coupling @ q)[k] + 1).
    """

    signal: np.ndarray
    coupling: np.ndarray

    def __call__(self, power_mw: np.ndarray) -> np.ndarray:
        return self.signal * power_mw / (self.coupling @ power_mw + 1)


def mr_means(radio: RadioConfig, A: np.ndarray, R: np.ndarray) -> np.ndarray:
    """Return the mean gain of each MR combiner v = A z on the UEs that use the same pilot.

    Entry [l, k, j] is E{v_kl^H h_il} for the UE i = radio.sharers[k, j], or 0 for padding. Here z
    is the despread pilot.
    """
    sharers, amplitude = radio.sharers, radio.amplitude
    mean = [np.einsum("lkab,lkab->lk", A.conj(), R[:, i]) * amplitude[i] for i in sharers.T]
    return np.stack(mean, axis=2) * (sharers >= 0)


def fourth_moment_deficit(radio: RadioConfig, A: np.ndarray) -> np.ndarray:
    """Return how much a line of sight lowers E{|v_kl^H h_il|^2} below its value for Gaussian h_il.

    The combiner is v = A z, and entry [l, k, j] is for the UE i = radio.sharers[k, j]. A line of
    sight does not fade, so its fourth moment is half that of a Gaussian channel.
    """
    h_bar, sharers = radio.drop.h_bar, radio.sharers
    if h_bar is None:
        return np.zeros((len(A), *sharers.shape))
    line_of_sight_gains = [
        np.einsum("lak,lkab,lbk->lk", h_bar[..., i].conj(), A, h_bar[..., i]) for i in sharers.T
    ]
    return np.abs(np.stack(line_of_sight_gains, axis=2) * radio.amplitude[sharers]) ** 2 * (
        sharers >= 0
    )


def level2_mr(radio: RadioConfig) -> LinearSinr:
    """Return the SINRs of MR combining at Level 2 as a function of the UEs' powers: Eq. (25).

    It holds for the default channel estimator and any number of antennas.
    """
    R, sharers = radio.drop.covariance, radio.sharers
    A = radio.estimator_matrices(R)
    ues = np.arange(radio.drop.ues)[:, None]
    covariance = radio.amplitude[:, None, None] * (A @ R)
    coherent = np.abs(mr_means(radio, A, R).sum(axis=0)) ** 2
    coupling = np.tensordot(covariance.conj(), R, ([0, 2, 3], [0, 2, 3])).real
    np.add.at(coupling, (ues, sharers[:, 1:]), coherent[:, 1:])
    np.subtract.at(coupling, (ues, sharers), fourth_moment_deficit(radio, A).sum(axis=0))
    noise = np.einsum("lkaa->k", covariance).real
    return LinearSinr(ratio(coherent[:, 0], noise), ratio(coupling, noise[:, None]))


def estimate_variance(radio: RadioConfig) -> np.ndarray:
    """Return gamma, (L, K): the variance of each channel estimate, for single-antenna APs."""
    drop = radio.drop
    if drop.antennas != 1:
        raise InputError(
            f"the small-cell formulas are for single-antenna APs, but these have {drop.antennas}"
        )
    psi = radio.pilot_covariance(drop.covariance)[:, radio.pilot, 0, 0].real
    return (radio.ageing_rho * radio.amplitude * drop.gain) ** 2 / psi


def small_cell_terms(radio: RadioConfig) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the mean power at each single-antenna AP into three parts for each UE, each (L, K).

    The parts are the UE's signal through its estimated channel, the same for the other UEs on its
    pilot, and all remaining interference and noise.
    """
    signal = estimate_variance(radio) * radio.sent_mw
    same_pilot = radio.pilot == radio.pilot[:, None]
    contamination = signal @ (same_pilot & ~np.eye(len(same_pilot), dtype=bool))
    total = (radio.drop.gain @ radio.sent_mw)[:, None] + radio.noise_power(radio.drop.covariance)
    return signal, contamination, total - signal - contamination


def small_cell_se(radio: RadioConfig) -> np.ndarray:
    """Return the SE that each single-antenna AP would give each UE as a small cell, (L, K).

    This is Proposition 3, Eqs. (29) and (30), with the pre-log factor.
    """
    signal, contamination, rest = small_cell_terms(radio)
    nats = mean_log((signal + contamination) / rest) - mean_log(contamination / rest)
    return radio.prelog * nats.clip(0) / np.log(2)


def mean_log(x: np.ndarray) -> np.ndarray:
    """Return the mean of ln(1 + x u) for a unit exponential u, which is exp(1/x) E1(1/x)."""
    # Below 1/500 the exponential overflows, and the asymptotic series is exact to rounding.
    inverse = 1 / np.maximum(x, 0.002)
    small = np.minimum(x, 0.002)
    series = np.polyval([-5040, 720, -120, 24, -6, 2, -1, 1, 0], small)
    return np.where(x < 0.002, series, np.exp(inverse) * exp1(inverse))


def small_cell_aps(radio: RadioConfig, choice: str) -> np.ndarray:
    """Return the one AP that serves each UE as a small cell.

    With "best", it is the AP that gives the highest SE by Proposition 3. With "strongest", each UE
    in turn takes the strongest AP that is still free.
    """
    if choice == "best":
        return small_cell_se(radio).argmax(axis=0)
    gain = radio.drop.gain.copy()
    if len(gain) < radio.drop.ues:
        raise InputError(
            f'the "strongest" small cells need an AP for each UE, but there are {len(gain)} APs '
            f"and {radio.drop.ues} UEs"
        )
    aps = []
    for column in gain.T:
        aps.append(int(column.argmax()))
        gain[aps[-1]] = -1
    return np.array(aps)


def small_cell_sinr(radio: RadioConfig, choice: str) -> LinearSinr:
    """Return the small cells' SINRs as a function of the UEs' powers, for max-min power control.

    With "best", each UE has the AP that maximises this SINR at the current powers. With
    "strongest", each UE in turn takes the strongest AP that is still free.
    """
    gain, gamma, power = radio.drop.gain, estimate_variance(radio), radio.power_mw
    if choice == "best":
        aps = (gamma / ((gain @ power + 1)[:, None] - gamma * power)).argmax(axis=0)
    else:
        aps = small_cell_aps(radio, choice)
    signal = gamma[aps, np.arange(len(aps))]
    return LinearSinr(signal, gain[aps] - np.diag(signal))
