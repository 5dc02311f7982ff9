"""The moments of MR combining in closed form, for Rayleigh or Rician fading.

The combiner is v = A z, plus the UE's own line of sight if its phase is known.
"""

import numpy as np

from cfsim.detection.algebra import abs2, herm
from cfsim.detection.combining.lsfd import Moments
from cfsim.detection.estimation import PERFECT, PHASE_AWARE, simple_matrices
from cfsim.radio.allocation import closed_form
from cfsim.radio.arrays import present
from cfsim.radio.config import RadioConfig
from cfsim.radio.drop import outer_products


def exact_mr_moments(radio: RadioConfig, estimator: str) -> Moments:
    """The limit of MeanMoments."""
    drop, power, sharers = radio.drop, radio.sent_mw, radio.sharers
    h_bar = drop.h_bar if estimator in (PHASE_AWARE, PERFECT) else None  # the part that is known
    R = drop.covariance if h_bar is None else drop.R  # and the part that is estimated
    noise = radio.pilot_noise(drop.covariance)
    psi = radio.pilot_covariance(R, noise)[:, radio.pilot]
    if estimator in ("mmse", PHASE_AWARE, PERFECT):
        A = radio.estimator_matrices(R, noise)
    else:
        exists = present(drop.ap_antennas, drop.antennas)
        A = simple_matrices(estimator, radio, R, psi) * exists[:, None, None]
    mean, covariance = closed_form.mr_means(radio, A, R), A @ psi @ herm(A)
    if estimator == PERFECT:  # v = h, which has nothing of the other UEs on its pilot
        mean, covariance = np.zeros_like(mean), R + 0j
        mean[..., 0] = np.einsum("lkaa->lk", R)
    if h_bar is None:
        steadiness = closed_form.steadiness(radio, A)
    else:
        own = abs2(h_bar).sum(axis=1)
        mean[..., 0] += own
        covariance += outer_products(h_bar)
        steadiness = own[..., None] ** 2 * (np.arange(sharers.shape[1]) == 0)
    aged = radio.ageing_rho**2  # once in the combiner, and once in the channel
    mean, covariance, steadiness = aged * mean, aged * covariance, aged**2 * steadiness
    received = np.einsum("k,lkab->lab", power, drop.covariance)
    received = received + np.eye(drop.antennas) * radio.noise_power(drop.covariance)[:, None]
    output = np.einsum("lkab,lba->lk", covariance, received).real
    output += ((abs2(mean) - steadiness) * power[sharers]).sum(axis=2)
    ap, ue = np.indices(output.shape).reshape(2, -1)
    return Moments(ap, ue, mean[ap, ue], output[ap, ue], None, sharers)
