"""Sequential MMSE detection (Shaik et al.) in square-root information form.

All that a group of APs has received of the UEs' unit-power symbols s can be written as a *summary*
b = U s + white noise, where U is K x K and upper triangular. Stacking two summaries and taking a
QR factorisation gives a summary of both, and loses nothing. So the same step extends a stripe and
joins two branches. In this form, quantisation cannot make U^H U indefinite.

Matrices have an axis of P coherence blocks in front, and the K streams of b run through them all.
"""

from collections.abc import Callable

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, apply, herm
from cfsim.detection.combining.central import gram, mmse_terms


@compiled
def whitened_channel(whitener: np.ndarray, h_hat: np.ndarray, power_mw: np.ndarray) -> np.ndarray:
    """Return one AP's channel estimates after whitening, scaled for unit-power symbols: (P, N, K).

    `whitener` makes the AP's noise and estimation errors white, and is lower triangular.
    """
    P, N, K = h_hat.shape
    W = np.zeros((P, N, K), np.complex128)
    for p in range(P):
        for a in range(N):
            for c in range(a + 1):
                for k in range(K):
                    W[p, a, k] += whitener[a, c] * (h_hat[p, c, k] * np.sqrt(power_mw[k]))
    return W


@compiled
def whitened_samples(whitener: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Multiply one AP's samples `y` by the lower triangular matrix that whitens their noise."""
    white = np.zeros(y.shape, np.complex64)
    for a in range(len(y)):
        for c in range(a + 1):
            weight = np.complex64(whitener[a, c])
            for t in range(y.shape[1]):
                white[a, t] += weight * y[c, t]
    return white


def detector(U: np.ndarray, power_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the MMSE detector for a summary b = U s + white noise.

    The results are the matrices that turn b into symbol estimates, and those estimates' gains and
    noise variances.
    """
    inverse, gain, variance = mmse_terms(gram(U), power_mw)
    return np.sqrt(power_mw)[:, None] * inverse @ herm(U), gain, variance


@compiled
def pack(U: np.ndarray) -> np.ndarray:
    """Pack upper triangular matrices, (P, K, K), into one row of P K^2 real numbers.

    The diagonals must be real. The imaginary parts go into the empty places below the diagonal.
    """
    P, K, _ = U.shape
    packed = np.empty((P, K, K), np.float32)
    for p in range(P):
        for row in range(K):
            for column in range(K):
                packed[p, row, column] = U[p, row, column].real + U[p, column, row].imag
    return packed.reshape(1, -1)


@compiled
def unpack(packed: np.ndarray, K: int) -> np.ndarray:
    """Rebuild the complex upper triangular matrices, (P, K, K), that `pack` put into one row."""
    squares = packed.reshape(-1, K, K)
    U = np.zeros(squares.shape, np.complex128)
    for p in range(len(U)):
        for row in range(K):
            U[p, row, row] = squares[p, row, row]
            for column in range(row + 1, K):
                U[p, row, column] = complex(squares[p, row, column], squares[p, column, row])
    return U


def refit(packed: np.ndarray, quantised: np.ndarray, K: int) -> tuple[Callable, np.ndarray]:
    """Return a function that adjusts the streams b of a summary to match its quantised matrix U.

    The far end will assume that b = (U + D) s + n, where D is the codec's error. So the sender adds
    D s, using its own MMSE estimate of s. Only the error of that estimate then acts as noise.

    The second result is the RMS of each adjusted stream in each block, as a column.
    """
    U, decoded = unpack(packed, K), unpack(quantised, K)
    estimator = np.linalg.solve(herm(U) @ U + np.eye(K), herm(U))
    correction = ((decoded - U) @ estimator).astype(np.complex64)
    rms = np.sqrt(1 + abs2(decoded).sum(axis=2))
    return lambda b: b + apply(correction, b), rms.T.reshape(-1, 1)
