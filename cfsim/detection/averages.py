"""What the APs learn of a local combiner over many blocks, in training and for the bounds."""

import numpy as np

from cfsim.detection import kernels
from cfsim.detection.algebra import inner, times
from cfsim.detection.clusters import Clusters, weighted_errors
from cfsim.detection.local import Batch, LocalCombiner, covariance
from cfsim.detection.lsfd import Moments
from cfsim.detection.validity import estimates_are_means
from cfsim.settings import read_only


class MeanRates:
    """The SE of each UE at each AP on its own: Eq. (26) before its maximum."""

    def __init__(self, combiner: LocalCombiner) -> None:
        self.combiner, self.blocks = combiner, 0
        self.total = np.zeros(combiner.slot_power.shape)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        sinr = batch.combining(self.combiner).sinr
        self.total += self.combiner.estimator.uplink.se(sinr).sum(axis=0)
        self.blocks += batch.blocks

    def result(self) -> np.ndarray:
        return self.total / self.blocks


class MeanMoments:
    """Long-run moments of the local estimates.

    With true MMSE estimates they follow from those: given the pilots, v^H h has the mean
    v^H h_hat. With any others they take the true channels.
    """

    def __init__(self, combiner: LocalCombiner) -> None:
        self.combiner, self.blocks = combiner, 0
        estimator, clusters = combiner.estimator, combiner.clusters
        self.sharers = estimator.uplink.sharers
        self.from_estimates = estimates_are_means(estimator.uplink.drop, estimator.kind)
        self.mean = np.zeros((*clusters.ue.shape, self.sharers.shape[1]), complex)
        self.output = np.zeros(clusters.ue.shape)
        self.near_output = None
        if combiner.kind == "lpmmse":
            self.near_output = np.zeros(clusters.ue.shape)
            near = Clusters(clusters.neighbours)
            self.near = np.where(near.used, near.ue, -1)
            near_power = clusters.neighbours[clusters.ue] * combiner.power
            self.near_E = weighted_errors(near_power * self.from_estimates, estimator.C)
            self.near_E += estimator.noise[:, None]

    def add(self, batch: Batch, h: np.ndarray) -> None:
        combining, ue = batch.combining(self.combiner), self.combiner.clusters.ue
        v, output = combining.v, combining.output
        if self.from_estimates:
            h = batch.mmse.h_hat
        else:
            heard = covariance(h, self.combiner.power, self.combiner.estimator.noise + 0j)
            h, output = read_only(h), inner(v, times(heard, v)).real
        self.blocks += batch.blocks
        self.output += output.sum(axis=0)
        kernels.add_cross_gains(v, h, ue, self.sharers, self.mean)
        if self.near_output is not None:
            kernels.add_cross_powers(v, h, ue, self.near, self.combiner.power, self.near_output)
            self.near_output += inner(v, np.einsum("lsab,nlbs->nlas", self.near_E, v)).real.sum(0)

    def result(self) -> Moments:
        clusters, n = self.combiner.clusters, self.blocks
        used = clusters.used
        near = None if self.near_output is None else self.near_output[used] / n
        ap = np.nonzero(used)[0]
        return Moments(
            ap, clusters.ue[used], self.mean[used] / n, self.output[used] / n, near, self.sharers
        )
