"""Long-run moments of the local estimates, for Levels 2 and 3."""

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import inner, times
from cfsim.detection.combining.clusters import Clusters, weighted_errors
from cfsim.detection.combining.local import Batch, Combiner, covariance
from cfsim.detection.combining.lsfd import Moments
from cfsim.detection.estimation import estimates_are_means
from cfsim.detection.toolkit import Toolkit
from cfsim.settings import read_only


class MeanMoments:
    """With true MMSE estimates they follow from those: given the pilots, v^H h has the mean
    v^H h_hat. With any others they take the true channels, and what ageing will make of those.
    """

    def __init__(self, toolkit: Toolkit, kind: Combiner) -> None:
        self.combiner = combiner = toolkit.local(kind)
        self.blocks = 0
        estimator, clusters = combiner.estimator, combiner.clusters
        radio = estimator.radio
        self.sharers, self.ageing_rho = radio.sharers, radio.ageing_rho
        self.from_estimates = estimates_are_means(radio.drop, estimator.kind)
        self.from_estimates &= not (radio.ue_evm or radio.ap_evm)  # which are not Gaussian
        # What those channels leave unexplained of a data symbol's.
        C = estimator.C if self.from_estimates else (1 - self.ageing_rho**2) * estimator.R
        self.E = np.einsum("k,lkab->lab", combiner.power, C) + estimator.noise + 0j
        self.mean = np.zeros((*clusters.ue.shape, self.sharers.shape[1]), complex)
        self.output = np.zeros(clusters.ue.shape)
        self.near_output = None
        if combiner.clustered:
            self.near_output = np.zeros(clusters.ue.shape)
            near = Clusters(clusters.neighbours)
            self.near = np.where(near.used, near.ue, -1)
            near_power = clusters.neighbours[clusters.ue] * combiner.power
            self.near_E = weighted_errors(near_power, C)
            self.near_E += estimator.noise[:, None]

    def add(self, batch: Batch, h: np.ndarray) -> None:
        combining, ue = batch.combining(self.combiner), self.combiner.clusters.ue
        v, output = combining.v, combining.output
        if self.from_estimates:
            h = batch.mmse.h_hat
        else:
            h = read_only(self.ageing_rho * h)
            output = inner(v, times(covariance(h, self.combiner.power, self.E), v)).real
        self.blocks += batch.blocks
        self.output += output.sum(axis=0)
        _add_cross_gains(v, h, ue, self.sharers, self.mean)
        if self.near_output is not None:
            _add_cross_powers(v, h, ue, self.near, self.combiner.power, self.near_output)
            self.near_output += inner(v, np.einsum("lsab,nlbs->nlas", self.near_E, v)).real.sum(0)

    def result(self) -> Moments:
        clusters, n = self.combiner.clusters, self.blocks
        used = clusters.used
        near = None if self.near_output is None else self.near_output[used] / n
        ap = np.nonzero(used)[0]
        return Moments(
            ap, clusters.ue[used], self.mean[used] / n, self.output[used] / n, near, self.sharers
        )


@compiled
def _add_cross_gains(
    v: np.ndarray, h: np.ndarray, ue: np.ndarray, others: np.ndarray, total: np.ndarray
) -> None:
    """total[l, s, j] += v_ls^H h_li over the blocks, with i = others[ue[l, s], j] until -1."""
    n, L, N, S = v.shape
    for block in range(n):
        for ap in range(L):
            for slot in range(S):
                for j in range(others.shape[1]):
                    i, gain = others[ue[ap, slot], j], 0j
                    if i < 0:
                        break
                    for a in range(N):
                        gain += v[block, ap, a, slot].conjugate() * h[block, ap, a, i]
                    total[ap, slot, j] += gain


@compiled
def _add_cross_powers(
    v: np.ndarray,
    h: np.ndarray,
    ue: np.ndarray,
    others: np.ndarray,
    power: np.ndarray,
    total: np.ndarray,
) -> None:
    """total[l, s] += power[i] |v_ls^H h_li|^2 over the blocks and the same UEs i."""
    n, L, N, S = v.shape
    for block in range(n):
        for ap in range(L):
            for slot in range(S):
                heard = 0.0
                for i in others[ue[ap, slot]]:
                    if i < 0:
                        break
                    gain = 0j
                    for a in range(N):
                        gain += v[block, ap, a, slot].conjugate() * h[block, ap, a, i]
                    heard += power[i] * (gain.real**2 + gain.imag**2)
                total[ap, slot] += heard
