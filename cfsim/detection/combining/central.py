"""Combining at a CPU, over the antennas of many APs (Level 4).

An AP whose samples did not arrive has channel estimates of zero.
"""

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

# A singular value below this fraction of the largest is only the rounding error of complex64.
ZF_RANK_TOLERANCE = 1e-6
# Blocks are processed in groups of at most this many channel entries, to fit the processor's cache.
CACHED_ENTRIES = 2**16


@dataclass(frozen=True)
class CentralCombining:
    """A CPU's combining matrices for P coherence blocks, with the terms of their SINRs.

    `rows` is V^H, as an array (P, K, L N) or as a sparse matrix for each block. `gain` and
    `variance`, both (P, K), are the gain and the interference-plus-noise variance in the SINR of
    Eq. (12). For SIC, `cross`, (P, K, K), holds the gains v_k^H h_hat_i, which are needed to
    subtract the UEs that are already decoded.
    """

    rows: "np.ndarray | list[csr_array]"
    gain: np.ndarray
    variance: np.ndarray
    cross: np.ndarray | None = None

    def estimates(self, y: np.ndarray) -> np.ndarray:
        """Combine the antennas' samples into estimates of the UEs' symbols, as in Eq. (8).

        `y` has a row for each of the L N antennas, with one block's samples after another's.
        """
        return apply_each(self.rows, y)


def apply_each(matrices: "np.ndarray | list[csr_array]", streams: np.ndarray) -> np.ndarray:
    """Multiply each block's samples by that block's matrix, which may be dense or sparse.

    Each row of `streams`, and of the result, holds one block's samples after another's.
    """
    if isinstance(matrices, np.ndarray):
        return apply(matrices, streams)
    blocks = by_block(streams, len(matrices))
    return np.hstack([matrix @ samples for matrix, samples in zip(matrices, blocks)])


