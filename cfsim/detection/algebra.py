"""Matrix operations with batch axes first."""

import numpy as np

from cfsim.detection.kernels import small_products
from cfsim.settings import read_only


def herm(a: np.ndarray) -> np.ndarray:
    return a.conj().swapaxes(-1, -2)


def abs2(a: np.ndarray) -> np.ndarray:
    return a.real**2 + a.imag**2


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrices @ vectors, without a BLAS call for each small matrix."""
    N = matrices.shape[-1]
    if N == 1:
        return matrices * vectors
    if N > 8 or matrices.shape[:-2] != vectors.shape[:-2]:
        return matrices @ vectors
    left, right = (np.ascontiguousarray(a, complex) for a in (matrices, vectors))
    flat = (read_only(a.reshape(-1, *a.shape[-2:])) for a in (left, right))
    return small_products(*flat).reshape(vectors.shape)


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
