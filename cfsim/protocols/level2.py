"""Level 2: each AP combines its own antennas, and the nodes add up the symbol estimates."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from cfsim.detection.algebra import abs2, herm
from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.exact_mr import exact_mr_moments
from cfsim.detection.bounds.moments import MeanMoments
from cfsim.detection.combining import lsfd
from cfsim.detection.combining.local import Batch
from cfsim.detection.training import Training
from cfsim.fronthaul.masks import ApBitMask, flags_of
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols import local_sum
from cfsim.protocols.local_sum import LocalSum, rows_as_index
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme, Shape, streams_of
from cfsim.protocols.slot_cache import SlotCache
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.config import RadioConfig
from cfsim.settings import check_size


class Level2(Scheme):
    """The scheme in which the APs' local symbol estimates are added up with equal weights."""

    merges = True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"uplink": "estimate"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        return Shape(streams_of(ues, tile), by_ue=True)

    @property
    def trained(self) -> bool:
        return not self.exact

    def statistics(self, L: int, N: int, K: int, pairs: int, sharers: int) -> int:
        return pairs * sharers

    def check_sizes(self, radio: RadioConfig, bounds_only: bool) -> None:
        pairs = int(self.serves(radio).sum())
        what = "for Levels 2 and 3, served AP-UE pairs x UEs on a pilot"
        check_size(what, 50_000_000, pairs, np.bincount(radio.pilot).max())
        if not bounds_only:
            check_local_estimates(pairs, radio)

    def mean(self, averages: Averages, training: Training) -> MeanMoments | None:
        return None if self.exact else averages.of(MeanMoments, training.toolkit, self.combiner)

    def moments(self, averages: Averages, training: Training) -> lsfd.LsfdMoments:
        """Return the moments of the APs' effective channels, from training or in closed form."""
        toolkit = training.toolkit
        mean = self.mean(averages, training)
        if mean is None:
            return exact_mr_moments(toolkit.radio, str(toolkit.estimator_method))
        return mean.result()

    def weights(self, moments: lsfd.LsfdMoments, training: Training) -> np.ndarray:
        """Return the weight of each AP's estimate of each UE that it serves. Here all are 1."""
        return np.ones(len(moments.ue))

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        """Return each UE's use-and-then-forget SE: Eq. (24), or Eq. (19) with Level 3's weights."""
        radio = training.toolkit.radio
        moments = self.moments(averages, training)
        return radio.se(lsfd.sinr(moments, self.weights(moments, training), radio.sent_mw))

    def linear_rows(self, training: Training) -> Callable[[Batch], Iterable[np.ndarray]]:
        combiner = training.toolkit.local(self.combiner)
        moments = self.moments(training.averages, training)
        weights = np.zeros(combiner.serves.shape, complex)
        weights[moments.ap, moments.ue] = self.weights(moments, training)

        def rows(batch: Batch) -> np.ndarray:
            v = combiner.clusters.spread(combiner.vectors(batch.chosen)) * weights[:, None]
            return herm(v.reshape(len(v), -1, v.shape[3]))

        return rows

    def protocol(self, training: Training, serves: np.ndarray) -> "LocalEstimates":
        return LocalEstimates(self, training)


def check_local_estimates(pairs: int, radio: RadioConfig) -> None:
    """Refuse a drop in which the local estimates of so many AP-UE pairs need too much memory."""
    check_size("for local estimates, served AP-UE pairs x tau_d", 100_000_000, pairs, radio.tau_d)


class LocalEstimates(Protocol):
    """The protocol of Level 2: APs send local symbol estimates, and every node adds them up.

    The sum is Eq. (23) without its factor 1 / L. As the paper assumes, the CPU knows the moments
    from training, and no fronthaul traffic is counted for them.
    """

    merge = staticmethod(local_sum.add)

    def __init__(self, scheme: Level2, training: Training) -> None:
        radio = training.toolkit.radio
        self.combiner = scheme.combiner
        self.power_mw = radio.sent_mw
        self.L = radio.drop.aps
        self.moments = scheme.moments(training.averages, training)
        self.first_row = np.searchsorted(self.moments.ap, np.arange(self.L + 1))  # of each AP
        # For each CPU, the moments of the AP-UE pairs that it decodes from, and their weights.
        self.decoders: dict[int, tuple[lsfd.LsfdMoments, np.ndarray]] = {}
        # For each AP, the result of `_rows_and_weights`.
        self._selections: dict[int, tuple[np.ndarray | slice, np.ndarray | None]] = {}
        self._stacked_rows: dict[int, SlotCache[np.ndarray]] = defaultdict(SlotCache)  # by CPU
        self._cached_gain_and_variance = lru_cache(maxsize=256)(self._gain_and_variance)

    def row_indices(self, ap: ApView) -> np.ndarray:
        """Return the row that each of an AP's UEs has in that AP's combiner and in its moments."""
        served = self.moments.ue[self.first_row[ap.index] : self.first_row[ap.index + 1]]
        return np.searchsorted(served, ap.ues)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        moments = self.moments.rows(cpu.serves[self.moments.ap, self.moments.ue])
        self.decoders[cpu.index] = moments, np.ones(len(moments.ue))
        return None

    def send(self, ap: ApView) -> Payload:
        if ap.index not in self._selections:
            self._selections[ap.index] = self._rows_and_weights(ap)
        rows, weights = self._selections[ap.index]
        y = ap.samples()
        term = ap.index, ap.ues, ap.rows(self.combiner)[:, rows], weights, y
        return LocalSum([term], len(ap.ues) * y.shape[1], ap.ues)

    def _rows_and_weights(self, ap: ApView) -> tuple[np.ndarray | slice, np.ndarray | None]:
        """Return which rows of its combiner an AP uses, and their LSFD weights if it has any.

        The weights are conjugated, and repeated for each antenna: (UEs, N).
        """
        rows = rows_as_index(self.row_indices(ap))
        if ap.weights is None:
            return rows, None
        weights = np.repeat(ap.weights[0].conj()[:, None], len(ap.samples()), axis=1)
        return rows, weights.astype(np.complex64)

    def finish(self, cpu: CpuView, received: Payload) -> None:
        assert received.ues is not None
        if isinstance(received, LocalSum) and received.is_sealed():
            x = received.total_at_cpu(self._stacked_rows[cpu.index], cpu.block, cpu.contributors)
        else:
            x = received[0]
        gain, variance = self._cached_gain_and_variance(cpu.index, cpu.contributors)
        # With several CPUs, the sum may also have rows for the other CPUs' UEs.
        rows = np.isin(received.ues, cpu.ues) if len(self.decoders) > 1 else slice(None)
        ues = received.ues[rows]
        quantisation_noise = 0 if received.noise is None else received.noise[0][rows]
        cpu.decode(x[rows], gain[ues, None], variance[ues, None] + quantisation_noise, ues)

    def _gain_and_variance(
        self, cpu: int, contributors: ApBitMask
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each UE's gain and noise variance in the sum of some APs' local estimates.

        `contributors` is a bit mask of those APs, and `cpu` is the index of the CPU that decodes.
        """
        moments, weights = self.decoders[cpu]
        present = flags_of(contributors, self.L)[moments.ap]
        return lsfd.gain_and_variance(moments.rows(present), weights[present], self.power_mw)

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        contributors = sum(1 << int(ap) for ap in aps)
        power = np.zeros(len(self.power_mw))
        for cpu in self.decoders:
            gain, variance = self._gain_and_variance(cpu, contributors)
            power += self.power_mw * abs2(gain) + variance
        return [np.sqrt(power.clip(0))[:, None]]
