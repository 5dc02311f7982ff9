"""Combining at a CPU, for Level 4. An AP that did not contribute has estimates of zero."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from cfsim.detection.algebra import abs2, herm, inner, times, whitener
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.detection.plugin import ask_combiner
from cfsim.errors import Plugin
from cfsim.radio.uplink import ratio

# Directions weaker than this share of the strongest are complex64 rounding, not signal.
ZF_RANK_TOLERANCE = 1e-6


@dataclass(frozen=True)
class CentralCombining:
    """`rows` is V^H, (K, L N). `gain` and `variance`, (K,), make up the SINR of Eq. (12).

    For SIC, `cross` holds v_k^H h_hat_i, with which decoded signals are subtracted.
    """

    rows: np.ndarray | csr_array
    gain: np.ndarray
    variance: np.ndarray
    cross: np.ndarray | None = None


class CentralCombiner:
    """One of "mr", "mmse", "zf", "rzf" and "sic", or a user's function."""

    def __init__(
        self, estimator: Estimator, kind: str | Plugin, order: np.ndarray | None = None
    ) -> None:
        self.kind, self.power = kind, estimator.uplink.power_mw
        self.order = np.arange(len(self.power)) if order is None else order
        self.whitener = whitener(estimator.chosen_E)
        self.root_power = np.sqrt(self.power)

    def __call__(self, mmse: Estimates, chosen: Estimates) -> CentralCombining:
        """One block."""
        if self.kind == "mmse" and chosen is mmse:
            W = self._whitened(mmse.h_hat)
            inverse, gain, variance = mmse_terms(gram(W), self.power)
            return CentralCombining(self._rows(W, inverse * self.root_power), gain, variance)
        rows = self._combiners(chosen)
        L, N, K = mmse.h_hat.shape
        cross = rows @ mmse.h_hat.reshape(-1, K)
        v = herm(rows).reshape(L, N, K)
        interferes = ~np.eye(K, dtype=bool)
        if self.kind == "sic":
            stage = np.argsort(self.order)
            interferes = stage > stage[:, None]
        variance = (abs2(cross) * interferes) @ self.power + inner(v, times(mmse.E, v)).real.sum(0)
        return CentralCombining(rows, cross.diagonal(), variance, cross)

    def sinr(self, mmse: Estimates, chosen: Estimates) -> np.ndarray:
        """Eq. (12) for one block. For MMSE it is Eq. (14), which needs no combiner."""
        if self.kind == "mmse" and chosen is mmse:
            _, gain, variance = mmse_terms(gram(self._whitened(mmse.h_hat)), self.power)
        else:
            combining = self(mmse, chosen)
            gain, variance = combining.gain, combining.variance
        return ratio(self.power * abs2(gain), variance)

    def _whitened(self, h_hat: np.ndarray) -> np.ndarray:
        """W, (L N, K): the channel from unit-power symbols to samples with white noise."""
        return times(self.whitener, h_hat * self.root_power).reshape(-1, len(self.power))

    def _rows(self, W: np.ndarray, mixing: np.ndarray) -> np.ndarray:
        """V^H for the combiners W @ mixing, which act on whitened samples."""
        v = (W @ mixing).reshape(len(self.whitener), -1, len(self.power))
        return herm(times(herm(self.whitener), v).reshape(W.shape))

    def _combiners(self, chosen: Estimates) -> np.ndarray:
        K = len(self.power)
        H = chosen.h_hat.reshape(-1, K).astype(complex)
        if callable(self.kind):
            v = np.zeros(chosen.h_hat.shape, complex)
            present = np.flatnonzero(chosen.h_hat.any(axis=(1, 2)))
            if len(present):
                own = ask_combiner(self.kind, chosen, present, self.power)
                v[present] = own.reshape(len(present), -1, K)
            return herm(v.reshape(-1, K))
        if self.kind == "mr":
            return herm(H)
        if self.kind == "zf":
            # Unit columns make the rank a matter of directions, not of path loss.
            scale = ratio(1.0 * (self.power > 0), np.linalg.norm(H, axis=0))
            return scale[:, None] * np.linalg.pinv(H * scale, ZF_RANK_TOLERANCE)
        if self.kind == "rzf":
            H *= self.root_power
            return self.root_power[:, None] * np.linalg.solve(gram(H) + np.eye(K), herm(H))
        W = self._whitened(chosen.h_hat)
        if self.kind == "mmse":
            return self._rows(W, np.linalg.inv(gram(W) + np.eye(K)) * self.root_power)
        return self._rows(W, self._sic_mixing(W))

    def _sic_mixing(self, W: np.ndarray) -> np.ndarray:
        """MMSE against the UEs not yet decoded, for all stages from one Cholesky factor.

        With the last-decoded UE first, each stage's matrix is a leading block of I + W^H W.
        """
        back, K = self.order[::-1], len(self.power)
        factor = np.linalg.cholesky(gram(W)[np.ix_(back, back)] + np.eye(K))
        mixing = np.empty((K, K), complex)
        inverse = solve_triangular(factor, np.eye(K), lower=True)
        mixing[np.ix_(back, back)] = herm(inverse) / factor.diagonal()
        return mixing * self.root_power


def gram(W: np.ndarray) -> np.ndarray:
    """W^H W. On real and imaginary parts, BLAS sees the symmetry and does half the work."""
    parts = np.ascontiguousarray(W, complex).view(float)
    P = parts.T @ parts
    return (P[::2, ::2] + P[1::2, 1::2]) + 1j * (P[::2, 1::2] - P[1::2, ::2])


def mmse_terms(G: np.ndarray, power_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eq. (13) in K dimensions: (I + G)^-1, and the MMSE estimate's gain and error variance."""
    inverse = np.linalg.inv(G + np.eye(len(G)))
    error = inverse.diagonal().real
    # 1 - error would lose a weak UE's gain to rounding.
    gain = np.where(error < 0.5, 1 - error, np.einsum("ki,ik->k", inverse, G).real).clip(0)
    return inverse, gain, power_mw * gain * error
