"""The moments of MR combining in closed form, for Rayleigh or Rician fading.

The combiner is the channel estimate: v = A z for the despread pilot z, plus the UE's line of sight
if its phase is known.
"""

import numpy as np

from cfsim.detection.algebra import abs2, herm
from cfsim.detection.combining.lsfd import LsfdMoments
from cfsim.detection.estimation import PERFECT, PHASE_AWARE, simple_matrices
from cfsim.radio.allocation import closed_form
from cfsim.radio.arrays import present
from cfsim.radio.config import RadioConfig
from cfsim.radio.drop import outer_products


def exact_mr_moments(radio: RadioConfig, estimator: str) -> LsfdMoments:
    """Return the moments of every AP's MR combiner output in closed form, without any draws.

    They are what `MeanMoments` converges to over many blocks.
    """
    drop, power, sharers = radio.drop, radio.sent_mw, radio.sharers
    # h_bar is the part of the channel that is known, and R describes the part that is estimated.
    h_bar = drop.h_bar if estimator in (PHASE_AWARE, PERFECT) else None
    R = drop.covariance if h_bar is None else drop.R
    noise = radio.pilot_noise(drop.covariance)
    psi = radio.pilot_covariance(R, noise)[:, radio.pilot]
    if estimator in ("mmse", PHASE_AWARE, PERFECT):
        A = radio.estimator_matrices(R, noise)
    else:
        exists = present(drop.ap_antennas, drop.antennas)
        A = simple_matrices(estimator, radio, R, psi) * exists[:, None, None]
    mean = closed_form.mr_means(radio, A, R)
    covariance = A @ psi @ herm(A)  # of the combiner v
    if estimator == PERFECT:  # Then v = h, which has no pilot contamination.
        mean, covariance = np.zeros_like(mean), R + 0j
        mean[..., 0] = np.einsum("lkaa->lk", R)
    if h_bar is None:
        deficit = closed_form.fourth_moment_deficit(radio, A)
    else:
        line_of_sight_power = abs2(h_bar).sum(axis=1)
        mean[..., 0] += line_of_sight_power
        covariance += outer_products(h_bar)
        deficit = line_of_sight_power[..., None] ** 2 * (np.arange(sharers.shape[1]) == 0)
    aged = radio.ageing_rho**2  # Ageing scales both the combiner and the channel by rho.
    mean, covariance, deficit = aged * mean, aged * covariance, aged**2 * deficit
    received = np.einsum("k,lkab->lab", power, drop.covariance)
    received = received + np.eye(drop.antennas) * radio.noise_power(drop.covariance)[:, None]
    output = np.einsum("lkab,lba->lk", covariance, received).real
    output += ((abs2(mean) - deficit) * power[sharers]).sum(axis=2)
    ap, ue = np.indices(output.shape).reshape(2, -1)
    return LsfdMoments(
        ap=ap, ue=ue, mean=mean[ap, ue], output=output[ap, ue], near_output=None, sharers=sharers
    )
