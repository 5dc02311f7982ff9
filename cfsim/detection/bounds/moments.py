"""Long-run moments of the APs' local symbol estimates, which Levels 2 and 3 need."""

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import inner, times
from cfsim.detection.combining.clusters import Clusters, weighted_errors
from cfsim.detection.combining.local import Batch, Combiner, covariance
from cfsim.detection.combining.lsfd import LsfdMoments
from cfsim.detection.estimation import estimates_are_means
from cfsim.detection.toolkit import Toolkit
from cfsim.settings import read_only


class MeanMoments:
    """Averages the gains and output powers of the APs' local combiners over coherence blocks.

    If the channel estimates are true conditional means, the moments are computed from them: given
    the pilots, v^H h has the mean v^H h_hat. Otherwise they are computed from the true channels,
    with an allowance for ageing.
    """

    def __init__(self, toolkit: Toolkit, method: Combiner) -> None:
        self.combiner = combiner = toolkit.local(method)
        self.blocks = 0
        estimator, clusters = combiner.estimator, combiner.clusters
        radio = estimator.radio
        self.sharers, self.ageing_rho = radio.sharers, radio.ageing_rho
        # With distortion from the radios, the pilots are not Gaussian, so no estimate is a mean.
        distorted = bool(radio.ue_evm or radio.ap_evm)
        self.from_estimates = estimates_are_means(radio.drop, estimator.method) and not distorted
        # C is the covariance of the difference between a data symbol's channel and the one in use.
        C = estimator.C if self.from_estimates else (1 - self.ageing_rho**2) * estimator.R
        self.E = np.einsum("k,lkab->lab", combiner.power, C) + estimator.noise + 0j
        self.mean = np.zeros((*clusters.ue.shape, self.sharers.shape[1]), complex)
        self.output = np.zeros(clusters.ue.shape)
        self.near_output = None
        if combiner.clustered:
            self.near_output = np.zeros(clusters.ue.shape)
            # "Near" terms count only a UE's neighbours, which have a serving AP in common with it.
            neighbours = Clusters(clusters.neighbours)
            self.near = np.where(neighbours.used, neighbours.ue, -1)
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

    def result(self) -> LsfdMoments:
        clusters = self.combiner.clusters
        used = clusters.used
        return LsfdMoments(
            ap=np.nonzero(used)[0],
            ue=clusters.ue[used],
            mean=self.mean[used] / self.blocks,
            output=self.output[used] / self.blocks,
            near_output=None if self.near_output is None else self.near_output[used] / self.blocks,
            sharers=self.sharers,
        )


@compiled
def _add_cross_gains(
    v: np.ndarray, h: np.ndarray, ue: np.ndarray, others: np.ndarray, total: np.ndarray
) -> None:
    """Add the gains v^H h of each combiner on some UEs' channels to `total`, over all blocks.

    Combiner s of AP l is for the UE k = ue[l, s]. Its gain on the UE others[k, j] is added to
    total[l, s, j]. The rows of `others` are padded with -1.
    """
    n, L, N, S = v.shape
    for block in range(n):
        for ap in range(L):
            for column in range(S):
                for j in range(others.shape[1]):
                    i = others[ue[ap, column], j]
                    if i < 0:
                        break
                    gain = 0j
                    for a in range(N):
                        gain += v[block, ap, a, column].conjugate() * h[block, ap, a, i]
                    total[ap, column, j] += gain


@compiled
def _add_cross_powers(
    v: np.ndarray,
    h: np.ndarray,
    ue: np.ndarray,
    others: np.ndarray,
    power: np.ndarray,
    total: np.ndarray,
) -> None:
    """Add the power that each combiner receives from some UEs to `total`, over all blocks.

    Combiner s of AP l is for the UE k = ue[l, s]. For each UE i in others[k], which is padded with
    -1, power[i] |v^H h_i|^2 is added to total[l, s].
    """
    n, L, N, S = v.shape
    for block in range(n):
        for ap in range(L):
            for column in range(S):
                received = 0.0
                for i in others[ue[ap, column]]:
                    if i < 0:
                        break
                    gain = 0j
                    for a in range(N):
                        gain += v[block, ap, a, column].conjugate() * h[block, ap, a, i]
                    received += power[i] * (gain.real**2 + gain.imag**2)
                total[ap, column] += received
