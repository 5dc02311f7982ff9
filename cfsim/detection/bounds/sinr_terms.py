"""The terms of the use-and-then-forget SINR of any linear combiner, for power control."""

from collections.abc import Iterable

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.radio.config import RadioConfig, SinrTerms


def sinr_terms(radio: RadioConfig, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> SinrTerms:
    """Means over blocks, each with its V^H, (K, L N), and its true channels, (L, N, K).

    They allow for ageing and for the radios' distortion.
    """
    R, count = radio.drop.covariance, 0
    L, K, N, _ = R.shape
    gain, cross, noise = np.zeros(K, complex), np.zeros((K, K)), np.zeros(K)
    distortion, outer = np.zeros((K, K)), np.zeros((L, K, N, N), complex)
    for rows, channel in blocks:
        h, size, count = channel.reshape(-1, K), abs2(rows), count + 1
        gains = rows @ h
        gain += gains.diagonal()
        cross += abs2(gains)
        noise += size.sum(axis=1)
        if radio.ap_evm:
            distortion += size @ abs2(h)
        if radio.ageing_rho != 1:
            by_ap = rows.reshape(K, L, N).swapaxes(0, 1)
            outer += by_ap[..., :, None] * by_ap[..., None, :].conj()
    rho_squared = radio.ageing_rho**2
    stray = np.tensordot(outer, R, ([0, 2, 3], [0, 2, 3])).real  # through the part that has aged
    heard = rho_squared * cross + (1 - rho_squared) * stray + radio.ap_evm**2 * distortion
    signal = rho_squared * abs2(gain / count)
    interference = (1 + radio.ue_evm**2) * heard / count - np.diag(signal)
    return SinrTerms(signal, interference.clip(0), noise / count)
