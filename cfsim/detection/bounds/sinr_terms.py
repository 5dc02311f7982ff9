"""The terms of the use-and-then-forget SINR of any linear combiner, for power control."""

from collections.abc import Iterable

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.radio.uplink import SinrTerms, Uplink


def sinr_terms(uplink: Uplink, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> SinrTerms:
    """Means over blocks, each with its V^H, (K, L N), and its true channels, (L, N, K).

    They allow for ageing and for the radios' distortion.
    """
    R, count = uplink.drop.covariance, 0
    L, K, N, _ = R.shape
    gain, cross, noise = np.zeros(K, complex), np.zeros((K, K)), np.zeros(K)
    distortion, outer = np.zeros((K, K)), np.zeros((L, K, N, N), complex)
    for rows, channel in blocks:
        h, size, count = channel.reshape(-1, K), abs2(rows), count + 1
        gains = rows @ h
        gain += gains.diagonal()
        cross += abs2(gains)
        noise += size.sum(axis=1)
        if uplink.ap_evm:
            distortion += size @ abs2(h)
        if uplink.kept != 1:
            by_ap = rows.reshape(K, L, N).swapaxes(0, 1)
            outer += by_ap[..., :, None] * by_ap[..., None, :].conj()
    kept = uplink.kept**2
    stray = np.tensordot(outer, R, ([0, 2, 3], [0, 2, 3])).real  # through the part that has aged
    heard = kept * cross + (1 - kept) * stray + uplink.ap_evm**2 * distortion
    signal = kept * abs2(gain / count)
    interference = (1 + uplink.ue_evm**2) * heard / count - np.diag(signal)
    return SinrTerms(signal, interference.clip(0), noise / count)
