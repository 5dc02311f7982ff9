"""Sequential MMSE (Shaik et al.) in square-root information form.

What any group of APs knows of the unit-power symbols s is b = U s + white noise, with U upper
triangular and K x K. Stacking two such summaries and triangulating again loses nothing, so the
same step extends a stripe and joins two branches. Quantisation cannot make U^H U indefinite.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from cfsim.compiled import compiled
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
    """K^2 real numbers in one row: U's diagonal is real, and its imaginary parts fit below it."""
    return (U.real + U.imag.T).reshape(1, -1)


@compiled
def unpack(packed: np.ndarray) -> np.ndarray:
    K = round(np.sqrt(packed.size))
    square, U = packed.reshape(K, K), np.zeros((K, K), np.complex128)
    for row in range(K):
        U[row, row] = square[row, row]
        for column in range(row + 1, K):
            U[row, column] = complex(square[row, column], square[column, row])
    return U


@compiled
def rewhiten(
    U: np.ndarray,
    b: np.ndarray,
    U_noise: np.ndarray,
    b_noise: np.ndarray,
    fixed_share: float,
    floating: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Scale each row down by as much as a codec has added to its noise.

    The noises are those of streams at their agreed scales, which are only upper bounds on a
    row's power. So the part that follows the power is taken from the row itself.
    """
    K = len(U)
    U, b = U.copy(), b.copy()
    for row in range(K):
        fixed = b_noise[row, 0] + U_noise[0, row * K + row : (row + 1) * K].sum()
        power = (U[row].real ** 2 + U[row].imag ** 2).sum()
        shrink = (1 + fixed_share * fixed + floating * (2 * power + 1)) ** -0.5
        U[row] *= shrink
        b[row] *= np.float32(shrink)
    return U, b


@cache
def _upper(K: int) -> np.ndarray:
    return np.triu(np.ones((K, K)))
