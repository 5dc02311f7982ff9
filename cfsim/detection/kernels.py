"""Compiled loops, for products so small that a BLAS call costs more than their arithmetic."""

import numpy as np
from numba import njit


@njit(cache=True, fastmath={"contract"})
def local_estimates(
    rows: np.ndarray, slots: np.ndarray, weights: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Eq. (15), weighted: weights[:, None] * rows[slots] @ y, in complex64."""
    N, length = len(y), 2 * y.shape[1]
    out = np.empty((len(slots), y.shape[1]), np.complex64)
    # On interleaved parts, v y is Re(v) y + Im(v) jy, which is a plain vector loop.
    x, plain, turned = out.view(np.float32), y.view(np.float32), np.empty((N, length), np.float32)
    for a in range(N):
        for t in range(y.shape[1]):
            turned[a, 2 * t], turned[a, 2 * t + 1] = -plain[a, 2 * t + 1], plain[a, 2 * t]
    for k in range(len(slots)):
        v, into = rows[slots[k]], x[k]
        # Antennas go in pairs, after a first pass that takes one or two.
        first = weights[k] * v[0]
        if N % 2:
            for t in range(length):
                into[t] = first.real * plain[0, t] + first.imag * turned[0, t]
        else:
            second = weights[k] * v[1]
            for t in range(length):
                into[t] = (first.real * plain[0, t] + first.imag * turned[0, t]) + (
                    second.real * plain[1, t] + second.imag * turned[1, t]
                )
        for a in range(2 - N % 2, N, 2):
            first, second = weights[k] * v[a], weights[k] * v[a + 1]
            for t in range(length):
                into[t] += (first.real * plain[a, t] + first.imag * turned[a, t]) + (
                    second.real * plain[a + 1, t] + second.imag * turned[a + 1, t]
                )
    return out
