"""Combining at each AP, over its own antennas (Levels 1 to 3).

All APs are computed at once. Arrays are (n, L, N, S): n coherence blocks, L APs, N antennas, and a
column for each of the S UEs that an AP serves (see clusters.py).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.algebra import abs2, herm, inner, times, whitener
from cfsim.detection.combining.clusters import Clusters, weighted_errors
from cfsim.detection.combining.plugin import UserCombiner, ask_combiner, follows_clusters
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.errors import Plugin
from cfsim.radio.config import ratio
from cfsim.settings import read_only

Combiner = str | Plugin  # the name of a built-in method, or a user's function
FEW_ANTENNAS = 8  # With more antennas, LAPACK and BLAS are faster than the compiled loops.


@dataclass(frozen=True)
class LocalCombining:
    """Every AP's combining vectors for n coherence blocks, with the terms of their SINRs.

    `v` is (n, L, N, S), with a column for each UE that an AP serves. For each vector, `gain` is v^H
    h_hat, `output` is the expected |v^H y|^2, and `power_mw` is its UE's transmit power.
    """

    v: np.ndarray
    gain: np.ndarray
    output: np.ndarray
    power_mw: np.ndarray

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance of the interference and noise after combining: Eq. (27)'s denominator."""
        return self.output - self.power_mw * abs2(self.gain)

    @property
    def sinr(self) -> np.ndarray:
        """The SINR of each AP's own estimate of each UE: Eq. (27), or Eq. (28) for L-MMSE."""
        return ratio(self.power_mw * abs2(self.gain), self.variance)

    @cached_property
    def rows(self) -> np.ndarray:
        """The combiners as rows v^H, (n, L, S, N), which multiply the samples as in Eq. (15)."""
        return read_only(np.ascontiguousarray(herm(self.v.astype(np.complex64))))


class LocalCombiner:
    """Computes each AP's combining vectors from that AP's own channel estimates.

    `method` is "mr", "mmse", "lpmmse" (local partial MMSE) or a user's function.
    """

    def __init__(self, estimator: Estimator, method: Combiner) -> None:
        serves = estimator.radio.serves
        self.method, self.estimator = method, estimator
        self.power = estimator.radio.sent_mw
        self.clustered = follows_clusters(method)
        self.serves = serves if self.clustered else np.ones_like(serves)
        every_ue = isinstance(method, UserCombiner) and method.row_for_every_ue
        self.clusters = Clusters(np.ones_like(serves) if every_ue else self.serves)
        self.served_power = self.power[self.clusters.ue] * self.clusters.used
        self.E = estimator.chosen_E
        if method == "lpmmse":
            served = (serves * self.power)[:, None]
            self.E = weighted_errors(served, estimator.chosen_C)[:, 0] + estimator.noise
        # With more antennas than served UEs, `_mmse` solves the smaller system, which needs E^-1.
        antennas, served_ues = self.E.shape[-1], self.served_power.shape[1]
        self.E_inverse = np.linalg.inv(self.E) if antennas > served_ues else None

    def __call__(self, mmse: Estimates, chosen: Estimates) -> LocalCombining:
        """Build the combiners from the `chosen` estimates, and their SINR terms from `mmse`."""
        v = self.vectors(chosen)
        gain = inner(v, self.clusters.pick(mmse.h_hat))
        if self.method == "mmse" and chosen is mmse:
            # The MMSE combiner solves B v = p h_hat, so v^H B v is p times the gain.
            output = self.served_power * gain.real
        else:
            output = inner(v, times(covariance(mmse.h_hat, self.power, mmse.E), v)).real
        return LocalCombining(v, gain, output, self.served_power)

    def vectors(self, chosen: Estimates) -> np.ndarray:
        """Return the combining vectors, (blocks, L, N, S), of the S UEs that each AP serves."""
        if callable(self.method):
            return self._call_plugin(self.method, chosen)
        h = self.clusters.pick(chosen.h_hat)
        return h.astype(complex) if self.method == "mr" else self._mmse(h)

    def _mmse(self, h: np.ndarray) -> np.ndarray:
        """Return the local MMSE combiners of Eq. (16), for the served UEs' channel estimates `h`.

        It inverts an N x N or an S x S matrix, whichever is smaller.
        """
        power = self.served_power[:, None]
        if self.E_inverse is not None:
            scaled = h * np.sqrt(power)
            filtered = self.E_inverse @ scaled
            gram = herm(scaled) @ filtered + np.eye(h.shape[-1])
            return filtered @ (np.linalg.inv(gram) * np.sqrt(power))
        # Two triangular factors keep 1 - gain accurate; one explicit inverse would not.
        B = covariance(h, self.served_power, self.E)
        if h.shape[-2] <= FEW_ANTENNAS:
            return _solve(B, read_only(h), self.served_power)
        T = whitener(B)
        return times(herm(T), times(T, h * power))

    def _call_plugin(self, plugin: Plugin, chosen: Estimates) -> np.ndarray:
        """Return a user's combining vectors, by calling the function for each block and AP."""
        v = np.zeros(chosen.h_hat.shape, complex)
        for block, ap in product(range(len(v)), np.flatnonzero(self.serves.any(axis=1))):
            aps = np.array([ap])
            v[block, ap] = ask_combiner(
                plugin, chosen.of(block), rows=aps, aps=aps, serves=self.serves, power_mw=self.power
            )
        return self.clusters.pick(v)


