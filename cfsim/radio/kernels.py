"""Compiled loops for channel draws, which in NumPy take several passes over large arrays."""

import numpy as np

from cfsim.compiled import compiled


@compiled
def from_polar(log_uniform: np.ndarray, draws: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """sqrt(-log_uniform) times the one of 4096 `phases` that each 16-bit draw picks."""
    samples = np.empty(len(log_uniform), np.complex64)
    for i in range(len(samples)):
        log_uniform[i] = np.sqrt(-log_uniform[i])
    for i in range(len(samples)):
        phase, radius = phases[draws[i] >> np.uint16(4)], log_uniform[i]
        samples[i] = complex(phase.real * radius, phase.imag * radius)
    return samples


@compiled
def apply_pairs(matrices: np.ndarray, vectors: np.ndarray, column: np.ndarray) -> np.ndarray:
    """out[n, l, :, k] = M_lk @ vectors[n, l, :, column[k]].

    `matrices` is (L, N, N, 2, K), with real and imaginary parts apart so that k vectorises.
    """
    L, N, _, _, K = matrices.shape
    out = np.empty((len(vectors), L, N, K), vectors.dtype)
    x, total = np.empty((N, 2, K), matrices.dtype), np.empty((2, K), matrices.dtype)
    for ap in range(L):
        for block in range(len(vectors)):
            for b in range(N):
                for k in range(K):
                    value = vectors[block, ap, b, column[k]]
                    x[b, 0, k], x[b, 1, k] = value.real, value.imag
            for a in range(N):
                total[:] = 0
                for b in range(N):
                    re, im = matrices[ap, a, b, 0], matrices[ap, a, b, 1]
                    for k in range(K):
                        total[0, k] += re[k] * x[b, 0, k] - im[k] * x[b, 1, k]
                        total[1, k] += re[k] * x[b, 1, k] + im[k] * x[b, 0, k]
                for k in range(K):
                    out[block, ap, a, k] = complex(total[0, k], total[1, k])
    return out
