"""The terms of the use-and-then-forget SINR of any linear combiner, for power control."""

from collections.abc import Iterable

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.radio.config import RadioConfig, SinrTerms


def sinr_terms(radio: RadioConfig, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> SinrTerms:
    """Average the signal, interference and noise terms of the use-and-then-forget SINR.

    Each of the `blocks` is a pair: the combining matrix V^H, (K, L N), and the true channels, (L,
    N, K). The terms allow for channel ageing and for the radios' distortion.
    """
    R = radio.drop.covariance
    L, K, N, _ = R.shape
    gain, cross, noise = np.zeros(K, complex), np.zeros((K, K)), np.zeros(K)
    distortion, outer = np.zeros((K, K)), np.zeros((L, K, N, N), complex)
    count = 0
    for rows, channel in blocks:
        count += 1
        h = channel.reshape(-1, K)
        squared_weights = abs2(rows)
        gains = rows @ h
        gain += gains.diagonal()
        cross += abs2(gains)
        noise += squared_weights.sum(axis=1)
        if radio.ap_evm:
            distortion += squared_weights @ abs2(h)
        if radio.ageing_rho != 1:
            by_ap = rows.reshape(K, L, N).swapaxes(0, 1)
            outer += by_ap[..., :, None] * by_ap[..., None, :].conj()
    rho_squared = radio.ageing_rho**2
    # This power comes through the part of each channel that is new since the pilots.
    innovation = np.tensordot(outer, R, ([0, 2, 3], [0, 2, 3])).real
    received = rho_squared * cross + (1 - rho_squared) * innovation + radio.ap_evm**2 * distortion
    signal = rho_squared * abs2(gain / count)
    interference = (1 + radio.ue_evm**2) * received / count - np.diag(signal)
    return SinrTerms(signal, interference.clip(0), noise / count)
