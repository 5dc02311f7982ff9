"""Sequential MMSE (Shaik et al.) in square-root information form.

What any group of APs knows of the unit-power symbols s is b = U s + white noise, with U upper
triangular and K x K. Stacking two such summaries and triangulating again loses nothing, so the
same step extends a stripe and joins two branches. Quantisation cannot make U^H U indefinite.
"""

from collections.abc import Callable

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, herm
from cfsim.detection.central import gram, mmse_terms
from cfsim.detection.householder import triangulate


@compiled
def summarise_ap(
    whitener: np.ndarray, h_hat: np.ndarray, power_mw: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One AP's packed U and its b. The whitener makes its noise and estimation errors white."""
    (N, K), length = h_hat.shape, y.shape[1]
    W, white = np.zeros((N, K), np.complex128), np.zeros((N, length), np.complex64)
    for a in range(N):
        for c in range(a + 1):  # the whitener is lower triangular
            for k in range(K):
                W[a, k] += whitener[a, c] * (h_hat[c, k] * np.sqrt(power_mw[k]))
            weight = np.complex64(whitener[a, c])
            for t in range(length):
                white[a, t] += weight * y[c, t]
    U, b = triangulate(W, white)
    return pack(U), b


@compiled
def join(
    U1: np.ndarray, b1: np.ndarray, U2: np.ndarray, b2: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The packed U and the b that hold all that two summaries know."""
    U, b = triangulate(_stacked(U1, U2), _stacked(b1, b2))
    return pack(U), b


@compiled
def _stacked(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """np.vstack, which numba takes seconds to compile."""
    rows, columns = top.shape
    both = np.empty((2 * rows, columns), top.dtype)
    for row in range(rows):
        for column in range(columns):
            both[row, column], both[rows + row, column] = top[row, column], bottom[row, column]
    return both


def detect(
    U: np.ndarray, b: np.ndarray, power_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The MMSE symbol estimates, with their gains and error variances."""
    inverse, gain, variance = mmse_terms(gram(U), power_mw)
    return (np.sqrt(power_mw)[:, None] * inverse @ herm(U)) @ b, gain, variance


@compiled
def pack(U: np.ndarray) -> np.ndarray:
    """K^2 real numbers in one row: U's diagonal is real, and its imaginary parts fit below it."""
    K = len(U)
    packed = np.empty((1, K * K), np.float32)
    for row in range(K):
        for column in range(K):
            packed[0, row * K + column] = U[row, column].real + U[column, row].imag
    return packed


@compiled
def unpack(packed: np.ndarray) -> np.ndarray:
    K = round(np.sqrt(packed.size))
    square, U = packed.reshape(K, K), np.zeros((K, K), np.complex128)
    for row in range(K):
        U[row, row] = square[row, row]
        for column in range(row + 1, K):
            U[row, column] = complex(square[row, column], square[column, row])
    return U


def refit(packed: np.ndarray, quantised: np.ndarray) -> tuple[Callable, np.ndarray]:
    """How to make the b that goes with a quantised U, and the RMS of its rows."""
    correction, rms = correction_for(unpack(packed), unpack(quantised))
    return lambda b: b + correction @ b, rms


def correction_for(U: np.ndarray, decoded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The M in b + M b, and the RMS of that sum's rows: sqrt(1 + |U_i|^2).

    The far end will take b for (U + D) s + n, where D is the codec's error. So the sender adds
    D s, with its own MMSE estimate of s. Only what it does not know of s is then left as noise.
    """
    estimator = np.linalg.solve(herm(U) @ U + np.eye(U.shape[-1]), herm(U))
    rms = np.sqrt(1 + abs2(decoded).sum(axis=-1, keepdims=True))
    return ((decoded - U) @ estimator).astype(np.complex64), rms


def rewhiten(U: np.ndarray, b: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale each row down by as much as a codec has added to its noise."""
    shrink = (1 + noise) ** -0.5
    return U * shrink, b * shrink.astype(np.float32)
