"""QR factorisation by Householder reflections, compiled, for each of P blocks.

A stripe does one at every AP in every block. They are so small that LAPACK's calls cost far more
than their arithmetic, and most of their entries are zeros, which these loops skip.
"""

from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled


class Reflections(NamedTuple):
    """Q^H, as the reflections I - tau v v^H in turn, with only the entries of v that are not 0.

    Those of block p and column j start at `starts[p K + j]`, with the 1 in row j.
    """

    starts: np.ndarray
    rows: np.ndarray
    v: np.ndarray
    tau_v: np.ndarray


def triangulate(W: np.ndarray) -> tuple[np.ndarray, Reflections]:
    """U, (P, K, K), and Q^H, for W = Q U. W is (P, R, K), and is overwritten.

    U has a real diagonal, with the signs that LAPACK would give it. Rows past R are zero.
    """
    U, *reflections = _triangulate(W)
    return U, Reflections(*reflections)


def reflect(reflections: Reflections, streams: np.ndarray, K: int) -> np.ndarray:
    """The first K rows of Q^H streams, for (R, P uses) that run across the blocks."""
    return _reflect(*reflections, streams, K)


@compiled
def _triangulate(W: np.ndarray) -> tuple[np.ndarray, ...]:
    P, R, K = W.shape
    U, v = np.zeros((P, K, K), np.complex128), np.empty(R, np.complex128)
    starts, rows, count = np.empty(P * K + 1, np.int64), np.empty(P * K * R, np.int32), 0
    kept_v, kept_tau_v = np.empty(P * K * R, np.complex64), np.empty(P * K * R, np.complex64)
    for p in range(P):
        for j in range(K):
            starts[p * K + j] = count
            if j >= R:
                continue
            tau = _clear_column(W[p], v, j)
            for i in range(j, R if tau != 0 else j):
                if v[i] != 0:
                    rows[count], kept_v[count], kept_tau_v[count] = i, v[i], tau * v[i]
                    count += 1
            for k in range(j, K):
                U[p, j, k] = W[p, j, k]
    starts[P * K] = count
    return U, starts, rows[:count].copy(), kept_v[:count].copy(), kept_tau_v[:count].copy()


@compiled
def _clear_column(W: np.ndarray, v: np.ndarray, j: int) -> complex:
    """Reflect W so that column j is zero below its diagonal. Fills `v`, and returns tau."""
    pivot, below = W[j, j], 0.0
    for i in range(j + 1, len(W)):
        below += W[i, j].real ** 2 + W[i, j].imag ** 2
    if below == 0 and pivot.imag == 0:
        return 0j
    norm = np.sqrt(pivot.real**2 + pivot.imag**2 + below)
    diagonal = -norm if pivot.real >= 0 else norm
    scale = 1 / (pivot - diagonal)
    for i in range(j + 1, len(W)):
        v[i] = W[i, j] * scale
    v[j], tau = 1, (diagonal - pivot.conjugate()) / diagonal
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
    R, P = len(streams), (len(starts) - 1) // K
    uses = streams.shape[1] // P
    out = np.zeros((K, P * uses), np.complex64)
    # With real and imaginary parts apart, the loops over the samples vectorise.
    parts, along = np.empty((R, 2, uses), np.float32), np.empty((2, uses), np.float32)
    for p in range(P):
        for i in range(R):
            own = streams[i, p * uses : (p + 1) * uses]
            for t in range(uses):
                parts[i, 0, t], parts[i, 1, t] = own[t].real, own[t].imag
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
