"""QR factorisation by Householder reflections, compiled.

A stripe does one at every AP in every block. They are so small that LAPACK's calls cost far more
than their arithmetic, and half of their entries are zeros, which these loops skip.
"""

import numpy as np

from cfsim.compiled import compiled


@compiled
def triangulate(W: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and Q^H samples, each of K rows, for W = Q U. Rows past those of W are zero.

    U has a real diagonal, with the signs that LAPACK would give it. W is overwritten.
    """
    rows, K = W.shape
    length = samples.shape[1]
    # With real and imaginary parts apart, the loops over the samples vectorise.
    parts = np.empty((rows, 2, length), np.float32)
    for i in range(rows):
        for t in range(length):
            parts[i, 0, t], parts[i, 1, t] = samples[i, t].real, samples[i, t].imag
    U, b = np.zeros((K, K), np.complex128), np.zeros((K, length), np.complex64)
    v, along = np.empty(rows, np.complex128), np.empty((2, length), np.float32)
    for j in range(min(rows, K)):
        pivot, below = W[j, j], 0.0
        for i in range(j + 1, rows):
            below += W[i, j].real ** 2 + W[i, j].imag ** 2
        if below > 0 or pivot.imag != 0:
            norm = np.sqrt(pivot.real**2 + pivot.imag**2 + below)
            diagonal = -norm if pivot.real >= 0 else norm
            scale = 1 / (pivot - diagonal)
            for i in range(j + 1, rows):
                v[i] = W[i, j] * scale
            v[j], tau = 1, (diagonal - pivot.conjugate()) / diagonal
            _reflect_matrix(W, v, tau, j)
            _reflect_samples(parts, v, tau, j, along)
            W[j, j] = diagonal
        for k in range(j, K):
            U[j, k] = W[j, k]
        for t in range(length):
            b[j, t] = complex(parts[j, 0, t], parts[j, 1, t])
    return U, b


@compiled
def _reflect_matrix(W: np.ndarray, v: np.ndarray, tau: complex, j: int) -> None:
    """Multiply the columns after j by I - tau v v^H, from row j down."""
    rest = W.shape[1] - j - 1
    along = np.zeros(rest, np.complex128)
    for i in range(j, len(W)):
        if v[i] != 0:
            row, weight = W[i, j + 1 :], v[i].conjugate()
            for k in range(rest):
                along[k] += weight * row[k]
    for i in range(j, len(W)):
        if v[i] != 0:
            row, weight = W[i, j + 1 :], tau * v[i]
            for k in range(rest):
                row[k] -= weight * along[k]


@compiled
def _reflect_samples(
    parts: np.ndarray, v: np.ndarray, tau: complex, j: int, along: np.ndarray
) -> None:
    """The same for the samples, in single precision. `along` is room for v^H times them."""
    length = parts.shape[2]
    for t in range(length):
        along[0, t], along[1, t] = parts[j, 0, t], parts[j, 1, t]
    for i in range(j + 1, len(parts)):
        if v[i] != 0:
            re, im = np.float32(v[i].real), np.float32(v[i].imag)
            for t in range(length):
                x, y = parts[i, 0, t], parts[i, 1, t]
                along[0, t] += re * x + im * y
                along[1, t] += re * y - im * x
    for i in range(j, len(parts)):
        if v[i] != 0:
            re, im = np.float32((tau * v[i]).real), np.float32((tau * v[i]).imag)
            for t in range(length):
                x, y = along[0, t], along[1, t]
                parts[i, 0, t] -= re * x - im * y
                parts[i, 1, t] -= re * y + im * x
