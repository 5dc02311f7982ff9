"""What the APs learn of a local combiner over many blocks, in training and for the bounds."""

import numpy as np

from cfsim.detection import kernels
from cfsim.detection.algebra import abs2, inner
from cfsim.detection.clusters import Clusters, weighted_errors
from cfsim.detection.local import Batch, LocalCombiner
from cfsim.detection.lsfd import Moments
from cfsim.radio import closed_form
from cfsim.radio.uplink import Uplink


class MeanRates:
    """The SE of each UE at each AP on its own: Eq. (26) before its maximum."""

    def __init__(self, combiner: LocalCombiner) -> None:
        self.combiner, self.blocks = combiner, 0
        self.total = np.zeros(combiner.slot_power.shape)

    def add(self, batch: Batch) -> None:
        sinr = batch.combining(self.combiner).sinr
        self.total += self.combiner.estimator.uplink.se(sinr).sum(axis=0)
        self.blocks += batch.blocks

    def result(self) -> np.ndarray:
        return self.total / self.blocks


class MeanMoments:
    """Moments from an AP's own estimates: given the pilots, v^H h has the mean v^H h_hat."""

    def __init__(self, combiner: LocalCombiner) -> None:
        self.combiner, self.blocks = combiner, 0
        estimator, clusters = combiner.estimator, combiner.clusters
        self.sharers = estimator.uplink.sharers
        self.mean = np.zeros((*clusters.ue.shape, self.sharers.shape[1]), complex)
        self.output = np.zeros(clusters.ue.shape)
        self.near_output = None
        if combiner.kind == "lpmmse":
            self.near_output = np.zeros(clusters.ue.shape)
            near = Clusters(clusters.neighbours)
            self.near = np.where(near.used, near.ue, -1)
            near_power = clusters.neighbours[clusters.ue] * combiner.power
            self.near_E = weighted_errors(near_power, estimator.C) + estimator.noise[:, None]

    def add(self, batch: Batch) -> None:
        combining, ue = batch.combining(self.combiner), self.combiner.clusters.ue
        v, h = combining.v, batch.mmse.h_hat
        self.blocks += batch.blocks
        self.output += combining.output.sum(axis=0)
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


def exact_mr_moments(uplink: Uplink) -> Moments:
    """The limit of MeanMoments for MR with MMSE estimates."""
    mean, covariance = closed_form.mr_moments(uplink)
    drop, power = uplink.drop, uplink.power_mw
    received = np.einsum("k,lkab->lab", power, drop.R) + np.eye(drop.antennas)
    output = np.einsum("lkab,lba->lk", covariance, received).real
    output += (abs2(mean) * power[uplink.sharers]).sum(axis=2)
    ap, ue = np.indices(output.shape).reshape(2, -1)
    return Moments(ap, ue, mean[ap, ue], output[ap, ue], None, uplink.sharers)
