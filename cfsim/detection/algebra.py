"""Matrix operations with batch axes first.

Small products are compiled loops, as a BLAS call for each would cost more than its arithmetic.
"""

import numpy as np

from cfsim.compiled import compiled
from cfsim.settings import read_only

FEW_PRODUCTS = 24 * 12  # for each row of a block's result. With more, a BLAS call pays


def herm(a: np.ndarray) -> np.ndarray:
    return a.conj().swapaxes(-1, -2)


def abs2(a: np.ndarray) -> np.ndarray:
    return a.real**2 + a.imag**2


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrices @ vectors, for square matrices. The vectors may have more axes in front."""
    N = matrices.shape[-1]
    if N == 1:
        return matrices * vectors
    if N > 8:
        return matrices @ vectors
    left, right = (np.ascontiguousarray(a, complex) for a in (matrices, vectors))
    flat = (read_only(a.reshape(-1, *a.shape[-2:])) for a in (left, right))
    return _small_products(*flat).reshape(vectors.shape)


def apply(matrices: np.ndarray, streams: np.ndarray) -> np.ndarray:
    """A matrix for each of P blocks, on streams that run across those blocks.

    (P, S, R) on (R, P uses) gives (S, P uses), in single precision.
    """
    P, S, R = matrices.shape
    out = np.empty((S, streams.shape[1]), np.complex64)
    if P == 1:
        np.matmul(matrices[0], streams, out)
    elif R * streams.shape[1] > P * FEW_PRODUCTS:
        np.matmul(matrices, by_block(streams, P), by_block(out, P))
    else:
        out[:] = 0
        add_products(out, np.arange(S), matrices, streams)
    return out


def by_block(streams: np.ndarray, blocks: int) -> np.ndarray:
    """(R, P uses) as a view of (P, R, uses)."""
    return streams.reshape(len(streams), blocks, -1).swapaxes(0, 1)


def add_products(
    total: np.ndarray, rows: np.ndarray, matrices: np.ndarray, streams: np.ndarray
) -> None:
    """total[rows] += apply(matrices, streams)."""
    left, right = (read_only(np.ascontiguousarray(a, np.complex64)) for a in (matrices, streams))
    _add_products(total, rows, left, right)


def inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a^H b, column by column."""
    return np.einsum("...ak,...ak->...k", a.conj(), b)


def whitener(covariance: np.ndarray) -> np.ndarray:
    """T with T^H T = covariance^-1."""
    if covariance.shape[-1] == 1:
        return 1 / np.sqrt(covariance.real)
    return np.linalg.inv(np.linalg.cholesky(covariance))


def pack_hermitian(a: np.ndarray) -> np.ndarray:
    """A Hermitian matrix as N^2 real numbers: its real part is symmetric, the rest is not."""
    return a.real + a.imag


def unpack_hermitian(packed: np.ndarray) -> np.ndarray:
    mirrored = packed.swapaxes(-1, -2)
    return (packed + mirrored) / 2 + 0.5j * (packed - mirrored)


@compiled
def _small_products(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrices @ vectors, in complex128. The matrices start again when they run out."""
    count, N, K = vectors.shape
    out = np.zeros((count, N, K), np.complex128)
    x, plain, turned = out.view(np.float64), vectors.view(np.float64), np.empty(2 * K)
    for i in range(count):
        matrix = matrices[i % len(matrices)]
        for b in range(N):
            for k in range(K):
                turned[2 * k], turned[2 * k + 1] = -plain[i, b, 2 * k + 1], plain[i, b, 2 * k]
            for a in range(N):
                entry = matrix[a, b]
                for k in range(2 * K):
                    x[i, a, k] += entry.real * plain[i, b, k] + entry.imag * turned[k]
    return out


@compiled
def _add_products(
    total: np.ndarray, rows: np.ndarray, matrices: np.ndarray, streams: np.ndarray
) -> None:
    """On interleaved parts, v y is Re(v) y + Im(v) jy, which is a plain vector loop."""
    P, S, R = matrices.shape
    x, y, length = total.view(np.float32), streams.view(np.float32), 2 * streams.shape[1] // P
    plain, turned = np.empty((R, length), np.float32), np.empty((R, length), np.float32)
    for p in range(P):
        first = p * length
        for r in range(R):
            own = y[r, first : first + length]
            for t in range(0, length, 2):
                re, im = own[t], own[t + 1]
                plain[r, t], plain[r, t + 1], turned[r, t], turned[r, t + 1] = re, im, -im, re
        for s in range(S):
            into = x[rows[s], first : first + length]
            for r in range(R):
                v = matrices[p, s, r]
                for t in range(length):
                    into[t] += v.real * plain[r, t] + v.imag * turned[r, t]


@compiled
def add_rows(total: np.ndarray, rows: np.ndarray, part: np.ndarray) -> None:
    """total[rows] += part."""
    for row in range(len(rows)):
        into, own = total[rows[row]], part[row]
        for t in range(len(own)):
            into[t] += own[t]
