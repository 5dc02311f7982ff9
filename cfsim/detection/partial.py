"""Partial MMSE (Demir et al.): MMSE over a UE's own APs, against its neighbours S_k only."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

from cfsim.detection import kernels
from cfsim.detection.algebra import abs2, whitener
from cfsim.detection.central import CentralCombining
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.radio.uplink import ratio


class PartialCombiner:
    """`serves` is (L, K) over the estimator's APs. UEs that none of them serves get no combiner."""

    def __init__(self, estimator: Estimator, serves: np.ndarray, neighbours: np.ndarray) -> None:
        self.power = estimator.uplink.power_mw
        L, K, N, _ = estimator.C.shape
        self.groups = []
        for ue in np.flatnonzero(serves.any(axis=0)):
            aps, near = np.flatnonzero(serves[:, ue]), np.flatnonzero(neighbours[ue])
            C = estimator.chosen_C[np.ix_(aps, near)]
            E = np.einsum("i,liab->lab", self.power[near], C) + estimator.noise[aps]
            self.groups.append((ue, aps, near, whitener(E).astype(complex)))
        self.pair_ue, self.pair_ap = np.nonzero(serves.T)
        self.pair_E = estimator.E[self.pair_ap]
        self.columns = (self.pair_ap[:, None] * N + np.arange(N)).ravel()
        self.row_starts = N * np.concatenate([[0], np.cumsum(serves.sum(axis=0))])
        self.shape = (K, L * N)

    def __call__(self, mmse: Estimates, chosen: Estimates) -> CentralCombining:
        """One block. The beliefs count every UE's interference, not only the neighbours'."""
        K, root_power = len(self.power), np.sqrt(self.power)
        pieces, gain, variance = [], np.zeros(K, complex), np.zeros(K)
        for ue, aps, near, T in self.groups:
            W = kernels.whitened_part(chosen.h_hat, aps, near, T, root_power[near])
            # LAPACK sees W transposed, so it solves the conjugate system.
            matrix = blas.zherk(1, W.T, lower=1)
            matrix.flat[:: len(near) + 1] += 1
            mixing = lapack.zposv(matrix, (near == ue) * root_power[ue], lower=1, overwrite_a=1)[1]
            v = np.einsum("jab,ja->jb", T.conj(), (W @ mixing.conj()).reshape(len(aps), -1))
            pieces.append(v)
            cross = kernels.combine_part(v, mmse.h_hat, aps)
            gain[ue], cross[ue] = cross[ue], 0
            variance[ue] = abs2(cross) @ self.power
        v = np.concatenate(pieces)
        noise = np.einsum("pa,pab,pb->p", v.conj(), self.pair_E, v).real
        rows = csr_array((v.conj().ravel(), self.columns, self.row_starts), shape=self.shape)
        return CentralCombining(rows, gain, variance + np.bincount(self.pair_ue, noise, K))

    def sinr(self, mmse: Estimates, chosen: Estimates) -> np.ndarray:
        combining = self(mmse, chosen)
        return ratio(self.power * abs2(combining.gain), combining.variance)
