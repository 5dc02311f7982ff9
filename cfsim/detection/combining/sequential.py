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
from cfsim.detection.algebra import apply, herm
from cfsim.detection.combining.central import gram, mmse_terms
from cfsim.detection.combining.householder import triangular_factor, triangulate_and_reflect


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


@compiled
def summarise(
    whitener: np.ndarray, h_hat: np.ndarray, power_mw: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Turn one AP's channel estimates and samples into a summary: the packed U, and the streams b.

    `whitener` is the lower triangular matrix that makes the AP's noise and estimation errors white.
    """
    W = whitened_channel(whitener, h_hat, power_mw)
    U, b = triangulate_and_reflect(W, whitened_samples(whitener, y))
    return pack(U), b


@compiled
def join(
    first_packed: np.ndarray,
    first_b: np.ndarray,
    first_noise: np.ndarray,
    second_packed: np.ndarray,
    second_b: np.ndarray,
    second_noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Combine two summaries into one, and return its packed U and its streams b.

    Each summary comes as its packed U, its b, and the noise variance that codecs have added to each
    stream of b in each block, as a column of K P.
    """
    K = len(first_b)
    P = len(first_noise) // K
    W = np.empty((P, 2 * K, K), np.complex128)
    streams = np.empty((2 * K, first_b.shape[1]), np.complex64)
    _whiten_into(W, streams, 0, unpack(first_packed, K), first_b, first_noise)
    _whiten_into(W, streams, K, unpack(second_packed, K), second_b, second_noise)
    U, b = triangulate_and_reflect(W, streams)
    return pack(U), b


@compiled
def _whiten_into(
    W: np.ndarray,
    streams: np.ndarray,
    first_row: int,
    U: np.ndarray,
    b: np.ndarray,
    added_noise: np.ndarray,
) -> None:
    """Copy a summary's U and b into K rows of `W` and `streams`, scaled to unit noise."""
    P, K, _ = U.shape
    uses = b.shape[1] // P
    for row in range(K):
        for p in range(P):
            scale = (1 + added_noise[row * P + p, 0]) ** -0.5
            for column in range(K):
                W[p, first_row + row, column] = U[p, row, column] * scale
            source = b[row, p * uses : (p + 1) * uses]
            target = streams[first_row + row, p * uses : (p + 1) * uses]
            for t in range(uses):
                target[t] = source[t] * np.float32(scale)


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
    correction, rms = _correction_and_rms(packed, quantised, K)
    return lambda b: b + apply(correction, b), rms


@compiled
def _correction_and_rms(
    packed: np.ndarray, quantised: np.ndarray, K: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix that corrects an AP's data streams for a quantised U, and their new RMS.

    An AP sends the streams b = U s + n, with the triangular matrix U. `packed` and `quantised`
    hold the entries of U before and after the codec. The correction is added to b, so that the
    streams fit the U that the next node will have.

    The correction is D (U^H U + I)^-1 U^H, as (P, K, K), where D is the quantisation error in U.
    The RMS is that of each stream of (U + D) s + n in each block, as (K P, 1).
    """
    U = unpack(packed, K)
    decoded = unpack(quantised, K)
    P = len(U)
    R = _root_of_gram_plus_identity(U)
    correction = np.empty((P, K, K), np.complex64)
    rms = np.empty((K * P, 1))
    for p in range(P):
        # Since U^H U + I = R^H R, the correction is (D R^-1) (U R^-1)^H.
        left = _divide_triangular(decoded[p] - U[p], R[p])
        right = _divide_triangular(U[p], R[p])
        for row in range(K):
            power = 1.0
            for column in range(K):
                total = 0j
                for k in range(max(row, column), K):
                    total += left[row, k] * right[column, k].conjugate()
                correction[p, row, column] = total
                power += decoded[p, row, column].real ** 2 + decoded[p, row, column].imag ** 2
            rms[row * P + p, 0] = np.sqrt(power)
    return correction, rms


@compiled
def _root_of_gram_plus_identity(U: np.ndarray) -> np.ndarray:
    """Return the upper triangular R with R^H R = U^H U + I, for each block of U, (P, K, K).

    It comes from the QR factorisation of U stacked on I, which stays accurate at any SNR.
    """
    P, K, _ = U.shape
    stacked = np.zeros((P, 2 * K, K), np.complex128)
    for p in range(P):
        for row in range(K):
            for column in range(row, K):
                stacked[p, row, column] = U[p, row, column]
            stacked[p, K + row, row] = 1
    return triangular_factor(stacked)


@compiled
def _divide_triangular(A: np.ndarray, R: np.ndarray) -> np.ndarray:
    """Return A R^-1, for upper triangular K x K matrices of which R has a real diagonal."""
    K = len(R)
    X = A.copy()
    for row in range(K):
        for k in range(row, K):
            entry = X[row, k] * (1 / R[k, k].real)
            X[row, k] = entry
            for column in range(k + 1, K):
                X[row, column] -= entry * R[k, column]
    return X
