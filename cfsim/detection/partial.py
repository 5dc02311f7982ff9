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

    def __call__(self, mmse: Estimates, chosen: Estimates) -> CentralCombining:
        """One block. The beliefs count every UE's interference, not only the neighbours'."""
        K = len(self.power)
        gain, variance = np.zeros(K, complex), np.zeros(K)
        v = np.empty(self.pair_E.shape[:2], complex)
        for ue, aps, near, T, root_power, wanted, pairs in self.groups:
            W = kernels.whitened_part(chosen.h_hat, aps, near, T, root_power)
            # LAPACK sees W transposed, so it solves the conjugate system.
            matrix = blas.zherk(
                1, W.T, 1, np.eye(len(near), dtype=complex, order="F"), lower=1, overwrite_c=1
            )
            white = W @ lapack.zposv(matrix, wanted, lower=1, overwrite_a=1)[1].conj()
            gain[ue], variance[ue] = kernels.combine_part(
                white, T, mmse.h_hat, aps, ue, self.power, v[pairs]
            )
        noise = np.einsum("pa,pab,pb->p", v.conj(), self.pair_E, v).real
        rows = csr_array((v.conj().ravel(), self.columns, self.row_starts), shape=self.shape)
        return CentralCombining(rows, gain, variance + np.bincount(self.pair_ue, noise, K))

    def sinr(self, mmse: Estimates, chosen: Estimates) -> np.ndarray:
        combining = self(mmse, chosen)
        return ratio(self.power * abs2(combining.gain), combining.variance)