def covariance(h: np.ndarray, power: np.ndarray, E: np.ndarray) -> np.ndarray:
    """Return the covariance of each AP's received samples, given its channel estimates `h`.

    That is B = sum_k power_k h_k h_k^H + E, where E covers estimation errors and noise.
    """
    if h.shape[-2] > FEW_ANTENNAS:
        h = h.astype(complex)
        return (h * power[..., None, :]) @ herm(h) + E
    by_ap = np.ascontiguousarray(np.broadcast_to(power, (len(E), h.shape[-1])))
    return _covariance(read_only(h), read_only(by_ap), read_only(E))


@compiled
def _covariance(h: np.ndarray, power: np.ndarray, E: np.ndarray) -> np.ndarray:
    """Return B = sum_k power[l, k] h_k h_k^H + E in double precision, for `h` (n, L, N, K)."""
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
    """Solve B v = power h for each block and AP, by Cholesky factorisation.

    `B` is overwritten with its factor, whose diagonal is stored as reciprocals.
    """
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
                _substitute(x, a, F[a], 0, a)
            for a in range(N - 1, -1, -1):
                for b in range(a + 1, N):
                    F[a, b] = F[b, a].conjugate()
                _substitute(x, a, F[a], a + 1, N)
    return v


@compiled
def _substitute(x: np.ndarray, a: int, row: np.ndarray, first: int, end: int) -> None:
    """Solve for row `a` of `x` in place, as one step of forward or back substitution.

    The rows of `x` from `first` up to `end` are already solved. `row` is row `a` of the triangular
    factor, with the reciprocal of its diagonal entry.
    """
    unknown, scale = x[a], row[a].real
    for b in range(first, end):
        solved, weight = x[b], row[b]
        for s in range(len(unknown)):
            unknown[s] -= weight * solved[s]
    for s in range(len(unknown)):
        unknown[s] = complex(unknown[s].real * scale, unknown[s].imag * scale)


class Batch:
    """The APs' channel estimates for a few coherence blocks, and a cache of what follows from them.

    `z` holds the despread pilots. `mmse` holds the MMSE estimates, and `chosen` those of the user's
    choice of estimator. All receivers share a batch, so each combiner is computed only once.
    """

    def __init__(
        self, estimator: Estimator, z: np.ndarray, side_information: np.ndarray | None = None
    ) -> None:
        self.blocks, self.side_information = len(z), side_information
        self.mmse, self.chosen = estimator(z, side_information)
        self._cache: dict[object, Any] = {}

    def combining(self, combiner: LocalCombiner) -> LocalCombining:
        """Return the vectors and SINR terms of `combiner` for these blocks, and cache them."""
        if combiner not in self._cache:
            self._cache[combiner] = combiner(self.mmse, self.chosen)
        return self._cache[combiner]

    def once(self, work: Callable[["Batch"], np.ndarray]) -> np.ndarray:
        """Return `work(self)`, which is computed on the first call and then cached."""
        if work not in self._cache:
            self._cache[work] = work(self)
        return self._cache[work]
