"""Means over blocks of what a precoder sends, and of what the UEs then hear.

A precoder points where the uplink's combiner v does: w = sqrt(scale) v. UE k hears UE i's symbols
through g_ki = h_k^H w_i.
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


class Gains(NamedTuple):
    """Each UE hears y = gain s + e, where e has this variance, with the noise."""

    gain: np.ndarray
    variance: np.ndarray


class ApMoments(NamedTuple):
    """The moments of the channel from each AP's precoder to each UE. Both arrays are (L, K, K).

    With v_il the precoder of AP l for UE i, scaled to a mean squared norm of 1, `mean[l, k, i]` is
    E{h_kl^H v_il} and `power[l, k, i]` is E|h_kl^H v_il|^2.
    """

    mean: np.ndarray
    power: np.ndarray


def _gains(own: np.ndarray, total: np.ndarray) -> Gains:
    """From the means of g_kk, and of the sum over i of |g_ki|^2."""
    return Gains(own, (total - abs2(own)).clip(0) + 1)


class CentralRows:
    """A central precoder over the APs that `serves`, (L, K), marks."""

    def __init__(self, toolkit: Toolkit, kind: Combiner, serves: np.ndarray) -> None:
        L, K = serves.shape
        self.combiner = toolkit.central(kind, toolkit.estimator, serves)
        self.groups = [(np.ones(L, bool), np.ones(K, bool))]
        if not follows_clusters(kind):  # CPUs that do not cooperate each have their own APs and UEs
            sets, which = np.unique(serves.T, axis=0, return_inverse=True)
            self.groups = [(aps, which.ravel() == i) for i, aps in enumerate(sets) if aps.any()]

    def __call__(self, batch: Batch) -> Iterator[tuple[np.ndarray, "np.ndarray | list[csr_array]"]]:
        """For each group: which UEs are its own, and v^H as (K, L N) for each block."""
        for aps, ues in self.groups:
            mmse = chosen = _only(batch.mmse, aps)
            if batch.chosen is not batch.mmse:
                chosen = _only(batch.chosen, aps)
            yield ues, self.combiner(mmse, chosen, complex).rows


def dense(rows: "np.ndarray | csr_array") -> np.ndarray:
    return rows if isinstance(rows, np.ndarray) else rows.toarray()


class CentralMoments:
    """Any scales can be applied afterwards."""

    def __init__(self, toolkit: Toolkit, precoder: CentralRows | Team) -> None:
        drop, self.blocks = toolkit.radio.drop, 0
        L, N, K = self.shape = drop.aps, drop.antennas, drop.ues
        self.precoder = precoder
        self.own, self.cross = np.zeros(K, complex), np.zeros((K, K))
        self.sizes = np.zeros((K, L * N))

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for ues, each_block in self.precoder(batch):
            for rows, channel in zip(each_block, h):
                gains = rows @ channel.reshape(-1, len(ues))  # row i holds g_ki, conjugated
                self.own += ues * gains.diagonal().conj()
                self.cross += ues[:, None] * abs2(gains)
                np.add(self.sizes, abs2(dense(rows)), out=self.sizes, where=ues[:, None])
        self.blocks += batch.blocks

    def by_antenna(self) -> np.ndarray:
        """E|v|^2, as (L, N, K)."""
        return (self.sizes / self.blocks).T.reshape(self.shape)

    def sinr_terms(self) -> SinrTerms:
        """Of the hardening SINR, in the powers of precoders that have a mean size of 1."""
        sizes = self.sizes.sum(axis=1)
        signal = ratio(abs2(self.own) / self.blocks, sizes)
        interference = ratio(self.cross.T, sizes) - np.diag(signal)
        return SinrTerms(signal, interference.clip(0), np.ones(len(signal)))

    def gains(self, scale: np.ndarray) -> Gains:
        return _gains(np.sqrt(scale) * self.own / self.blocks, scale @ self.cross / self.blocks)


def _only(estimates: Estimates, aps: np.ndarray) -> Estimates:
    if aps.all():
        return estimates
    return replace(estimates, h_hat=read_only(estimates.h_hat * aps[:, None, None]))


class LocalSizes:
    def __init__(self, combiner: LocalCombiner) -> None:
        self.combiner, self.blocks = combiner, 0
        L, S = combiner.clusters.ue.shape
        self.sizes = np.zeros((L, combiner.E.shape[-1], S))

    def add(self, batch: Batch, h: np.ndarray) -> None:
        self.sizes += abs2(batch.combining(self.combiner).v).sum(axis=0)
        self.blocks += batch.blocks

    def by_antenna(self) -> np.ndarray:
        """E|v|^2, as (L, N, K)."""
        return self.combiner.clusters.spread(self.sizes / self.blocks)


class ApMomentSums:
    """Adds up the training blocks for `ApMoments`, which hold whatever the powers will be."""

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
        """`norm`, (L, K), is E|v|^2. Where it is 0, so are the moments."""
        spread, norm = self.combiner.clusters.spread, norm[:, None]
        mean = ratio(spread(self.gains / self.blocks), np.sqrt(norm))
        power = ratio(spread(self.powers / self.blocks), norm)
        return ApMoments(read_only(mean), read_only(power))


class LocalMoments:
    """The APs' signals add up in the air, so their `scale`, (L, K), must be known beforehand."""

    def __init__(self, combiner: LocalCombiner, scale: np.ndarray) -> None:
        self.combiner, self.blocks, ue = combiner, 0, combiner.clusters.ue
        self.amplitude = np.sqrt(np.take_along_axis(scale, ue, axis=1))[:, None]
        self.own, self.total = np.zeros(scale.shape[1], complex), np.zeros(scale.shape[1])

    def add(self, batch: Batch, h: np.ndarray) -> None:
        v, ue = batch.combining(self.combiner).v, self.combiner.clusters.ue
        # In the channels' own precision, in which the precoders are sent too.
        for w, channel in zip(np.multiply(v, self.amplitude, dtype=h.dtype), h):
            if self.combiner.clusters.everyone:
                gains = w.reshape(-1, len(self.own)).T @ channel.reshape(-1, len(self.own)).conj()
            else:
                gains = _clustered_gains(w, ue, read_only(channel))
            gains = gains.astype(complex)
            self.own += gains.diagonal()  # row i holds g_ki
            self.total += abs2(gains).sum(axis=0)
        self.blocks += batch.blocks

    def gains(self) -> Gains:
        return _gains(self.own / self.blocks, self.total / self.blocks)


