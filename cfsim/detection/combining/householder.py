"""Compiled QR factorisation by Householder reflections, for each of P coherence blocks.

Sequential detection factors a matrix at every AP in every block. These matrices are so small that
a call to LAPACK costs far more than its arithmetic. Most of their entries are zeros, which these
loops skip.
"""

from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled


class Reflections(NamedTuple):
    """The factor Q^H of a QR factorisation, stored as a sequence of Householder reflections.

    Each reflection is I - tau v v^H. Only the nonzero entries of v are stored, with their `rows`
    and their products with tau. The entries for column j of block p start at `starts[p K + j]`,
    and the first of them is the 1 in row j.
    """

    starts: np.ndarray
    rows: np.ndarray
    v: np.ndarray
    tau_v: np.ndarray


def triangulate(W: np.ndarray) -> tuple[np.ndarray, Reflections]:
    """Compute the QR factorisation W = Q U in each block, and return U and Q^H.

    W is (P, R, K), and is overwritten. U is (P, K, K) and upper triangular. Its diagonal is real,
    with the signs that LAPACK would give, and any rows beyond R are zero.
    """
    U, *reflections = _triangulate(W)
    return U, Reflections(*reflections)


def reflect(reflections: Reflections, streams: np.ndarray, K: int) -> np.ndarray:
    """Multiply streams by the Q^H of a QR factorisation, and return the first K rows.

    `streams` is (R, P uses), and each block's part of it is multiplied by that block's Q^H.
    """
    return _reflect(*reflections, streams, K)


@compiled
def triangulate_and_reflect(W: np.ndarray, streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute the QR factorisation W = Q U in each block, and return U and K rows of Q^H streams.

    This is `triangulate` followed by `reflect`, in a form that other compiled loops can call.
    """
    U, starts, rows, v, tau_v = _triangulate(W)
    return U, _reflect(starts, rows, v, tau_v, streams, W.shape[2])


@compiled
def triangular_factor(W: np.ndarray) -> np.ndarray:
    """Return only the U of the QR factorisation W = Q U in each block. W is overwritten."""
    return _triangulate(W)[0]


@compiled
def _triangulate(W: np.ndarray) -> tuple[np.ndarray, ...]:
    """Factor W = Q U in each block, and return U followed by the arrays of `Reflections`."""
    P, R, K = W.shape
    U = np.zeros((P, K, K), np.complex128)
    v = np.empty(R, np.complex128)
    starts = np.empty(P * K + 1, np.int64)
    rows = np.empty(P * K * R, np.int32)
    all_v = np.empty(P * K * R, np.complex64)
    all_tau_v = np.empty(P * K * R, np.complex64)
    count = 0
    for p in range(P):
        for j in range(K):
            starts[p * K + j] = count
            if j >= R:
                continue
            tau = _clear_column(W[p], v, j)
            if tau != 0:
                for i in range(j, R):
                    if v[i] != 0:
                        rows[count] = i
                        all_v[count] = v[i]
                        all_tau_v[count] = tau * v[i]
                        count += 1
            for k in range(j, K):
                U[p, j, k] = W[p, j, k]
    starts[P * K] = count
    return U, starts, rows[:count].copy(), all_v[:count].copy(), all_tau_v[:count].copy()


@compiled
def _clear_column(W: np.ndarray, v: np.ndarray, j: int) -> complex:
    """Apply to W the Householder reflection I - tau v v^H that clears column j below the diagonal.

    This fills `v` from row j on, and returns tau, which is 0 if no reflection is needed. The
    cleared entries of W are not overwritten with zeros, since nothing reads them.
    """
    pivot = W[j, j]
    below = 0.0
    for i in range(j + 1, len(W)):
        below += W[i, j].real ** 2 + W[i, j].imag ** 2
    if below == 0 and pivot.imag == 0:
        return 0j
    norm = np.sqrt(pivot.real**2 + pivot.imag**2 + below)
    diagonal = -norm if pivot.real >= 0 else norm
    scale = 1 / (pivot - diagonal)
    for i in range(j + 1, len(W)):
        v[i] = W[i, j] * scale
    v[j] = 1
    tau = (diagonal - pivot.conjugate()) / diagonal
    rest = W.shape[1] - j - 1
    along = np.zeros(rest, np.complex128)  # This becomes v^H W, for the columns after j.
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
    W[j, j] = diagonal
    return tau


@compiled
def _reflect(
    starts: np.ndarray,
    rows: np.ndarray,
    v: np.ndarray,
    tau_v: np.ndarray,
    streams: np.ndarray,
    K: int,
) -> np.ndarray:
    """Apply Householder reflections, given as the arrays of `Reflections`, and return K rows."""
    R = len(streams)
    P = (len(starts) - 1) // K
    uses = streams.shape[1] // P
    out = np.zeros((K, P * uses), np.complex64)
    # With real and imaginary parts apart, the loops over the samples vectorise.
    parts = np.empty((R, 2, uses), np.float32)
    along = np.empty((2, uses), np.float32)  # This holds v^H times the streams.
    for p in range(P):
        for i in range(R):
            samples = streams[i, p * uses : (p + 1) * uses]
            for t in range(uses):
                parts[i, 0, t], parts[i, 1, t] = samples[t].real, samples[t].imag
        for j in range(min(R, K)):
            first, end = starts[p * K + j], starts[p * K + j + 1]
            for t in range(uses):
                along[0, t], along[1, t] = parts[j, 0, t], parts[j, 1, t]
            for entry in range(first + 1, end):
                row, re, im = parts[rows[entry]], v[entry].real, v[entry].imag
                for t in range(uses):
                    x, y = row[0, t], row[1, t]
                    along[0, t] += re * x + im * y
                    along[1, t] += re * y - im * x
            for entry in range(first, end):
                row, re, im = parts[rows[entry]], tau_v[entry].real, tau_v[entry].imag
                for t in range(uses):
                    x, y = along[0, t], along[1, t]
                    row[0, t] -= re * x - im * y
                    row[1, t] -= re * y + im * x
            into = out[j, p * uses : (p + 1) * uses]
            for t in range(uses):
                into[t] = complex(parts[j, 0, t], parts[j, 1, t])
    return out
