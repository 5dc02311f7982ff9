"""Combining at a CPU, for Level 4. An AP that did not contribute has estimates of zero."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cfsim.detection.algebra import abs2, apply, by_block, herm, inner, times, whitener
from cfsim.detection.combining.plugin import ask_combiner
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.errors import Plugin
from cfsim.radio.config import ratio

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Directions weaker than this share of the strongest are complex64 rounding, not signal.
ZF_RANK_TOLERANCE = 1e-6
CACHED_ENTRIES = 2**16  # more blocks at a time than have so many channels would outgrow the cache


@dataclass(frozen=True)
class CentralCombining:
    """For P blocks. `rows` is V^H, (P, K, L N), or a sparse matrix for each block.

    `gain` and `variance`, (P, K), make up the SINR of Eq. (12). For SIC, `cross`, (P, K, K), holds
    v_k^H h_hat_i, with which decoded signals are subtracted.
    """

    rows: "np.ndarray | list[csr_array]"
    gain: np.ndarray
    variance: np.ndarray
    cross: np.ndarray | None = None

    def estimates(self, y: np.ndarray) -> np.ndarray:
        """Eq. (8), for streams (L N, P uses) that run across the blocks."""
        return apply_each(self.rows, y)


def apply_each(matrices: "np.ndarray | list[csr_array]", streams: np.ndarray) -> np.ndarray:
    """As `apply`, where each block may have a sparse matrix."""
    if isinstance(matrices, np.ndarray):
        return apply(matrices, streams)
    return np.hstack([one @ own for one, own in zip(matrices, by_block(streams, len(matrices)))])


class CentralCombiner:
    """One of "mr", "mmse", "zf", "rzf" and "sic", or a user's function.

    That is told who `serves` whom, and which `aps` the estimator's are.
    """

    def __init__(
        self,
        estimator: Estimator,
        kind: str | Plugin,
        order: np.ndarray | None = None,
        serves: np.ndarray | None = None,
        aps: np.ndarray | None = None,
    ) -> None:
        L, K = estimator.C.shape[:2]
        self.aps = np.arange(L) if aps is None else aps
        self.serves = np.ones((L, K), bool) if serves is None else serves
        self.kind, self.power = kind, estimator.radio.sent_mw
        self.order = np.arange(len(self.power)) if order is None else order
        self.whitener = whitener(estimator.chosen_E)
        self.root_power = np.sqrt(self.power)
        # Of a UE's power. It is left over when SIC has taken out that UE's symbols.
        self.distortion = 1 - 1 / (1 + estimator.radio.ue_evm**2)

    def __call__(self, mmse: Estimates, chosen: Estimates, dtype: type) -> CentralCombining:
        """For estimates (P, L, N, K). The rows are worked out in double precision, and cast."""
        P, L, N, K = mmse.h_hat.shape
        rows: np.ndarray = np.empty((P, K, L * N), dtype)
        gain, variance = np.empty((P, K), complex), np.empty((P, K))
        cross = np.empty((P, K, K), complex) if self.kind == "sic" else None
        step = max(CACHED_ENTRIES // (L * N * K), 1)
        for some in (slice(first, first + step) for first in range(0, P, step)):
            if self.kind == "mmse" and chosen is mmse:
                W = self._whitened(mmse.h_hat[some])
                inverse, gain[some], variance[some] = mmse_terms(gram(W), self.power)
                v = self._vectors(W, inverse * self.root_power)
            else:
                v = self._combiners(chosen.of(some))
                heard, variance[some] = self._beliefs(v, mmse.of(some))
                gain[some] = heard.diagonal(0, 1, 2)
                if cross is not None:
                    cross[some] = heard
            np.conjugate(v.swapaxes(1, 2), rows[some], casting="same_kind")
        return CentralCombining(rows, gain, variance, cross)

    def sinr(self, mmse: Estimates, chosen: Estimates) -> np.ndarray:
        """Eq. (12), as (P, K). For MMSE it is Eq. (14), which needs no combiner."""
        if self.kind == "mmse" and chosen is mmse:
            _, gain, variance = mmse_terms(gram(self._whitened(mmse.h_hat)), self.power)
        else:
            heard, variance = self._beliefs(self._combiners(chosen), mmse)
            gain = heard.diagonal(0, 1, 2)
        return ratio(self.power * abs2(gain), variance)

    def _beliefs(self, v: np.ndarray, mmse: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """v_k^H h_hat_i, and the denominator of Eq. (12)."""
        heard, v = herm(v) @ mmse.h_hat.reshape(v.shape), v.reshape(mmse.h_hat.shape)
        interferes = 1 - np.eye(len(self.power))
        if self.kind == "sic":
            stage = np.argsort(self.order)
            interferes *= np.where(stage > stage[:, None], 1, self.distortion)
        unexplained = inner(v, times(mmse.E, v)).real.sum(axis=1)
        return heard, (abs2(heard) * interferes) @ self.power + unexplained

    def _whitened(self, h_hat: np.ndarray) -> np.ndarray:
        """W, (P, L N, K): the channel from unit-power symbols to samples with white noise."""
        W = times(self.whitener, h_hat * self.root_power)
        return W.reshape(len(W), -1, len(self.power))

    def _vectors(self, W: np.ndarray, mixing: np.ndarray) -> np.ndarray:
        """V for the combiners W @ mixing, which act on whitened samples."""
        v = (W @ mixing).reshape(len(W), len(self.whitener), -1, len(self.power))
        return times(herm(self.whitener), v).reshape(W.shape)

    def _combiners(self, chosen: Estimates) -> np.ndarray:
        """V, (P, L N, K)."""
        K = len(self.power)
        H = chosen.h_hat.reshape(len(chosen.h_hat), -1, K).astype(complex)
        if callable(self.kind):
            return self._ask(self.kind, chosen).reshape(H.shape)
        if self.kind == "mr":
            return H
        if self.kind == "zf":
            # Unit columns make the rank a matter of directions, not of path loss.
            scale = ratio(1.0 * (self.power > 0), np.linalg.norm(H, axis=1, keepdims=True))
            return herm(np.linalg.pinv(H * scale, ZF_RANK_TOLERANCE)) * scale
        if self.kind == "rzf":
            H *= self.root_power
            return herm(np.linalg.solve(gram(H) + np.eye(K), herm(H))) * self.root_power
        W = self._whitened(chosen.h_hat)
        if self.kind == "mmse":
            return self._vectors(W, np.linalg.inv(gram(W) + np.eye(K)) * self.root_power)
        return self._vectors(W, self._sic_mixing(W))

    def _ask(self, plugin: Plugin, chosen: Estimates) -> np.ndarray:
        v = np.zeros(chosen.h_hat.shape, complex)
        for block, h_hat in enumerate(chosen.h_hat):
            present = np.flatnonzero(h_hat.any(axis=(1, 2)) & self.serves.any(axis=1))
            if len(present):
                known = chosen.of(block), present, self.aps[present], self.serves, self.power
                v[block, present] = ask_combiner(plugin, *known)
        return v

    def _sic_mixing(self, W: np.ndarray) -> np.ndarray:
        """MMSE against the UEs not yet decoded, for all stages from one Cholesky factor.

        With the last-decoded UE first, each stage's matrix is a leading block of I + W^H W.
        All the UEs' distortion stays in every stage, so it is first whitened as noise is.
        """
        back, K, G = self.order[::-1], len(self.power), gram(W)
        if self.distortion:
            white = np.linalg.inv(np.eye(K) + self.distortion * G)
            G = (1 - self.distortion) * G @ white
        factor = np.linalg.cholesky(G[:, back[:, None], back] + np.eye(K))
        mixing = np.empty((len(W), K, K), complex)
        # An upper triangle needs no pivoting, so its inverse is plain substitution.
        mixing[:, back[:, None], back] = (
            np.linalg.inv(herm(factor)) / factor.diagonal(0, 1, 2)[:, None]
        )
        return (white @ mixing if self.distortion else mixing) * self.root_power


def gram(W: np.ndarray) -> np.ndarray:
    """W^H W. On real and imaginary parts, BLAS sees the symmetry and does half the work."""
    parts = np.ascontiguousarray(W, complex).view(float)
    G = parts.swapaxes(-1, -2) @ parts
    return (G[..., ::2, ::2] + G[..., 1::2, 1::2]) + 1j * (G[..., ::2, 1::2] - G[..., 1::2, ::2])


def mmse_terms(G: np.ndarray, power_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eq. (13) in K dimensions: (I + G)^-1, and the MMSE estimate's gain and error variance."""
    inverse = np.linalg.inv(G + np.eye(G.shape[-1]))
    error = inverse.diagonal(0, -2, -1).real
    # 1 - error would lose a weak UE's gain to rounding.
    small = np.einsum("...ki,...ik->...k", inverse, G).real
    gain = np.where(error < 0.5, 1 - error, small).clip(0)
    return inverse, gain, power_mw * gain * error
