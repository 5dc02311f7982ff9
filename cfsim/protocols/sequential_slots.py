"""Sequential Level 4 under NR, where a block's symbols come one by one.

Each block's matrix U is the same all through the slot. So a node works out once how its b follows
from its inputs, and each symbol then takes only a product. See sequential.py for U and b.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection import sequential
from cfsim.detection.across import apply
from cfsim.detection.algebra import herm
from cfsim.detection.bounds import Toolkit
from cfsim.detection.central import gram, mmse_terms
from cfsim.detection.householder import triangulate
from cfsim.detection.sequential import pack, unpack
from cfsim.fronthaul.payload import Arrays, Deferred, Payload, Standing
from cfsim.protocols.sequential import Sequential
from cfsim.protocols.views import ApView, CpuView


class OwnMatrices(Standing):
    """One AP's U for each block. They are worked out late, as they take more room than h_hat."""

    def __init__(self, whitener: np.ndarray, h_hat: np.ndarray, power_mw: np.ndarray) -> None:
        super().__init__(len(h_hat) * len(power_mw) ** 2 / 2)
        self.whitener, self.h_hat, self.power_mw = whitener, h_hat, power_mw

    @cached_property
    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The packed U, and what makes b of the AP's samples."""
        packed, turn = _factor_each(self.whitener @ (self.h_hat * np.sqrt(self.power_mw)))
        return packed, (turn @ self.whitener).astype(np.complex64)


class OwnSymbol(Deferred):
    __slots__ = ()
    standing: OwnMatrices

    def work_out(self) -> Arrays:
        packed, mixing = self.standing.factors
        return packed, apply(mixing, self.inputs[0][0])


class SlotSequential(Sequential):
    """A payload is the packed U of all P blocks in one row, and b as K streams."""

    def __init__(self, toolkit: Toolkit, prbs: int) -> None:
        super().__init__(toolkit)
        self.prbs, self.refit = prbs, self._refit
        self.own: dict[int, tuple[int, OwnMatrices]] = {}  # each AP's, for the slot in hand

    def send(self, ap: ApView) -> Payload:
        if ap.index not in self.own or self.own[ap.index][0] != ap.block:
            h_hat = ap.h_hat.take(self.order, -1)
            self.own[ap.index] = ap.block, OwnMatrices(self.whiteners[ap.index], h_hat, self.power)
        standing = self.own[ap.index][1]
        payload = OwnSymbol([(ap.y,)], standing.scalars + self.K * ap.y.shape[1])
        payload.standing = standing
        return payload

    def merge(self, a: Payload, b: Payload) -> Payload:
        assert a.standing is not None
        if b.standing not in a.standing.derived:
            (U1, scale1), (U2, scale2) = self._open_each(a), self._open_each(b)
            packed, turn = _factor_each(np.concatenate([U1, U2], axis=1))
            turn *= np.concatenate([scale1, scale2], axis=1)[:, None]
            joined = packed, turn, U1.shape[1], U2.shape[1], Standing(a.standing.scalars)
            a.standing.derived[b.standing] = joined
        packed, turn, first, second, standing = a.standing.derived[b.standing]
        merged = Payload(packed, apply(turn, np.concatenate([a[1][:first], b[1][:second]])))
        merged.standing = standing
        return merged

    def finish(self, cpu: CpuView, received: Payload) -> None:
        assert received.standing is not None
        if "detector" not in received.standing.derived:
            U, scale = self._open_each(received)
            terms = [mmse_terms(gram(u), self.power) for u in U]
            inverse, gain, variance = map(np.array, zip(*terms))
            mixing = np.sqrt(self.power)[:, None] * inverse @ herm(U) * scale[:, None]
            own = (
                mixing[:, self.back].astype(np.complex64),
                gain.T[self.back],
                variance.T[self.back],
            )
            received.standing.derived["detector"] = own
        mixing, gain, variance = received.standing.derived["detector"]
        cpu.decode(apply(mixing, received[1][: mixing.shape[2]]), gain, variance)

    def _open_each(self, payload: Payload) -> tuple[np.ndarray, np.ndarray]:
        """The rows of each U that are not zero, and the scales that make b's noise white again."""
        U, scale = _unpack_each(payload[0], self.K), np.ones((self.prbs, self.K))
        if payload.noise is not None:
            scale = (1 + payload.noise[1].reshape(self.K, self.prbs).T) ** -0.5
        rows = np.flatnonzero(U.any(axis=(0, 2))).max(initial=0) + 1
        return U[:, :rows] * scale[:, :rows, None], scale[:, :rows]

    def _refit(self, packed: np.ndarray, quantised: np.ndarray) -> tuple[Callable, np.ndarray]:
        """Each block of each stream has a scale of its own, which follows from its U."""
        both = (_unpack_each(one, self.K) for one in (packed, quantised))
        correction, rms = sequential.correction_for(*both)
        return lambda b: b + apply(correction, b), rms.transpose(1, 0, 2).reshape(-1, 1)

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        return [np.tile(super().rms(kind, aps)[0], self.prbs)]


@compiled
def _factor_each(W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each block's W = Q U: the packed U, all in one row, and Q^H. W is overwritten."""
    P, rows, K = W.shape
    packed, turn = np.empty((1, P * K * K), np.float32), np.empty((P, K, rows), np.complex64)
    identity = np.zeros((rows, rows), np.complex64)
    for row in range(rows):
        identity[row, row] = 1
    for p in range(P):
        U, own = triangulate(W[p], identity)
        flat = pack(U)
        for i in range(K * K):
            packed[0, p * K * K + i] = flat[0, i]
        for k in range(K):
            for row in range(rows):
                turn[p, k, row] = own[k, row]
    return packed, turn


@compiled
def _unpack_each(packed: np.ndarray, K: int) -> np.ndarray:
    by_block = packed.reshape(-1, 1, K * K)
    U = np.empty((len(by_block), K, K), np.complex128)
    for p in range(len(by_block)):
        own = unpack(by_block[p])
        for row in range(K):
            for column in range(K):
                U[p, row, column] = own[row, column]
    return U
