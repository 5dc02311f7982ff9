"""Correlation matrices of a whole network, which look like those of one large AP."""

import numpy as np

# The antennas of one AP have much the same gain to a UE. This ratio, 3 dB, takes several APs.
APART = 2.0


def split_aps(R: np.ndarray) -> np.ndarray | None:
    """(..., K, M, M) as (..., L, K, N, N), if it has the R of several APs along its diagonal.

    Those are blocks with zeros between them, each with a gain of its own.
    """
    M = R.shape[-1]
    gain = np.einsum("...aa->...a", R).real
    if not (gain.max(axis=-1) > APART * gain.min(axis=-1)).any():
        return None
    for N in (n for n in range(M // 2, 0, -1) if M % n == 0):
        L = M // N
        blocks = np.einsum("...klalb->...lkab", R.reshape(*R.shape[:-2], L, N, L, N))
        gains = np.einsum("...aa->...a", blocks).real
        one_gain_each = np.allclose(gains, gains[..., :1], rtol=1e-4, atol=0)
        if one_gain_each and np.count_nonzero(blocks) == np.count_nonzero(R):
            return blocks
    return None
