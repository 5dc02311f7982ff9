"""Partial MMSE (P-MMSE) combining at a CPU, after Demir et al.

UE k's combiner uses only the APs that serve k. It suppresses only k's neighbours S_k, the UEs that
have a serving AP in common with k.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, whitener
from cfsim.detection.combining.central import CentralCombining
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.radio.config import ratio


class UeCluster(NamedTuple):
    """The parts of one UE's P-MMSE problem that are the same in every coherence block."""

    ue: int
    aps: np.ndarray  # the APs that serve it
    neighbours: np.ndarray  # the UEs in S_k, with the UE itself
    whiteners: np.ndarray  # for each AP's noise and the neighbours' estimation errors
    root_power: np.ndarray  # the square root of each neighbour's power
    wanted: np.ndarray  # `root_power` at the UE itself, and 0 at the other neighbours
    pairs: slice  # its rows in the list of all AP-UE pairs


class PartialCombiner:
    """Computes P-MMSE combiners, each of which uses only the APs that serve its UE.

    `serves`, (L, K), has a row for each of the estimator's APs. A UE that none of them serves gets
    no combiner. Row k of `neighbours`, (K, K), marks the UEs that UE k's combiner suppresses.
    """

    def __init__(self, estimator: Estimator, serves: np.ndarray, neighbours: np.ndarray) -> None:
        self.power = estimator.radio.sent_mw
        L, K, N, _ = estimator.C.shape
        starts = np.concatenate([[0], np.cumsum(serves.sum(axis=0))])
        self.clusters: list[UeCluster] = []
        for ue in np.flatnonzero(serves.any(axis=0)).tolist():
            aps, near = np.flatnonzero(serves[:, ue]), np.flatnonzero(neighbours[ue])
            C = estimator.chosen_C[np.ix_(aps, near)]
            T = whitener(np.einsum("i,liab->lab", self.power[near], C) + estimator.noise[aps])
            root_power = np.sqrt(self.power[near])
            cluster = UeCluster(
                ue=ue,
                aps=aps,
                neighbours=near.astype(np.uint32),
                whiteners=T + 0j,
                root_power=root_power,
                wanted=np.where(near == ue, root_power, 0j),
                pairs=slice(starts[ue], starts[ue + 1]),
            )
            self.clusters.append(cluster)
        self.pair_ue, self.pair_ap = np.nonzero(serves.T)
        self.pair_E = estimator.E[self.pair_ap]
        self.columns = (self.pair_ap[:, None] * N + np.arange(N)).ravel()
        self.row_starts = N * starts
        self.shape = (K, L * N)

    def __call__(self, mmse: Estimates, chosen: Estimates, dtype: type) -> CentralCombining:
        """Return sparse combining matrices, with their SINR terms, for estimates (P, L, N, K).

        The P blocks are done one at a time. Each UE has its own APs, so batching would gain
        nothing.
        """
        v, gain, variance = zip(*map(self._one_block, mmse.h_hat, chosen.h_hat))
        entries = (block_v.conj().ravel().astype(dtype) for block_v in v)
        rows = [csr_array((data, self.columns, self.row_starts), self.shape) for data in entries]
        return CentralCombining(rows, np.array(gain), np.array(variance))

    def _one_block(self, mmse: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return one block's combining vector for each AP-UE pair, and each UE's gain and variance.

        The variance counts the interference from every UE, and not only from the neighbours.
        """
        K = len(self.power)
        gain, variance = np.zeros(K, complex), np.zeros(K)
        v = np.empty(self.pair_E.shape[:2], complex)
        for ue, aps, near, T, root_power, wanted, pairs in self.clusters:
            W = _whitened_part(chosen, aps, near, T, root_power)
            # LAPACK sees W transposed, so it solves the conjugate system.
            matrix = blas.zherk(
                1, W.T, 1, np.eye(len(near), dtype=complex, order="F"), lower=1, overwrite_c=1
            )
            white = W @ lapack.zposv(matrix, wanted, lower=1, overwrite_a=1)[1].conj()
            gain[ue], variance[ue] = _combine_part(white, T, mmse, aps, ue, self.power, v[pairs])
        noise = np.einsum("pa,pab,pb->p", v.conj(), self.pair_E, v).real
        return v, gain, variance + np.bincount(self.pair_ue, noise, K)

    def sinr(self, mmse: Estimates, chosen: Estimates) -> np.ndarray:
        """Return each UE's SINR in each block, (P, K)."""
        combining = self(mmse, chosen, complex)
        return ratio(self.power * abs2(combining.gain), combining.variance)


@compiled
def _whitened_part(
    h: np.ndarray, aps: np.ndarray, ues: np.ndarray, T: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Return the whitened channel from some UEs to the stacked antennas of some APs.

    The rows of AP j are T[j] @ h[aps[j]][:, ues] * scale. Each T[j] must be lower triangular.
    """
    N, S = h.shape[1], len(ues)
    W = np.empty((len(aps) * N, S), np.complex128)
    parts = W.view(np.float64)
    x = np.empty((N, 2, 2 * S))  # one AP's scaled channel, and the same times the imaginary unit
    for j in range(len(aps)):
        for b in range(N):
            row = h[aps[j], b]
            plain, times_j = x[b, 0], x[b, 1]
            for i in range(S):
                re, im = row[ues[i]].real * scale[i], row[ues[i]].imag * scale[i]
                plain[2 * i], plain[2 * i + 1] = re, im
                times_j[2 * i], times_j[2 * i + 1] = -im, re
        for a in range(N):
            target = parts[j * N + a]
            target[:] = 0
            for b in range(a + 1):
                re, im = T[j, a, b].real, T[j, a, b].imag
                plain, times_j = x[b, 0], x[b, 1]
                for i in range(2 * S):
                    target[i] += re * plain[i] + im * times_j[i]
    return W


@compiled
def _combine_part(
    white: np.ndarray,
    T: np.ndarray,
    h: np.ndarray,
    aps: np.ndarray,
    ue: int,
    power: np.ndarray,
    v: np.ndarray,
) -> tuple[complex, float]:
    """Write one UE's combiner into `v`, and return its gain and the interference that it receives.

    `white` is the combiner for the whitened samples of the `aps`, so v = T^H white. The
    interference is the power from all other UEs through the channels `h`.
    """
    N, K = h.shape[1:]
    # The sums of Re(v) h and Im(v) h are kept apart, so that the inner loop is real and vectorises.
    by_real, by_imag = np.zeros(K, h.dtype), np.zeros(K, h.dtype)
    real_type = h.real.dtype
    parts, real_sums, imag_sums = (
        h.view(real_type),
        by_real.view(real_type),
        by_imag.view(real_type),
    )
    rounded = np.empty(1, h.dtype)  # casts a weight to the precision of the channels
    for j in range(len(aps)):
        for a in range(N):
            total = 0j
            for b in range(a, N):
                total += T[j, b, a].conjugate() * white[j * N + b]
            v[j, a] = rounded[0] = total
            row = parts[aps[j], a]
            re, im = rounded[0].real, rounded[0].imag
            for i in range(2 * K):
                real_sums[i] += re * row[i]
                imag_sums[i] += im * row[i]
    interference = 0.0
    for i in range(K):
        if i != ue:
            cross = by_real[i] - 1j * by_imag[i]
            interference += power[i] * (cross.real**2 + cross.imag**2)
    return by_real[ue] - 1j * by_imag[ue], interference
