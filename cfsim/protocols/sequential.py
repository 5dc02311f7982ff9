"""Level 4 without the raw samples: each node refines a summary. See combining/sequential.py.

A payload is the packed triangular matrices U of a tile's blocks, and K streams b = U s + n.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np

from cfsim.detection.algebra import apply, herm, whitener
from cfsim.detection.combining import sequential
from cfsim.detection.combining.central import CentralCombiner, CentralCombining
from cfsim.detection.combining.householder import Reflections, reflect, triangulate
from cfsim.detection.estimation import PERFECT, Estimates
from cfsim.detection.toolkit import Toolkit
from cfsim.detection.training import Training
from cfsim.errors import Plugin
from cfsim.fronthaul.payload import SCALAR_BITS, Arrays, Deferred, Payload, SlotMatrices, Term
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.level2 import check_local_estimates
from cfsim.protocols.level4 import Level4
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Shape, Streams, insist_on_mmse
from cfsim.protocols.slot_cache import SlotCache
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.config import RadioConfig

Value = TypeVar("Value")
JOIN: Term = ()  # among a summary's terms: the two summaries before it were joined


class Sequential(Level4):
    """It has Level 4's bound, but neither pilots nor raw samples cross the fronthaul."""

    merges = True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"uplink": "estimate"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        P, K = len(tile.blocks), all_ues
        arrays = Streams(1, P * K**2), Streams(K * P, 2 * len(tile.uses), "implied")
        return Shape(arrays, slot_matrices=tile.is_symbol)

    def check_estimator(self, name: str, estimator: str | Plugin) -> None:
        insist_on_mmse(name, estimator, also=(PERFECT,))

    def check_sizes(self, radio: RadioConfig, bounds_only: bool) -> None:
        if not bounds_only:
            check_local_estimates(radio.serves.size, radio)

    def protocol(self, training: Training, serves: np.ndarray) -> Protocol:
        return SequentialDetection(training.toolkit)


class DeferredSummary(Deferred):
    """Each term is an AP, its h_hat, its samples, and its `SlotMatrices` if a tile is a symbol.

    If nobody reads it on the way, as a codec would, the CPU solves for all its APs at once.
    """

    __slots__ = ("protocol",)

    def __init__(self, protocol: "SequentialDetection", terms: list[Term], scalars: float) -> None:
        self.protocol = protocol
        super().__init__(terms, scalars)
        self.matrices = self.matrices or terms[0][-1]

    def work_out(self) -> Arrays:
        """Step by step, as the nodes on its way would have."""
        stack: list[Payload] = []
        for term in self.terms:
            if term:
                stack.append(self.protocol.summarise(*term))
            else:
                stack[-2:] = [self.protocol.join(*stack[-2:])]
        self.matrices = stack[0].matrices
        return stack[0].arrays

    def lead_bits(self) -> int:
        if not self.terms:
            return super().lead_bits()
        return SCALAR_BITS * self.protocol.blocks * self.protocol.K**2 // 2  # U, without reading it


class Whitening(NamedTuple):
    """Each of the first `rows` is scaled down in each block, by what a codec added to its noise."""

    rows: int
    scales: np.ndarray | None  # (rows, P, 1)

    def of(self, b: np.ndarray) -> np.ndarray:
        b = b[: self.rows]
        if self.scales is None:
            return b
        return (b.reshape(*self.scales.shape[:2], -1) * self.scales).reshape(b.shape)


