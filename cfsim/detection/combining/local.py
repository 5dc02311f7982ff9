"""Combining at the APs, for Levels 1 to 3. Each AP uses its own antennas; all are done at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, herm, inner, times, whitener
from cfsim.detection.combining.clusters import Clusters, weighted_errors
from cfsim.detection.combining.plugin import OwnCombiner, ask_combiner, follows_clusters
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.errors import Plugin
from cfsim.radio.config import ratio
from cfsim.settings import read_only

Combiner = str | Plugin
FEW_ANTENNAS = 8  # with more, LAPACK and BLAS beat the compiled loops


@dataclass(frozen=True)
class LocalCombining:
    """Combiners v, (n, L, N, S), and for each the gain v^H h_hat and the mean of |v^H y|^2."""

    v: np.ndarray
    gain: np.ndarray
    output: np.ndarray
    power_mw: np.ndarray

    @cached_property
    def variance(self) -> np.ndarray:
        """The denominator of Eq. (27)."""
        return self.output - self.power_mw * abs2(self.gain)

    @property
    def sinr(self) -> np.ndarray:
        """Eq. (27), which for L-MMSE is Eq. (28)."""
        return ratio(self.power_mw * abs2(self.gain), self.variance)

    @cached_property
    def rows(self) -> np.ndarray:
        """v^H, (n, L, S, N), ready to multiply received samples as in Eq. (15)."""
        return read_only(np.ascontiguousarray(herm(self.v.astype(np.complex64))))


class LocalCombiner:
    """One way of combining: "mr", "mmse", "lpmmse" or a user's function."""

    def __init__(self, estimator: Estimator, kind: Combiner) -> None:
        serves = estimator.radio.serves
        self.kind, self.estimator, self.power = kind, estimator, estimator.radio.sent_mw
        self.clustered = follows_clusters(kind)
        self.serves = serves if self.clustered else np.ones_like(serves)
        every_ue = isinstance(kind, OwnCombiner) and kind.row_for_every_ue
        self.clusters = Clusters(np.ones_like(serves) if every_ue else self.serves)
        self.slot_power = self.power[self.clusters.ue] * self.clusters.used
        self.E = estimator.chosen_E
        if kind == "lpmmse":
            served = (serves * self.power)[:, None]
            self.E = weighted_errors(served, estimator.chosen_C)[:, 0] + estimator.noise
        self.E_inverse = (
            np.linalg.inv(self.E) if self.E.shape[-1] > self.slot_power.shape[1] else None
        )

    def __call__(self, mmse: Estimates, chosen: Estimates) -> LocalCombining:
        v, own = self.vectors(chosen), self.clusters.pick(mmse.h_hat)
        gain = inner(v, own)
        if self.kind == "mmse" and chosen is mmse:
            output = self.slot_power * gain.real  # since B v = p h_hat
        else:
            output = inner(v, times(covariance(mmse.h_hat, self.power, mmse.E), v)).real
        return LocalCombining(v, gain, output, self.slot_power)

    def vectors(self, chosen: Estimates) -> np.ndarray:
        """v, (n, L, N, S)."""
        if callable(self.kind):
            return self._ask(self.kind, chosen)
        h = self.clusters.pick(chosen.h_hat)
        return h.astype(complex) if self.kind == "mr" else self._mmse(h)

    def _mmse(self, h: np.ndarray) -> np.ndarray:
        """Eq. (16), through the smaller of an N x N and an S x S matrix."""
        power = self.slot_power[:, None]
        if self.E_inverse is not None:
            scaled = h * np.sqrt(power)
            filtered = self.E_inverse @ scaled
            gram = herm(scaled) @ filtered + np.eye(h.shape[-1])
            return filtered @ (np.linalg.inv(gram) * np.sqrt(power))
        # Two triangular factors keep 1 - gain accurate; one explicit inverse would not.
        B = covariance(h, self.slot_power, self.E)
        if h.shape[-2] <= FEW_ANTENNAS:
            return _solve(B, read_only(h), self.slot_power)
        T = whitener(B)
        return times(herm(T), times(T, h * power))

    def _ask(self, plugin: Plugin, chosen: Estimates) -> np.ndarray:
        v = np.zeros(chosen.h_hat.shape, complex)
        for block, ap in product(range(len(v)), np.flatnonzero(self.serves.any(axis=1))):
            own = np.array([ap])
            v[block, ap] = ask_combiner(plugin, chosen.of(block), own, own, self.serves, self.power)
        return self.clusters.pick(v)


