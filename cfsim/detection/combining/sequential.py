"""Sequential MMSE (Shaik et al.) in square-root information form.

What any group of APs knows of the unit-power symbols s is b = U s + white noise, with U upper
triangular and K x K. Stacking two such summaries and triangulating again loses nothing, so the
same step extends a stripe and joins two branches. Quantisation cannot make U^H U indefinite.

Matrices have an axis of P blocks in front, and the K streams of b run across those blocks.
"""

from collections.abc import Callable

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, apply, herm
from cfsim.detection.combining.central import gram, mmse_terms


@compiled
def whitened_channel(whitener: np.ndarray, h_hat: np.ndarray, power_mw: np.ndarray) -> np.ndarray:
    """One AP's channel for unit-power symbols, once its noise and estimation errors are white."""
    P, N, K = h_hat.shape
    W = np.zeros((P, N, K), np.complex128)
    for p in range(P):
        for a in range(N):
            for c in range(a + 1):  # the whitener is lower triangular
                for k in range(K):
                    W[p, a, k] += whitener[a, c] * (h_hat[p, c, k] * np.sqrt(power_mw[k]))
    return W


@compiled
def whitened_samples(whitener: np.ndarray, y: np.ndarray) -> np.ndarray:
    white = np.zeros(y.shape, np.complex64)
    for a in range(len(y)):
        for c in range(a + 1):
            weight = np.complex64(whitener[a, c])
            for t in range(y.shape[1]):
                white[a, t] += weight * y[c, t]
    return white


def detector(U: np.ndarray, power_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What makes the MMSE symbol estimates of b, with their gains and error variances."""
    inverse, gain, variance = mmse_terms(gram(U), power_mw)
    return np.sqrt(power_mw)[:, None] * inverse @ herm(U), gain, variance


@compiled
def pack(U: np.ndarray) -> np.ndarray:
    """P K^2 real numbers in one row: U's diagonal is real, and its imaginary parts fit below it."""
    P, K, _ = U.shape
    packed = np.empty((P, K, K), np.float32)
    for p in range(P):
        for row in range(K):
            for column in range(K):
                packed[p, row, column] = U[p, row, column].real + U[p, column, row].imag
    return packed.reshape(1, -1)


@compiled
def unpack(packed: np.ndarray, K: int) -> np.ndarray:
    squares = packed.reshape(-1, K, K)
    U = np.zeros(squares.shape, np.complex128)
    for p in range(len(U)):
        for row in range(K):
            U[p, row, row] = squares[p, row, row]
            for column in range(row + 1, K):
                U[p, row, column] = complex(squares[p, row, column], squares[p, column, row])
    return U


def refit(packed: np.ndarray, quantised: np.ndarray, K: int) -> tuple[Callable, np.ndarray]:
    """How to make the b that goes with a quantised U, and the RMS of each row in each block.

    The far end will take b for (U + D) s + n, where D is the codec's error. So the sender adds
    D s, with its own MMSE estimate of s. Only what it does not know of s is then left as noise.
    """
    U, decoded = unpack(packed, K), unpack(quantised, K)
    estimator = np.linalg.solve(herm(U) @ U + np.eye(K), herm(U))
    correction = ((decoded - U) @ estimator).astype(np.complex64)
    rms = np.sqrt(1 + abs2(decoded).sum(axis=2))
    return lambda b: b + apply(correction, b), rms.T.reshape(-1, 1)
