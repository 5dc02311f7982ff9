"""Partial MMSE (Demir et al.): MMSE over a UE's own APs, against its neighbours S_k only."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, whitener
from cfsim.detection.combining.central import CentralCombining
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.radio.config import ratio


class PartialCombiner:
    """`serves` is (L, K) over the estimator's APs. UEs that none of them serves get no combiner."""

    def __init__(self, estimator: Estimator, serves: np.ndarray, neighbours: np.ndarray) -> None:
        self.power = estimator.radio.sent_mw
        L, K, N, _ = estimator.C.shape
        self.groups, starts = [], np.concatenate([[0], np.cumsum(serves.sum(axis=0))])
        for ue in np.flatnonzero(serves.any(axis=0)).tolist():
            aps, near = np.flatnonzero(serves[:, ue]), np.flatnonzero(neighbours[ue])
            C = estimator.chosen_C[np.ix_(aps, near)]
            T = whitener(np.einsum("i,liab->lab", self.power[near], C) + estimator.noise[aps])
            root_power = np.sqrt(self.power[near])
            wanted, pairs = (near == ue) * root_power + 0j, slice(*starts[ue : ue + 2])
            self.groups.append((ue, aps, near.astype(np.uint32), T + 0j, root_power, wanted, pairs))
        self.pair_ue, self.pair_ap = np.nonzero(serves.T)
        self.pair_E = estimator.E[self.pair_ap]
        self.columns = (self.pair_ap[:, None] * N + np.arange(N)).ravel()
        self.row_starts = N * starts
        self.shape = (K, L * N)

    def __call__(self, mmse: Estimates, chosen: Estimates, dtype: type) -> CentralCombining:
        """For estimates (P, L, N, K). Each UE has its own APs, so nothing is gained by batching."""
        v, gain, variance = zip(*map(self._one_block, mmse.h_hat, chosen.h_hat))
        pattern = self.columns, self.row_starts
        rows = [csr_array((own.conj().ravel().astype(dtype), *pattern), self.shape) for own in v]
        return CentralCombining(rows, np.array(gain), np.array(variance))

    def _one_block(self, mmse: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, ...]:
        """The beliefs count every UE's interference, not only the neighbours'."""
        K = len(self.power)
        gain, variance = np.zeros(K, complex), np.zeros(K)
        v = np.empty(self.pair_E.shape[:2], complex)
        for ue, aps, near, T, root_power, wanted, pairs in self.groups:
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
        combining = self(mmse, chosen, complex)
        return ratio(self.power * abs2(combining.gain), combining.variance)


@compiled
def _whitened_part(
    h: np.ndarray, aps: np.ndarray, ues: np.ndarray, T: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """T[j] @ h[aps[j]][:, ues] * scale, stacked. Each T[j] is lower triangular."""
    N, S = h.shape[1], len(ues)
    W = np.empty((len(aps) * N, S), np.complex128)
    parts, x = W.view(np.float64), np.empty((N, 2, 2 * S))
    for j in range(len(aps)):
        for b in range(N):
            row, plain, turned = h[aps[j], b], x[b, 0], x[b, 1]
            for i in range(S):
                re, im = row[ues[i]].real * scale[i], row[ues[i]].imag * scale[i]
                plain[2 * i], plain[2 * i + 1], turned[2 * i], turned[2 * i + 1] = re, im, -im, re
        for a in range(N):
            into = parts[j * N + a]
            into[:] = 0
            for b in range(a + 1):
                re, im, plain, turned = T[j, a, b].real, T[j, a, b].imag, x[b, 0], x[b, 1]
                for i in range(2 * S):
                    into[i] += re * plain[i] + im * turned[i]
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
    """Put the combiner T^H white in v. Return its gain on `ue`, and the others' power in it."""
    N, K = h.shape[1:]
    by_real, by_imag = np.zeros(K, h.dtype), np.zeros(K, h.dtype)
    kind = h.real.dtype
    parts, first, second = h.view(kind), by_real.view(kind), by_imag.view(kind)
    own = np.empty(1, h.dtype)
    for j in range(len(aps)):
        for a in range(N):
            total = 0j
            for b in range(a, N):
                total += T[j, b, a].conjugate() * white[j * N + b]
            v[j, a] = own[0] = total
            row, re, im = parts[aps[j], a], own[0].real, own[0].imag
            for i in range(2 * K):
                first[i] += re * row[i]
                second[i] += im * row[i]
    heard = 0.0
    for i in range(K):
        cross = by_real[i] - 1j * by_imag[i]
        heard += (i != ue) * power[i] * (cross.real**2 + cross.imag**2)
    return by_real[ue] - 1j * by_imag[ue], heard
