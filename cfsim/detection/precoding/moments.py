"""Averages over blocks of the power that a precoder sends, and of the gains that the UEs get.

A precoder has the direction of the uplink's combiner v: w = sqrt(scale) v. UE k receives UE i's
symbols with the gain g_ki = h_k^H w_i.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, herm
from cfsim.detection.combining.local import Batch, Combiner, LocalCombiner
from cfsim.detection.combining.plugin import follows_clusters
from cfsim.detection.estimation import Estimates
from cfsim.detection.precoding.team import Team
from cfsim.detection.toolkit import Toolkit
from cfsim.radio.config import SinrTerms, ratio
from cfsim.settings import check_size, read_only

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_AP_MOMENTS = 20_000_000


class DownlinkGains(NamedTuple):
    """Each UE's mean downlink gain, and the variance of its interference and noise.

    A UE receives y = gain s + e for its symbols s, and `variance` is that of e.
    """

    gain: np.ndarray
    variance: np.ndarray


class ApMoments(NamedTuple):
    """The moments of the channel from each AP's precoder to each UE. Both arrays are (L, K, K).

    With v_il the precoder of AP l for UE i, scaled to a mean squared norm of 1, `mean[l, k, i]` is
    E{h_kl^H v_il} and `power[l, k, i]` is E|h_kl^H v_il|^2.
    """

    mean: np.ndarray
    power: np.ndarray


def _gains(mean_gain: np.ndarray, received_power: np.ndarray) -> DownlinkGains:
    """Return each UE's gain and variance, from its mean gain and its mean received signal power.

    For UE k those are the means of g_kk and of sum_i |g_ki|^2. The noise adds 1 to the variance.
    """
    return DownlinkGains(mean_gain, (received_power - abs2(mean_gain)).clip(0) + 1)


class CentralRows:
    """Computes the directions of a central precoder, which are the uplink's combining vectors.

    `serves`, (L, K), marks the APs that may send to each UE.
    """

    def __init__(self, toolkit: Toolkit, method: Combiner, serves: np.ndarray) -> None:
        L, K = serves.shape
        self.combiner = toolkit.central(method, toolkit.estimator, serves)
        self.groups = [(np.ones(L, bool), np.ones(K, bool))]
        if not follows_clusters(method):
            # CPUs that do not cooperate each have a group of APs and UEs of their own.
            ap_sets, set_of_ue = np.unique(serves.T, axis=0, return_inverse=True)
            self.groups = [
                (aps, set_of_ue.ravel() == index) for index, aps in enumerate(ap_sets) if aps.any()
            ]

    def __call__(self, batch: Batch) -> Iterator[tuple[np.ndarray, "np.ndarray | list[csr_array]"]]:
        """Yield a mask of UEs and their unscaled precoders, for each group of cooperating APs.

        The precoders are a matrix V^H, (K, L N), for each block of the batch. Only the rows of the
        masked UEs apply.
        """
        for aps, ues in self.groups:
            mmse = chosen = _only_aps(batch.mmse, aps)
            if batch.chosen is not batch.mmse:
                chosen = _only_aps(batch.chosen, aps)
            yield ues, self.combiner(mmse, chosen, complex).rows


def dense(rows: "np.ndarray | csr_array") -> np.ndarray:
    return rows if isinstance(rows, np.ndarray) else rows.toarray()


class CentralMoments:
    """Averages a central precoder's squared norms and the gains that it gives the UEs, over blocks.

    The averages are of the unscaled precoder, so any power allocation can be applied afterwards.
    """

    def __init__(self, toolkit: Toolkit, precoder: CentralRows | Team) -> None:
        drop = toolkit.radio.drop
        self.blocks = 0
        L, N, K = self.shape = drop.aps, drop.antennas, drop.ues
        self.precoder = precoder
        self.gain_sum, self.cross_power_sum = np.zeros(K, complex), np.zeros((K, K))
        self.norm_sums = np.zeros((K, L * N))

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for ues, each_block in self.precoder(batch):
            for rows, channel in zip(each_block, h):
                gains = rows @ channel.reshape(-1, len(ues))  # Entry [i, k] is conj(g_ki).
                self.gain_sum += ues * gains.diagonal().conj()
                self.cross_power_sum += ues[:, None] * abs2(gains)
                np.add(self.norm_sums, abs2(dense(rows)), out=self.norm_sums, where=ues[:, None])
        self.blocks += batch.blocks

    def by_antenna(self) -> np.ndarray:
        """Return the mean squared weight E|v|^2 of each antenna for each UE, (L, N, K)."""
        return (self.norm_sums / self.blocks).T.reshape(self.shape)

    def sinr_terms(self) -> SinrTerms:
        """Return the terms of the hardening SINR, for precoders with a mean squared norm of 1."""
        norms = self.norm_sums.sum(axis=1)
        signal = ratio(abs2(self.gain_sum) / self.blocks, norms)
        interference = ratio(self.cross_power_sum.T, norms) - np.diag(signal)
        return SinrTerms(signal, interference.clip(0), np.ones(len(signal)))

    def gains(self, scale: np.ndarray) -> DownlinkGains:
        """Return each UE's mean gain and variance if UE k's precoder is sqrt(scale[k]) v_k."""
        return _gains(
            np.sqrt(scale) * self.gain_sum / self.blocks, scale @ self.cross_power_sum / self.blocks
        )


def _only_aps(estimates: Estimates, aps: np.ndarray) -> Estimates:
    """Return the channel estimates with zeros for every AP outside the mask `aps`."""
    if aps.all():
        return estimates
    return replace(estimates, h_hat=read_only(estimates.h_hat * aps[:, None, None]))


class LocalNorms:
    """Averages the squared weights of the APs' unscaled local precoders over blocks."""

    def __init__(self, combiner: LocalCombiner) -> None:
        self.combiner, self.blocks = combiner, 0
        L, S = combiner.clusters.ue.shape
        self.norm_sums = np.zeros((L, combiner.E.shape[-1], S))

    def add(self, batch: Batch, h: np.ndarray) -> None:
        self.norm_sums += abs2(batch.combining(self.combiner).v).sum(axis=0)
        self.blocks += batch.blocks

    def by_antenna(self) -> np.ndarray:
        """Return the mean squared weight E|v|^2 of each antenna for each UE, (L, N, K)."""
        return self.combiner.clusters.spread(self.norm_sums / self.blocks)


