"""SEs that need no channel draws: MR at Level 2, and small cells."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exp1

from cfsim.errors import InputError
from cfsim.radio.config import RadioConfig, ratio


@dataclass(frozen=True)
class LinearSinr:
    """SINR_k = signal_k q_k / ((coupling q)_k + 1), for data powers q."""

    signal: np.ndarray
    coupling: np.ndarray

    def __call__(self, power_mw: np.ndarray) -> np.ndarray:
        return self.signal * power_mw / (self.coupling @ power_mw + 1)


def mr_means(radio: RadioConfig, A: np.ndarray, R: np.ndarray) -> np.ndarray:
    """For v = A z: E{v_kl^H h_il} over k's sharers i, (L, K, P)."""
    sharers, amplitude = radio.sharers, radio.amplitude
    mean = [np.einsum("lkab,lkab->lk", A.conj(), R[:, i]) * amplitude[i] for i in sharers.T]
    return np.stack(mean, axis=2) * (sharers >= 0)


def steadiness(radio: RadioConfig, A: np.ndarray) -> np.ndarray:
    """(L, K, P): by how much E{|v_kl^H h_il|^2} is less than if h_il were Gaussian.

    A line of sight does not fade, so its fourth moment is half of a Gaussian one's.
    """
    h_bar, sharers = radio.drop.h_bar, radio.sharers
    if h_bar is None:
        return np.zeros((len(A), *sharers.shape))
    through = [
        np.einsum("lak,lkab,lbk->lk", h_bar[..., i].conj(), A, h_bar[..., i]) for i in sharers.T
    ]
    return np.abs(np.stack(through, axis=2) * radio.amplitude[sharers]) ** 2 * (sharers >= 0)


def level2_mr(radio: RadioConfig) -> LinearSinr:
    """Eq. (25) with MR combining and the default estimator, for any number of antennas."""
    R, sharers = radio.drop.covariance, radio.sharers
    A, own = radio.estimator_matrices(R), np.arange(radio.drop.ues)[:, None]
    covariance = radio.amplitude[:, None, None] * (A @ R)
    coherent = np.abs(mr_means(radio, A, R).sum(axis=0)) ** 2
    coupling = np.tensordot(covariance.conj(), R, ([0, 2, 3], [0, 2, 3])).real
    np.add.at(coupling, (own, sharers[:, 1:]), coherent[:, 1:])
    np.subtract.at(coupling, (own, sharers), steadiness(radio, A).sum(axis=0))
    noise = np.einsum("lkaa->k", covariance).real
    return LinearSinr(ratio(coherent[:, 0], noise), ratio(coupling, noise[:, None]))


def estimate_variance(radio: RadioConfig) -> np.ndarray:
    """gamma, (L, K): the variance of a single-antenna AP's channel estimate."""
    drop = radio.drop
    if drop.antennas != 1:
        raise InputError(
            f"the small-cell formulas are for single-antenna APs, but these have {drop.antennas}"
        )
    psi = radio.pilot_covariance(drop.covariance)[:, radio.pilot, 0, 0].real
    return (radio.ageing_rho * radio.amplitude * drop.gain) ** 2 / psi


def small_cell_terms(radio: RadioConfig) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean powers, (L, K), of the estimated signal, its pilot's other UEs, and all the rest."""
    known = estimate_variance(radio) * radio.sent_mw
    same = radio.pilot == radio.pilot[:, None]
    shared = known @ (same & ~np.eye(len(same), dtype=bool))
    total = (radio.drop.gain @ radio.sent_mw)[:, None] + radio.noise_power(radio.drop.covariance)
    return known, shared, total - known - shared


def small_cell_se(radio: RadioConfig) -> np.ndarray:
    """Proposition 3, Eqs. (29) and (30), with the pre-log factor, for every AP and UE."""
    known, shared, rest = small_cell_terms(radio)
    nats = mean_log((known + shared) / rest) - mean_log(shared / rest)
    return radio.prelog * nats.clip(0) / np.log(2)


def mean_log(x: np.ndarray) -> np.ndarray:
    """exp(1/x) E1(1/x), which is the mean of ln(1 + x u) for a unit exponential u."""
    # Below 1/500 the exponential overflows, and the asymptotic series is exact to rounding.
    inverse = 1 / np.maximum(x, 0.002)
    small = np.minimum(x, 0.002)
    series = np.polyval([-5040, 720, -120, 24, -6, 2, -1, 1, 0], small)
    return np.where(x < 0.002, series, np.exp(inverse) * exp1(inverse))


def small_cell_aps(radio: RadioConfig, choice: str) -> np.ndarray:
    """Each UE's AP: the "best" by Proposition 3, or the "strongest" that is still free."""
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
    """The SINR that max-min power balances. "best" is the AP that maximises it as powers stand."""
    gain, gamma, power = radio.drop.gain, estimate_variance(radio), radio.power_mw
    if choice == "best":
        aps = (gamma / ((gain @ power + 1)[:, None] - gamma * power)).argmax(axis=0)
    else:
        aps = small_cell_aps(radio, choice)
    signal = gamma[aps, np.arange(len(aps))]
    return LinearSinr(signal, gain[aps] - np.diag(signal))