class SequentialDetection(Protocol):
    def __init__(self, toolkit: Toolkit) -> None:
        self.estimator, power = toolkit.estimator, toolkit.radio.sent_mw
        T = whitener(self.estimator.E)
        explained = np.einsum("lab,lkba->lk", herm(T) @ T, self.estimator.R - self.estimator.C)
        self.whiteners = list(np.ascontiguousarray(T, complex))
        self.snr = power * explained.real.clip(0)
        # With the strongest UE first, no row of the summary holds a stronger UE than its own.
        self.order = np.argsort(-self.snr.sum(axis=0), kind="stable")
        self.back = np.argsort(self.order)
        self.power, self.K, self.blocks = power[self.order], len(power), 1
        self.refit = partial(sequential.refit, K=self.K)
        self.own: dict[int, tuple[int, SlotMatrices]] = {}  # each AP's, for its slot in hand
        self.combiner = CentralCombiner(self.estimator, "mmse")
        self.recent: dict[int, SlotCache[CentralCombining]] = defaultdict(SlotCache)  # by CPU

    def send(self, ap: ApView) -> Payload:
        h_hat, y, matrices = ap.estimates(), ap.samples(), None
        self.blocks = len(h_hat)
        in_matrices = self.blocks * self.K**2 / 2
        if ap.tile.is_symbol:
            if self.own.get(ap.index, (None,))[0] != ap.block:
                self.own[ap.index] = ap.block, SlotMatrices(in_matrices)
            matrices = self.own[ap.index][1]
        term = ap.index, h_hat, y, matrices
        return DeferredSummary(self, [term], in_matrices + self.K * y.shape[1])

    def merge(self, a: Payload, b: Payload) -> Payload:
        if (
            isinstance(a, DeferredSummary)
            and isinstance(b, DeferredSummary)
            and a.terms
            and b.terms
        ):
            a.terms += [*b.terms, JOIN]
            return a
        return self.join(a, b)

    def finish(self, cpu: CpuView, received: Payload) -> None:
        if isinstance(received, DeferredSummary) and received.terms:
            self._finish_at_once(cpu, received)
            return
        b = received[1]

        def detector() -> tuple[Whitening, np.ndarray, np.ndarray, np.ndarray]:
            U, whitening = self._open(received)
            mixing, gain, variance = sequential.detector(U, self.power)
            mixing = mixing[:, self.back].astype(np.complex64)
            return whitening, mixing, gain.T[self.back], variance.T[self.back]

        whitening, mixing, gain, variance = _once(received.matrices, "detector", detector)
        cpu.decode(apply(mixing, whitening.of(b)), gain, variance)

    def summarise(
        self, ap: int, h_hat: np.ndarray, y: np.ndarray, matrices: SlotMatrices | None
    ) -> Payload:
        """One AP's own summary."""
        T = self.whiteners[ap]

        def factors() -> tuple[np.ndarray, Reflections]:
            W = sequential.whitened_channel(T, h_hat.take(self.order, 2), self.power)
            U, reflections = triangulate(W)
            return sequential.pack(U), reflections

        packed, reflections = _once(matrices, "own", factors)
        own = Payload(packed, reflect(reflections, sequential.whitened_samples(T, y), self.K))
        own.matrices = matrices
        return own

    def join(self, a: Payload, b: Payload) -> Payload:
        """The summary that holds all that two of them know."""
        top, bottom = a[1], b[1]

        def factors() -> tuple[np.ndarray, Reflections, Whitening, Whitening, SlotMatrices | None]:
            (U1, first), (U2, second) = self._open(a), self._open(b)
            U, reflections = triangulate(np.concatenate([U1, U2], axis=1))
            matrices = a.matrices and SlotMatrices(a.matrices.scalars)
            return sequential.pack(U), reflections, first, second, matrices

        packed, reflections, first, second, matrices = _once(a.matrices, b.matrices, factors)
        stacked = np.concatenate([first.of(top), second.of(bottom)])
        joined = Payload(packed, reflect(reflections, stacked, self.K))
        joined.matrices = matrices
        return joined

    def _finish_at_once(self, cpu: CpuView, received: DeferredSummary) -> None:
        """Stacked summaries are the whitened samples themselves, so this is Level 4's solve."""
        aps, h_hats, samples, _ = zip(*sorted(filter(None, received.terms), key=itemgetter(0)))
        L, (P, N, K) = len(self.whiteners), h_hats[0].shape

        def combine() -> CentralCombining:
            h_hat = np.zeros((P, L, N, K), np.complex64)
            h_hat[:, aps] = np.concatenate(h_hats, axis=1).reshape(P, -1, N, K)
            estimates = Estimates(h_hat, self.estimator.C, self.estimator.E)
            return self.combiner(estimates, estimates, np.complex64)

        combining = self.recent[cpu.index].get(cpu.block, cpu.contributors, combine)
        y = np.zeros((L, *samples[0].shape), np.complex64)
        y[list(aps)] = np.concatenate(samples).reshape(len(aps), N, -1)
        cpu.decode(
            combining.estimates(y.reshape(L * N, -1)), combining.gain.T, combining.variance.T
        )

    def _open(self, payload: Payload) -> tuple[np.ndarray, Whitening]:
        """U, with its noise made white again, and what does the same to b."""
        U, rows = sequential.unpack(payload[0], self.K), self.K
        if payload.matrices is not None:  # what is kept for a slot leaves out its rows of zeros
            rows = np.flatnonzero(U.any(axis=(0, 2))).max(initial=0) + 1
        if payload.noise is None:
            return U[:, :rows], Whitening(rows, None)
        scales = ((1 + payload.noise[1].reshape(self.K, -1, 1)) ** -0.5)[:rows]
        return U[:, :rows] * scales.swapaxes(0, 1), Whitening(rows, scales.astype(np.float32))

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        """Of U alone. The scales of b follow from U: see `refit`."""
        snr, index = self.snr[aps].sum(axis=0)[self.order], np.arange(self.K)
        one = np.sqrt(snr[np.maximum(index, index[:, None])]).reshape(1, -1)
        return [np.tile(one, self.blocks)]


def _once(matrices: SlotMatrices | None, key: object, work: Callable[[], Value]) -> Value:
    """What depends on U alone is worked out once for all the symbols of its slot."""
    if matrices is None:
        return work()
    if key not in matrices.derived:
        matrices.derived[key] = work()
    return matrices.derived[key]