def covariance(h: np.ndarray, power: np.ndarray, E: np.ndarray) -> np.ndarray:
    """B, the covariance of an AP's samples given its estimates."""
    if h.shape[-2] > FEW_ANTENNAS:
        h = h.astype(complex)
        return (h * power[..., None, :]) @ herm(h) + E
    by_ap = np.ascontiguousarray(np.broadcast_to(power, (len(E), h.shape[-1])))
    return _covariance(read_only(h), read_only(by_ap), read_only(E))


@compiled
def _covariance(h: np.ndarray, power: np.ndarray, E: np.ndarray) -> np.ndarray:
    """B = sum_k power[l, k] h h^H + E in double precision, for h of shape (n, L, N, K)."""
    n, L, N, K = h.shape
    B = np.empty((n, L, N, N), np.complex128)
    re, im = np.empty((N, K)), np.empty((N, K))
    for block in range(n):
        for ap in range(L):
            for a in range(N):
                for k in range(K):
                    re[a, k], im[a, k] = h[block, ap, a, k].real, h[block, ap, a, k].imag
                for b in range(a + 1):
                    real = imag = 0.0
                    for k in range(K):
                        real += power[ap, k] * (re[a, k] * re[b, k] + im[a, k] * im[b, k])
                        imag += power[ap, k] * (im[a, k] * re[b, k] - re[a, k] * im[b, k])
                    B[block, ap, b, a] = complex(real, -imag) + E[ap, b, a]
                    B[block, ap, a, b] = complex(real, imag) + E[ap, a, b]
    return B


@compiled
def _solve(B: np.ndarray, h: np.ndarray, power: np.ndarray) -> np.ndarray:
    """B^-1 (h power), by Cholesky's factor of each B, which overwrites it."""
    n, L, N, S = h.shape
    v = np.empty(h.shape, np.complex128)
    for block in range(n):
        for ap in range(L):
            F, x = B[block, ap], v[block, ap]
            for a in range(N):
                for s in range(S):
                    x[a, s] = h[block, ap, a, s] * power[ap, s]
                for b in range(a + 1):
                    for c in range(b):
                        F[a, b] -= F[a, c] * F[b, c].conjugate()
                    F[a, b] = F[a, b] * F[b, b].real if b < a else 1 / np.sqrt(F[a, a].real)
                _substitute(x, a, F[a], 0, a)  # the diagonal holds reciprocals
            for a in range(N - 1, -1, -1):
                for b in range(a + 1, N):
                    F[a, b] = F[b, a].conjugate()
                _substitute(x, a, F[a], a + 1, N)
    return v


@compiled
def _substitute(x: np.ndarray, a: int, row: np.ndarray, first: int, end: int) -> None:
    """One step through a triangular factor: solve for x[a], given the rows from first to end."""
    own, scale = x[a], row[a].real
    for b in range(first, end):
        known, weight = x[b], row[b]
        for s in range(len(own)):
            own[s] -= weight * known[s]
    for s in range(len(own)):
        own[s] = complex(own[s].real * scale, own[s].imag * scale)


class Batch:
    """A few blocks as the APs see them. Each combiner is worked out once, for all who ask."""

    def __init__(
        self, estimator: Estimator, z: np.ndarray, side_information: np.ndarray | None = None
    ) -> None:
        self.blocks, self.side_information = len(z), side_information
        self.mmse, self.chosen = estimator(z, side_information)
        self._done: dict[object, Any] = {}

    def combining(self, combiner: LocalCombiner) -> LocalCombining:
        if combiner not in self._done:
            self._done[combiner] = combiner(self.mmse, self.chosen)
        return self._done[combiner]

    def once(self, work: Callable[["Batch"], np.ndarray]) -> np.ndarray:
        if work not in self._done:
            self._done[work] = work(self)
        return self._done[work]