class ApMomentSums:
    """Sums the gains from each AP's local precoders to every UE, over the training blocks.

    The result is an `ApMoments`, which does not depend on the power allocation.
    """

    def __init__(self, combiner: LocalCombiner) -> None:
        L, K = combiner.serves.shape
        check_size("APs x UEs^2, for local_moments,", MAX_AP_MOMENTS, L, K, K)
        self.combiner, self.blocks = combiner, 0
        shape = L, K, combiner.clusters.ue.shape[1]  # a column for each UE that an AP serves
        self.gains, self.powers = np.zeros(shape, complex), np.zeros(shape)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for v, channel in zip(batch.combining(self.combiner).v, h):
            gains = herm(channel) @ v
            self.gains += gains
            self.powers += abs2(gains)
        self.blocks += batch.blocks

    def moments(self, norm: np.ndarray) -> ApMoments:
        """Return the mean gains and powers, for precoders scaled to a mean squared norm of 1.

        `norm`, (L, K), is the mean squared norm before scaling. Where it is 0, so are the moments.
        """
        spread, norm = self.combiner.clusters.spread, norm[:, None]
        mean = ratio(spread(self.gains / self.blocks), np.sqrt(norm))
        power = ratio(spread(self.powers / self.blocks), norm)
        return ApMoments(read_only(mean), read_only(power))


class LocalMoments:
    """Averages the gain and the power that each UE receives from all the APs' local precoders.

    The APs' signals add up in the air, so each precoder's power factor `scale`, (L, K), must be
    known beforehand.
    """

    def __init__(self, combiner: LocalCombiner, scale: np.ndarray) -> None:
        self.combiner, self.blocks = combiner, 0
        ue = combiner.clusters.ue
        self.amplitude = np.sqrt(np.take_along_axis(scale, ue, axis=1))[:, None]
        self.gain_sum, self.power_sum = np.zeros(scale.shape[1], complex), np.zeros(scale.shape[1])

    def add(self, batch: Batch, h: np.ndarray) -> None:
        v, ue = batch.combining(self.combiner).v, self.combiner.clusters.ue
        K = len(self.gain_sum)
        # The precoders are rounded to the precision of the channels, as they are when sent.
        for w, channel in zip(np.multiply(v, self.amplitude, dtype=h.dtype), h):
            if self.combiner.clusters.everyone:
                gains = w.reshape(-1, K).T @ channel.reshape(-1, K).conj()
            else:
                gains = _clustered_gains(w, ue, read_only(channel))
            gains = gains.astype(complex)
            self.gain_sum += gains.diagonal()  # Entry [i, k] is g_ki.
            self.power_sum += abs2(gains).sum(axis=0)
        self.blocks += batch.blocks

    def gains(self) -> DownlinkGains:
        return _gains(self.gain_sum / self.blocks, self.power_sum / self.blocks)


class LocalContributions(LocalMoments):
    """Averages the UEs' gains under local precoding, and also each AP's contribution to them."""

    def __init__(self, combiner: LocalCombiner, scale: np.ndarray) -> None:
        super().__init__(combiner, scale)
        self.ap_gain_sums = np.zeros(self.amplitude.shape, complex)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        super().add(batch, h)
        clusters = self.combiner.clusters
        if not clusters.everyone:
            h = np.take_along_axis(h, clusters.ue[None, :, None], axis=3)
        self.ap_gain_sums[:, 0] += np.einsum(
            "blas,blas->ls", batch.combining(self.combiner).v, h.conj()
        )

    def by_ap(self) -> np.ndarray:
        """Return the fraction of each UE's mean gain that comes from each AP, (L, K)."""
        parts = self.combiner.clusters.spread(self.ap_gain_sums * self.amplitude)[:, 0]
        total = parts.sum(axis=0)
        return np.divide(parts, total, out=np.zeros_like(parts), where=total != 0)


@compiled
def _clustered_gains(w: np.ndarray, ue: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Return the K x K downlink gains of one block, when each AP serves only some UEs.

    Entry [i, k] is the gain from UE i's symbols to UE k. The precoders `w` are (L, N, S), and `ue`,
    (L, S), names the UE of each column.
    """
    L, N, K = h.shape
    gains = np.zeros((K, K), h.dtype)
    for ap in range(L):
        for column in range(ue.shape[1]):
            target = gains[ue[ap, column]]
            for a in range(N):
                weight, row = w[ap, a, column], h[ap, a]
                if weight != 0:
                    for k in range(K):
                        target[k] += weight * row[k].conjugate()
    return gains
