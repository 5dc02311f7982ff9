"""Matrix operations on stacks of matrices, whose last two axes are the rows and the columns.

Some small products are compiled loops, since a BLAS call for each would cost more than its
arithmetic.
"""

import numpy as np

from cfsim.compiled import compiled
from cfsim.settings import read_only


def herm(a: np.ndarray) -> np.ndarray:
    """Return the conjugate transpose of each matrix in a stack."""
    return a.conj().swapaxes(-1, -2)


def abs2(a: np.ndarray) -> np.ndarray:
    """Return the squared magnitude of each entry."""
    return a.real**2 + a.imag**2


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return `matrices @ vectors` for a stack of square matrices, quickly even if they are small.

    `vectors` may have more leading axes than `matrices`.
    """
    N = matrices.shape[-1]
    if N == 1:
        return matrices * vectors
    if N > 8:
        return matrices @ vectors
    left, right = (np.ascontiguousarray(a, complex) for a in (matrices, vectors))
    flat = (read_only(a.reshape(-1, *a.shape[-2:])) for a in (left, right))
    return _small_products(*flat).reshape(vectors.shape)


def apply(matrices: np.ndarray, streams: np.ndarray) -> np.ndarray:
    """Multiply the samples of each of P coherence blocks by that block's own matrix.

    `matrices` is (P, S, R). Each of the R rows of `streams` holds the samples of all P blocks, one
    block after another. The result has S such rows, in single precision.
    """
    P, S, _ = matrices.shape
    out = np.empty((S, streams.shape[1]), np.complex64)
    if P == 1:  # For one small block, making the views would add a fifth to the time.
        np.matmul(matrices[0], streams, out)
    else:
        np.matmul(matrices, by_block(streams, P), by_block(out, P))
    return out


def by_block(streams: np.ndarray, blocks: int) -> np.ndarray:
    """Split rows that hold the samples of several consecutive blocks into one matrix per block.

    The result is a view, in the shape (blocks, rows, samples per block).
    """
    rows, samples = streams.shape
    return streams.reshape(rows, blocks, samples // blocks).swapaxes(0, 1)


def add_products(
    total: np.ndarray, rows: np.ndarray, matrices: np.ndarray, streams: np.ndarray
) -> None:
    """Add `apply(matrices, streams)` to the given `rows` of `total`, in place."""
    left, right = (read_only(np.ascontiguousarray(a, np.complex64)) for a in (matrices, streams))
    _add_products(total, rows, left, right)


def inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the inner product a^H b of each column of `a` with the same column of `b`."""
    return np.einsum("...ak,...ak->...k", a.conj(), b)


def whitener(covariance: np.ndarray) -> np.ndarray:
    """Return a matrix T that whitens noise of the given covariance: T^H T = covariance^-1.

    T is lower triangular.
    """
    if covariance.shape[-1] == 1:
        return 1 / np.sqrt(covariance.real)
    return np.linalg.inv(np.linalg.cholesky(covariance))


def pack_hermitian(a: np.ndarray) -> np.ndarray:
    """Pack a Hermitian N x N matrix into a real N x N matrix, without loss.

    The real part is symmetric and the imaginary part is antisymmetric, so their sum holds both.
    """
    return a.real + a.imag


def unpack_hermitian(packed: np.ndarray) -> np.ndarray:
    """Recover the Hermitian matrix that `pack_hermitian` packed into real numbers."""
    mirrored = packed.swapaxes(-1, -2)
    return (packed + mirrored) / 2 + 0.5j * (packed - mirrored)


@compiled
def _small_products(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the product of each matrix with its vectors, in double precision.

    If there are more sets of vectors than matrices, the matrices are reused cyclically.
    """
    count, N, K = vectors.shape
    out = np.zeros((count, N, K), np.complex128)
    out_parts, parts = out.view(np.float64), vectors.view(np.float64)
    times_j = np.empty(2 * K)  # one row of the vectors, times the imaginary unit
    for i in range(count):
        matrix = matrices[i % len(matrices)]
        for b in range(N):
            for k in range(K):
                times_j[2 * k], times_j[2 * k + 1] = -parts[i, b, 2 * k + 1], parts[i, b, 2 * k]
            for a in range(N):
                entry = matrix[a, b]
                for k in range(2 * K):
                    out_parts[i, a, k] += entry.real * parts[i, b, k] + entry.imag * times_j[k]
    return out


@compiled
def _add_products(
    total: np.ndarray, rows: np.ndarray, matrices: np.ndarray, streams: np.ndarray
) -> None:
    """Add each block's matrix times that block's samples to the given `rows` of `total`.

    The product v y is computed as Re(v) y + Im(v) jy on interleaved real and imaginary parts, since
    the compiler can vectorise that loop.
    """
    P, S, R = matrices.shape
    total_parts, stream_parts = total.view(np.float32), streams.view(np.float32)
    length = 2 * streams.shape[1] // P  # the real numbers in one block of one stream
    y, jy = np.empty((R, length), np.float32), np.empty((R, length), np.float32)
    for block in range(P):
        first = block * length
        for r in range(R):
            stream = stream_parts[r, first : first + length]
            for t in range(0, length, 2):
                re, im = stream[t], stream[t + 1]
                y[r, t], y[r, t + 1] = re, im
                jy[r, t], jy[r, t + 1] = -im, re
        for s in range(S):
            target = total_parts[rows[s], first : first + length]
            for r in range(R):
                v = matrices[block, s, r]
                for t in range(length):
                    target[t] += v.real * y[r, t] + v.imag * jy[r, t]


@compiled
def add_rows(total: np.ndarray, rows: np.ndarray, part: np.ndarray) -> None:
    """Add `part` to the given `rows` of `total`, in place."""
    for row in range(len(rows)):
        target, source = total[rows[row]], part[row]
        for t in range(len(source)):
            target[t] += source[t]
