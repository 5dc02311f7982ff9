"""Means over blocks of what a precoder sends, and of what the UEs then hear.

A precoder points where the uplink's combiner v does: w = sqrt(scale) v. UE k hears UE i's symbols
through g_ki = h_k^H w_i.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cfsim.detection.algebra import abs2
from cfsim.detection.bounds import Toolkit
from cfsim.detection.central import CentralCombiner
from cfsim.detection.estimation import Estimates
from cfsim.detection.local import Batch, Combiner, LocalCombiner
from cfsim.detection.partial import PartialCombiner
from cfsim.settings import read_only


class Gains(NamedTuple):
    """Each UE hears y = gain s + e, where e has this variance, with the noise."""

    gain: np.ndarray
    variance: np.ndarray


def _gains(own: np.ndarray, total: np.ndarray) -> Gains:
    """From the means of g_kk, and of the sum over i of |g_ki|^2."""
    return Gains(own, (total - abs2(own)).clip(0) + 1)


class CentralRows:
    """A central precoder over the APs that `serves`, (L, K), marks."""

    def __init__(self, toolkit: Toolkit, kind: Combiner, serves: np.ndarray) -> None:
        L, K = serves.shape
        self.combiner: CentralCombiner | PartialCombiner
        if kind == "pmmse":
            self.combiner = PartialCombiner(toolkit.estimator, serves, toolkit.neighbours)
            self.groups = [(np.ones(L, bool), np.ones(K, bool))]
        else:
            # CPUs that do not cooperate each have their own APs, and their own UEs.
            self.combiner = CentralCombiner(toolkit.estimator, kind)
            sets, which = np.unique(serves.T, axis=0, return_inverse=True)
            self.groups = [(aps, which.ravel() == i) for i, aps in enumerate(sets) if aps.any()]

    def __call__(self, batch: Batch, block: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each group: which UEs are its own, and v^H as (K, L N)."""
        for aps, ues in self.groups:
            mmse = chosen = _only(batch.mmse, block, aps)
            if batch.chosen is not batch.mmse:
                chosen = _only(batch.chosen, block, aps)
            rows = self.combiner(mmse, chosen).rows
            yield ues, rows if isinstance(rows, np.ndarray) else rows.toarray()


class CentralMoments:
    """Any scales can be applied afterwards."""

    def __init__(self, toolkit: Toolkit, kind: Combiner, serves: np.ndarray) -> None:
        drop, self.blocks = toolkit.uplink.drop, 0
        L, N, K = self.shape = drop.aps, drop.antennas, drop.ues
        self.precoder = CentralRows(toolkit, kind, serves)
        self.own, self.cross = np.zeros(K, complex), np.zeros((K, K))
        self.sizes = np.zeros((K, L * N))

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for block in range(batch.blocks):
            for ues, rows in self.precoder(batch, block):
                gains = rows @ h[block].reshape(-1, len(ues))  # row i holds g_ki, conjugated
                self.own += ues * gains.diagonal().conj()
                self.cross += ues[:, None] * abs2(gains)
                np.add(self.sizes, abs2(rows), out=self.sizes, where=ues[:, None])
        self.blocks += batch.blocks

    def by_antenna(self) -> np.ndarray:
        """E|v|^2, as (L, N, K)."""
        return (self.sizes / self.blocks).T.reshape(self.shape)

    def gains(self, scale: np.ndarray) -> Gains:
        return _gains(np.sqrt(scale) * self.own / self.blocks, scale @ self.cross / self.blocks)


def _only(estimates: Estimates, block: int, aps: np.ndarray) -> Estimates:
    h_hat = estimates.h_hat[block]
    return replace(estimates, h_hat=h_hat if aps.all() else read_only(h_hat * aps[:, None, None]))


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


class LocalMoments:
    """The APs' signals add up in the air, so their `scale`, (L, K), must be known beforehand."""

    def __init__(self, combiner: LocalCombiner, scale: np.ndarray) -> None:
        self.combiner, self.blocks, ue = combiner, 0, combiner.clusters.ue
        self.amplitude = np.sqrt(np.take_along_axis(scale, ue, axis=1))[:, None]
        self.own, self.total = np.zeros(scale.shape[1], complex), np.zeros(scale.shape[1])
        self.columns = ue.repeat(combiner.E.shape[-1], axis=0)  # each antenna's UEs

    def add(self, batch: Batch, h: np.ndarray) -> None:
        (antennas, S), K = self.columns.shape, len(self.own)
        for v, channel in zip(batch.combining(self.combiner).v, h):
            w = (v * self.amplitude).reshape(antennas, S)
            if not self.combiner.clusters.everyone:
                starts = S * np.arange(antennas + 1)
                w = csr_array((w.ravel(), self.columns.ravel(), starts), shape=(antennas, K))
            gains = w.T @ channel.reshape(antennas, K).conj()  # row i holds g_ki
            self.own += gains.diagonal()
            self.total += abs2(gains).sum(axis=0)
        self.blocks += batch.blocks

    def gains(self) -> Gains:
        return _gains(self.own / self.blocks, self.total / self.blocks)
