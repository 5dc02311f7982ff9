"""Level 4 without raw samples on the fronthaul: each node updates a summary and passes it on.

A summary is b = U s + white noise, for the UEs' symbols s. Its payload has two arrays: the packed
triangular matrices U of a tile's blocks, and the K streams b. The arithmetic is in
detection/combining/sequential.py.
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
JOIN: Term = ()  # Among a deferred summary's terms, this joins the two summaries before it.


class Sequential(Level4):
    """The scheme of sequential MMSE detection, which gives Level 4's SE with K streams on a link.

    Neither pilots nor raw samples cross the fronthaul.
    """

    merges = True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"uplink": "estimate"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        P, K = len(tile.blocks), all_ues
        packed_U = Streams(rows=1, reals=P * K**2)
        b = Streams(rows=K * P, reals=2 * len(tile.uses), scales="implied")
        return Shape((packed_U, b), slot_matrices=tile.is_symbol)

    def check_estimator(self, name: str, estimator: str | Plugin) -> None:
        insist_on_mmse(name, estimator, also=(PERFECT,))

    def check_sizes(self, radio: RadioConfig, bounds_only: bool) -> None:
        if not bounds_only:
            check_local_estimates(radio.serves.size, radio)

    def protocol(self, training: Training, serves: np.ndarray) -> Protocol:
        return SequentialDetection(training.toolkit)


class DeferredSummary(Deferred):
    """A payload of sequential detection, whose U and b are computed only if something reads them.

    Each term is `JOIN`, or a tuple of an AP's index, its channel estimates, its samples, and its
    `SlotMatrices` (None for a whole block). If no codec reads the summary on its way, the CPU
    solves for all the APs at once.
    """

    __slots__ = ("protocol",)

    def __init__(self, protocol: "SequentialDetection", terms: list[Term], scalars: float) -> None:
        self.protocol = protocol
        super().__init__(terms, scalars)
        self.matrices = terms[0][-1]

    def work_out(self) -> Arrays:
        """Compute the summary by repeating the step of each node that it has passed through."""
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
        # This is the size of U, which need not be computed for that.
        return SCALAR_BITS * self.protocol.blocks * self.protocol.K**2 // 2


class Whitening(NamedTuple):
    """The scaling that gives a summary's streams unit noise again, after a codec has added to it.

    Only the first `rows` streams are used. `scales` is (rows, P, 1), or None if no codec was met.
    """

    rows: int
    scales: np.ndarray | None

    def of(self, b: np.ndarray) -> np.ndarray:
        """Return the used rows of a summary's streams `b`, scaled to a noise power of 1."""
        b = b[: self.rows]
        if self.scales is None:
            return b
        return (b.reshape(*self.scales.shape[:2], -1) * self.scales).reshape(b.shape)