class LocalParts(LocalMoments):
    """Also what each AP adds to each UE's gain."""

    def __init__(self, combiner: LocalCombiner, scale: np.ndarray) -> None:
        super().__init__(combiner, scale)
        self.parts = np.zeros(self.amplitude.shape, complex)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        super().add(batch, h)
        clusters = self.combiner.clusters
        if not clusters.everyone:
            h = np.take_along_axis(h, clusters.ue[None, :, None], axis=3)
        self.parts[:, 0] += np.einsum("blas,blas->ls", batch.combining(self.combiner).v, h.conj())

    def by_ap(self) -> np.ndarray:
        """As shares of that gain, (L, K)."""
        parts = self.combiner.clusters.spread(self.parts * self.amplitude)[:, 0]
        total = parts.sum(axis=0)
        return np.divide(parts, total, out=np.zeros_like(parts), where=total != 0)


@compiled
def _clustered_gains(w: np.ndarray, ue: np.ndarray, h: np.ndarray) -> np.ndarray:
    """w^T conj(h), for precoders (L, N, S) whose slots hold the UEs `ue`."""
    L, N, K = h.shape
    gains = np.zeros((K, K), h.dtype)
    for ap in range(L):
        for slot in range(ue.shape[1]):
            into = gains[ue[ap, slot]]
            for a in range(N):
                weight, row = w[ap, a, slot], h[ap, a]
                for k in range(K if weight != 0 else 0):
                    into[k] += weight * row[k].conjugate()
    return gains