class CentralCombiner:
    """Computes a CPU's combining vectors from the channel estimates of all its APs.

    `method` is "mr", "mmse", "zf", "rzf", "sic" or a user's function, and `order` is the decoding
    order for SIC. Only a user's function needs `serves`, which marks the UEs that each AP serves,
    and `aps`, which holds the indices of the estimator's APs in the drop.
    """

    def __init__(
        self,
        estimator: Estimator,
        method: str | Plugin,
        order: np.ndarray | None = None,
        serves: np.ndarray | None = None,
        aps: np.ndarray | None = None,
    ) -> None:
        L, K = estimator.C.shape[:2]
        self.aps = np.arange(L) if aps is None else aps
        self.serves = np.ones((L, K), bool) if serves is None else serves
        self.method, self.power = method, estimator.radio.sent_mw
        self.order = np.arange(len(self.power)) if order is None else order
        self.whitener = whitener(estimator.chosen_E)
        self.root_power = np.sqrt(self.power)
        # This fraction of a UE's power is distortion, which SIC cannot subtract with its symbols.
        self.distortion = 1 - 1 / (1 + estimator.radio.ue_evm**2)

    def __call__(self, mmse: Estimates, chosen: Estimates, dtype: type) -> CentralCombining:
        """Return the combining matrices and SINR terms for the estimates of P blocks, (P, L, N, K).

        The matrices are computed in double precision, and then cast to `dtype`.
        """
        P, L, N, K = mmse.h_hat.shape
        rows: np.ndarray = np.empty((P, K, L * N), dtype)
        gain, variance = np.empty((P, K), complex), np.empty((P, K))
        cross = np.empty((P, K, K), complex) if self.method == "sic" else None
        step = max(CACHED_ENTRIES // (L * N * K), 1)
        for first in range(0, P, step):
            blocks = slice(first, first + step)
            if self.method == "mmse" and chosen is mmse:
                W = self._whitened(mmse.h_hat[blocks])
                inverse, gain[blocks], variance[blocks] = mmse_terms(gram(W), self.power)
                v = self._vectors(W, inverse * self.root_power)
            else:
                v = self._combiners(chosen.of(blocks))
                gains, variance[blocks] = self._gains_and_variance(v, mmse.of(blocks))
                gain[blocks] = gains.diagonal(0, 1, 2)
                if cross is not None:
                    cross[blocks] = gains
            np.conjugate(v.swapaxes(1, 2), rows[blocks], casting="same_kind")
        return CentralCombining(rows, gain, variance, cross)

    def sinr(self, mmse: Estimates, chosen: Estimates) -> np.ndarray:
        """Return each UE's SINR in each block, (P, K), by Eq. (12).

        For MMSE combining, Eq. (14) gives it without computing the combiners.
        """
        if self.method == "mmse" and chosen is mmse:
            _, gain, variance = mmse_terms(gram(self._whitened(mmse.h_hat)), self.power)
        else:
            gains, variance = self._gains_and_variance(self._combiners(chosen), mmse)
            gain = gains.diagonal(0, 1, 2)
        return ratio(self.power * abs2(gain), variance)

    def _gains_and_variance(self, v: np.ndarray, mmse: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """Return every gain v_k^H h_hat_i, and each UE's interference-plus-noise variance.

        The variance is the denominator of the SINR in Eq. (12).
        """
        gains = herm(v) @ mmse.h_hat.reshape(v.shape)
        v = v.reshape(mmse.h_hat.shape)
        interferes = 1 - np.eye(len(self.power))
        if self.method == "sic":
            stage = np.argsort(self.order)
            interferes *= np.where(stage > stage[:, None], 1, self.distortion)
        unexplained = inner(v, times(mmse.E, v)).real.sum(axis=1)
        return gains, (abs2(gains) * interferes) @ self.power + unexplained

    def _whitened(self, h_hat: np.ndarray) -> np.ndarray:
        """Return W, (P, L N, K): the channel from unit-power symbols to the whitened samples."""
        W = times(self.whitener, h_hat * self.root_power)
        return W.reshape(len(W), -1, len(self.power))

    def _vectors(self, W: np.ndarray, mixing: np.ndarray) -> np.ndarray:
        """Convert the combiners `W @ mixing` for whitened samples into those for raw samples."""
        v = (W @ mixing).reshape(len(W), len(self.whitener), -1, len(self.power))
        return times(herm(self.whitener), v).reshape(W.shape)

    def _combiners(self, chosen: Estimates) -> np.ndarray:
        """Return the combining vectors of P blocks as the columns of V, (P, L N, K)."""
        K = len(self.power)
        H = chosen.h_hat.reshape(len(chosen.h_hat), -1, K).astype(complex)
        if callable(self.method):
            return self._call_plugin(self.method, chosen).reshape(H.shape)
        if self.method == "mr":
            return H
        if self.method == "zf":
            # With unit columns, the rank depends on the channels' directions and not on path loss.
            transmits = np.where(self.power > 0, 1.0, 0.0)
            scale = ratio(transmits, np.linalg.norm(H, axis=1, keepdims=True))
            return herm(np.linalg.pinv(H * scale, ZF_RANK_TOLERANCE)) * scale
        if self.method == "rzf":
            H *= self.root_power
            return herm(np.linalg.solve(gram(H) + np.eye(K), herm(H))) * self.root_power
        W = self._whitened(chosen.h_hat)
        if self.method == "mmse":
            return self._vectors(W, np.linalg.inv(gram(W) + np.eye(K)) * self.root_power)
        return self._vectors(W, self._sic_mixing(W))

    def _call_plugin(self, plugin: Plugin, chosen: Estimates) -> np.ndarray:
        """Return a user's combining vectors, by calling the function once for each block."""
        v = np.zeros(chosen.h_hat.shape, complex)
        for block, h_hat in enumerate(chosen.h_hat):
            present = np.flatnonzero(h_hat.any(axis=(1, 2)) & self.serves.any(axis=1))
            if len(present):
                v[block, present] = ask_combiner(
                    plugin,
                    chosen.of(block),
                    rows=present,
                    aps=self.aps[present],
                    serves=self.serves,
                    power_mw=self.power,
                )
        return v

    def _sic_mixing(self, W: np.ndarray) -> np.ndarray:
        """Return the K x K matrices M for which W M holds the MMSE-SIC combiners of all UEs.

        Each UE's combiner suppresses only the UEs that are not yet decoded. With the UEs in reverse
        decoding order, each stage's matrix is a leading block of I + W^H W, so one Cholesky factor
        serves all stages. The UEs' distortion is never cancelled, so it is first whitened like
        noise.
        """
        K = len(self.power)
        reverse = self.order[::-1]
        G = gram(W)
        if self.distortion:
            whitening = np.linalg.inv(np.eye(K) + self.distortion * G)
            G = (1 - self.distortion) * G @ whitening
        factor = np.linalg.cholesky(G[:, reverse[:, None], reverse] + np.eye(K))
        mixing = np.empty((len(W), K, K), complex)
        # An upper triangle needs no pivoting, so its inverse is plain substitution.
        mixing[:, reverse[:, None], reverse] = (
            np.linalg.inv(herm(factor)) / factor.diagonal(0, 1, 2)[:, None]
        )
        return (whitening @ mixing if self.distortion else mixing) * self.root_power


def gram(W: np.ndarray) -> np.ndarray:
    """Return the Gram matrix W^H W of each matrix in a stack.

    It is computed from the real and imaginary parts, since BLAS then sees the symmetry and does
    half the work.
    """
    parts = np.ascontiguousarray(W, complex).view(float)
    G = parts.swapaxes(-1, -2) @ parts
    return (G[..., ::2, ::2] + G[..., 1::2, 1::2]) + 1j * (G[..., ::2, 1::2] - G[..., 1::2, ::2])


def mmse_terms(G: np.ndarray, power_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return (I + G)^-1, and the gain and error variance of each UE's MMSE symbol estimate.

    `G` is the K x K Gram matrix of the whitened channel. This is the MMSE combiner of Eq. (13),
    solved in K dimensions instead of L N.
    """
    inverse = np.linalg.inv(G + np.eye(G.shape[-1]))
    error = inverse.diagonal(0, -2, -1).real
    # The gain is 1 - error, but for a weak UE that difference would be lost to rounding.
    weak_gain = np.einsum("...ki,...ik->...k", inverse, G).real
    gain = np.where(error < 0.5, 1 - error, weak_gain).clip(0)
    return inverse, gain, power_mw * gain * error