class SequentialDetection(Protocol):
    """The protocol in which each AP sends a summary b = U s + n, and nodes join summaries by QR.

    The CPU computes MMSE estimates of the UEs' symbols s from the final summary.
    """

    def __init__(self, toolkit: Toolkit) -> None:
        self.estimator = toolkit.estimator
        power_mw = toolkit.radio.sent_mw
        self.K = len(power_mw)
        self.blocks = 1  # The number of blocks in the latest tile.
        T = whitener(self.estimator.E)
        self.whiteners = list(np.ascontiguousarray(T, complex))
        # Each UE's mean SNR at each AP, through its channel estimate and after whitening.
        gain = np.einsum("lab,lkba->lk", herm(T) @ T, self.estimator.R - self.estimator.C)
        self.snr = power_mw * gain.real.clip(0)
        # Summaries have the strongest UE first, so that no row holds a stronger UE than its own.
        self.order = np.argsort(-self.snr.sum(axis=0), kind="stable")
        self.inverse_order = np.argsort(self.order)
        self.ordered_power_mw = power_mw[self.order]
        self.refit = partial(sequential.refit, K=self.K)
        self.combiner = CentralCombiner(self.estimator, "mmse")
        self._slot_matrices: dict[int, tuple[int, SlotMatrices]] = {}  # by AP, with the first block
        self._combinings: dict[int, SlotCache[CentralCombining]] = defaultdict(SlotCache)  # by CPU

    def send(self, ap: ApView) -> Payload:
        h_hat = ap.estimates()
        y = ap.samples()
        self.blocks = len(h_hat)
        scalars_in_U = self.blocks * self.K**2 / 2
        matrices = None
        if ap.tile.is_symbol:
            latest = self._slot_matrices.get(ap.index)
            if latest is None or latest[0] != ap.block:
                latest = self._slot_matrices[ap.index] = ap.block, SlotMatrices(scalars_in_U)
            matrices = latest[1]
        term = ap.index, h_hat, y, matrices
        return DeferredSummary(self, [term], scalars_in_U + self.K * y.shape[1])

    def merge(self, a: Payload, b: Payload) -> Payload:
        if isinstance(a, Deferred) and isinstance(b, Deferred) and a.terms and b.terms:
            a.terms += [*b.terms, JOIN]
            return a
        return self.join(a, b)

    def finish(self, cpu: CpuView, received: Payload) -> None:
        if isinstance(received, DeferredSummary) and received.terms:
            self._finish_at_once(cpu, received)
            return
        b = received[1]

        def detector() -> tuple[Whitening, np.ndarray, np.ndarray, np.ndarray]:
            U, whitening = self._unpack_and_whiten(received)
            mixing, gain, variance = sequential.detector(U, self.ordered_power_mw)
            by_ue = self.inverse_order
            return (
                whitening,
                mixing[:, by_ue].astype(np.complex64),
                gain.T[by_ue],
                variance.T[by_ue],
            )

        whitening, mixing, gain, variance = _once_per_slot(received.matrices, "detector", detector)
        cpu.decode(apply(mixing, whitening.of(b)), gain, variance)

    def summarise(
        self, ap: int, h_hat: np.ndarray, y: np.ndarray, matrices: SlotMatrices | None
    ) -> Payload:
        """Turn one AP's channel estimates and samples into a summary b = U s + white noise."""
        T = self.whiteners[ap]
        power_mw = self.ordered_power_mw
        if matrices is None:
            packed, b = sequential.summarise(T, h_hat.take(self.order, 2), power_mw, y)
            return Payload(packed, b)

        # The tile is one OFDM symbol, and all the symbols of its slot have the same factorisation.
        def factorise() -> tuple[np.ndarray, Reflections]:
            W = sequential.whitened_channel(T, h_hat.take(self.order, 2), power_mw)
            U, reflections = triangulate(W)
            return sequential.pack(U), reflections

        packed, reflections = _once_per_slot(matrices, "factors", factorise)
        summary = Payload(packed, reflect(reflections, sequential.whitened_samples(T, y), self.K))
        summary.matrices = matrices
        return summary

    def join(self, a: Payload, b: Payload) -> Payload:
        """Combine two summaries into one of the same size, losing nothing about the symbols."""
        # Reading a deferred summary's arrays also sets its `matrices`, so this must come first.
        packed_a, streams_a = a.arrays
        packed_b, streams_b = b.arrays
        if a.matrices is None:
            packed, streams = sequential.join(
                packed_a, streams_a, self._added_noise(a), packed_b, streams_b, self._added_noise(b)
            )
            return Payload(packed, streams)

        # The tile is one OFDM symbol, and all the symbols of its slot have the same factorisation.
        scalars_in_U = a.matrices.scalars

        def factorise() -> tuple[np.ndarray, Reflections, Whitening, Whitening, SlotMatrices]:
            U_a, whitening_a = self._unpack_and_whiten(a)
            U_b, whitening_b = self._unpack_and_whiten(b)
            U, reflections = triangulate(np.concatenate([U_a, U_b], axis=1))
            matrices = SlotMatrices(scalars_in_U)
            return sequential.pack(U), reflections, whitening_a, whitening_b, matrices

        factors = _once_per_slot(a.matrices, b.matrices, factorise)
        packed, reflections, whitening_a, whitening_b, matrices = factors
        stacked = np.concatenate([whitening_a.of(streams_a), whitening_b.of(streams_b)])
        joined = Payload(packed, reflect(reflections, stacked, self.K))
        joined.matrices = matrices
        return joined

    def _added_noise(self, summary: Payload) -> np.ndarray:
        """Return the noise variance that codecs have added to a summary's streams b: (K P, 1)."""
        if summary.noise is None:
            return np.zeros((summary[0].size // self.K, 1))
        return summary.noise[1]

    def _finish_at_once(self, cpu: CpuView, received: DeferredSummary) -> None:
        """Decode a summary that was never computed, with Level 4's combiner on the APs' samples.

        The result is the same, because joining summaries loses nothing.
        """
        ap_terms = [term for term in received.terms if term]
        aps, h_hats, samples, _ = zip(*sorted(ap_terms, key=itemgetter(0)))
        L = len(self.whiteners)
        P, N, K = h_hats[0].shape

        def combine() -> CentralCombining:
            h_hat = np.zeros((P, L, N, K), np.complex64)
            h_hat[:, aps] = np.concatenate(h_hats, axis=1).reshape(P, -1, N, K)
            estimates = Estimates(h_hat, self.estimator.C, self.estimator.E)
            return self.combiner(estimates, estimates, np.complex64)

        combining = self._combinings[cpu.index].get(cpu.block, cpu.contributors, combine)
        y = np.zeros((L, *samples[0].shape), np.complex64)
        y[list(aps)] = np.concatenate(samples).reshape(len(aps), N, -1)
        x = combining.estimates(y.reshape(L * N, -1))
        cpu.decode(x, combining.gain.T, combining.variance.T)

    def _unpack_and_whiten(self, summary: Payload) -> tuple[np.ndarray, Whitening]:
        """Return a summary's U, with its rows scaled for unit noise, and that scaling for its b.

        The noise in a row is above 1 if a codec has added to it.
        """
        U = sequential.unpack(summary[0], self.K)
        rows = self.K
        if summary.matrices is not None:  # Trailing rows of zeros are not cached for a whole slot.
            rows = np.flatnonzero(U.any(axis=(0, 2))).max(initial=0) + 1
        if summary.noise is None:
            return U[:, :rows], Whitening(rows, None)
        scales = ((1 + summary.noise[1].reshape(self.K, -1, 1)) ** -0.5)[:rows]
        return U[:, :rows] * scales.swapaxes(0, 1), Whitening(rows, scales.astype(np.float32))

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        """Return the RMS of each entry of the packed U in a summary of these APs.

        The streams b need no entry here, since their scales follow from U: see `sequential.refit`.
        """
        snr = self.snr[aps].sum(axis=0)[self.order]
        index = np.arange(self.K)
        in_one_block = np.sqrt(snr[np.maximum(index, index[:, None])]).reshape(1, -1)
        return [np.tile(in_one_block, self.blocks)]


def _once_per_slot(
    matrices: SlotMatrices | None, key: object, compute: Callable[[], Value]
) -> Value:
    """Compute a value that depends only on a summary's U, and cache it for the rest of the slot.

    Without `matrices` the summary covers whole blocks, so nothing is cached.
    """
    if matrices is None:
        return compute()
    if key not in matrices.derived:
        matrices.derived[key] = compute()
    return matrices.derived[key]
