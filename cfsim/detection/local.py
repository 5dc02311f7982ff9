"""Combining at the APs, for Levels 1 to 3. Each AP uses its own antennas; all are done at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfsim.detection import kernels
from cfsim.detection.algebra import abs2, herm, inner, times, whitener
from cfsim.detection.clusters import Clusters, weighted_errors
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.detection.plugin import ask_combiner
from cfsim.errors import Plugin
from cfsim.radio.uplink import ratio
from cfsim.settings import read_only

Combiner = str | Plugin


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
        serves = estimator.uplink.serves
        self.kind, self.estimator, self.power = kind, estimator, estimator.uplink.power_mw
        self.clusters = Clusters(serves if kind == "lpmmse" else np.ones_like(serves))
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
        h = self.clusters.pick(chosen.h_hat).astype(complex)
        return h if self.kind == "mr" else self._mmse(h)

    def _mmse(self, h: np.ndarray) -> np.ndarray:
        """Eq. (16), through the smaller of an N x N and an S x S matrix."""
        power = self.slot_power[:, None]
        if self.E_inverse is not None:
            scaled = h * np.sqrt(power)
            filtered = self.E_inverse @ scaled
            gram = herm(scaled) @ filtered + np.eye(h.shape[-1])
            return filtered @ (np.linalg.inv(gram) * np.sqrt(power))
        # Two triangular factors keep 1 - gain accurate; one explicit inverse would not.
        T = whitener(covariance(h, self.slot_power, self.E))
        return times(herm(T), times(T, h * power))

    def _ask(self, plugin: Plugin, chosen: Estimates) -> np.ndarray:
        v = np.empty(chosen.h_hat.shape, complex)
        for block, h_hat in enumerate(chosen.h_hat):
            one = replace(chosen, h_hat=h_hat)
            for ap in range(len(h_hat)):
                v[block, ap] = ask_combiner(plugin, one, slice(ap, ap + 1), self.power)
        return v


def covariance(h: np.ndarray, power: np.ndarray, E: np.ndarray) -> np.ndarray:
    """B, the covariance of an AP's samples given its estimates."""
    if h.shape[-2] > 8:
        h = h.astype(complex)
        return (h * power[..., None, :]) @ herm(h) + E
    by_ap = np.ascontiguousarray(np.broadcast_to(power, (len(E), h.shape[-1])))
    return kernels.covariance(read_only(h), read_only(by_ap), read_only(E))


class Batch:
    """A few blocks as the APs see them. Each combiner is worked out once, for all who ask."""

    def __init__(
        self, estimator: Estimator, z: np.ndarray, phase: np.ndarray | None = None
    ) -> None:
        self.blocks = len(z)
        self.phase = None if estimator.h_bar is None else phase  # only the phase-aware know it
        self.mmse, self.chosen = estimator(z, self.phase)
        self._done: dict[LocalCombiner, LocalCombining] = {}

    def combining(self, combiner: LocalCombiner) -> LocalCombining:
        if combiner not in self._done:
            self._done[combiner] = combiner(self.mmse, self.chosen)
        return self._done[combiner]
