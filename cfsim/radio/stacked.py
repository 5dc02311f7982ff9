"""Recognises correlation matrices in which the antennas of several APs are stacked as one AP."""

import numpy as np

# One AP's antennas have nearly equal gains to a UE. Gains over 3 dB apart suggest several APs.
GAIN_RATIO_OF_TWO_APS = 2.0


def split_aps(R: np.ndarray) -> np.ndarray | None:
    """Split block-diagonal correlation matrices into a matrix for each AP, or return None.

    The shape goes from (..., K, M, M) to (..., L, K, N, N), where M = L N. The matrices are split
    only if they are zero outside the blocks, the antennas within each block have one gain, and some
    gains differ by more than 3 dB.
    """
    M = R.shape[-1]
    gain = np.einsum("...aa->...a", R).real
    if not (gain.max(axis=-1) > GAIN_RATIO_OF_TWO_APS * gain.min(axis=-1)).any():
        return None
    for N in (n for n in range(M // 2, 0, -1) if M % n == 0):
        L = M // N
        blocks = np.einsum("...klalb->...lkab", R.reshape(*R.shape[:-2], L, N, L, N))
        gains = np.einsum("...aa->...a", blocks).real
        one_gain_each = np.allclose(gains, gains[..., :1], rtol=1e-4, atol=0)
        if one_gain_each and np.count_nonzero(blocks) == np.count_nonzero(R):
            return blocks
    return None
