"""Sequential MMSE (Shaik et al.) in square-root information form.

What any group of APs knows of the unit-power symbols s is b = U s + white noise, with U upper
triangular and K x K. Stacking two such summaries and triangulating again loses nothing, so the
same step extends a stripe and joins two branches. Quantisation cannot make U^H U indefinite.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from cfsim.detection.algebra import herm
from cfsim.detection.central import gram, mmse_terms


def summarise(W: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and b for samples = W s + white noise. Rows past the rank of W are zero."""
    rows, K = W.shape
    rank = min(rows, K)
    factored, tau, _, _ = lapack.zgeqrf(W)
    Q, _, _ = lapack.zungqr(factored[:, :rank], tau)
    U = factored[:rank] * _upper(K)[:rank]
    b = Q.conj().T.astype(samples.dtype) @ samples
    if rank < K:
        U = np.concatenate([U, np.zeros((K - rank, K))])
        b = np.concatenate([b, np.zeros((K - rank, b.shape[1]), b.dtype)])
    return U, b


def detect(
    U: np.ndarray, b: np.ndarray, power_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The MMSE symbol estimates, with their gains and error variances."""
    inverse, gain, variance = mmse_terms(gram(U), power_mw)
    return (np.sqrt(power_mw)[:, None] * inverse @ herm(U)) @ b, gain, variance


def pack(U: np.ndarray) -> np.ndarray:
    """K^2 real numbers: U's diagonal is real, and its imaginary parts fit below it."""
    return (U.real + U.imag.T).reshape(1, -1)


def unpack(packed: np.ndarray, K: int) -> np.ndarray:
    square = packed.reshape(K, K)
    return square * _upper(K) + square.T * _imaginary(K)


@cache
def _upper(K: int) -> np.ndarray:
    return np.triu(np.ones((K, K)))


@cache
def _imaginary(K: int) -> np.ndarray:
    return 1j * np.triu(np.ones((K, K)), 1)


def upper_sums(packed: np.ndarray, K: int) -> np.ndarray:
    """The sum of a packed quantity over each row of U, as a column."""
    return (packed.reshape(K, K) * _upper(K)).sum(axis=1, keepdims=True)
