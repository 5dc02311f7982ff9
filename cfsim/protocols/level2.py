"""Level 2: each AP combines its own antennas, and the network adds up the estimates."""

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
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols import local_sum
from cfsim.protocols.local_sum import LocalSum
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme, Shape, streams_of
from cfsim.protocols.slot_cache import SlotCache
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.config import RadioConfig
from cfsim.settings import check_size


class Level2(Scheme):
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

    def moments(self, averages: Averages, training: Training) -> lsfd.Moments:
        toolkit, mean = training.toolkit, self.mean(averages, training)
        if mean is None:
            return exact_mr_moments(toolkit.radio, str(toolkit.estimator_kind))
        return mean.result()

    def weights(self, moments: lsfd.Moments, training: Training) -> np.ndarray:
        """On each AP's estimate of each of its UEs."""
        return np.ones(len(moments.ue))

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        """Eq. (24), or Eq. (19) with Level 3's weights."""
        radio, moments = training.toolkit.radio, self.moments(averages, training)
        return radio.se(lsfd.sinr(moments, self.weights(moments, training), radio.sent_mw))

    def linear_rows(self, training: Training) -> Callable[[Batch], Iterable[np.ndarray]]:
        combiner, moments = (
            training.toolkit.local(self.combiner),
            self.moments(training.averages, training),
        )
        weights = np.zeros(combiner.serves.shape, complex)
        weights[moments.ap, moments.ue] = self.weights(moments, training)

        def rows(batch: Batch) -> np.ndarray:
            v = combiner.clusters.spread(combiner.vectors(batch.chosen)) * weights[:, None]
            return herm(v.reshape(len(v), -1, v.shape[3]))

        return rows

    def protocol(self, training: Training, serves: np.ndarray) -> "LocalEstimates":
        return LocalEstimates(self, training)


def check_local_estimates(pairs: int, radio: RadioConfig) -> None:
    check_size("for local estimates, served AP-UE pairs x tau_d", 100_000_000, pairs, radio.tau_d)


class LocalEstimates(Protocol):
    """APs send local estimates, and every node adds them up: Eq. (23), less its 1 / L.

    The decoder has the training's moments, uncounted, as the paper assumes.
    """

    merge = staticmethod(local_sum.add)

    def __init__(self, scheme: Level2, training: Training) -> None:
        radio = training.toolkit.radio
        self.combiner, self.power, self.aps = scheme.combiner, radio.sent_mw, radio.drop.aps
        self.moments = scheme.moments(training.averages, training)
        self.first_row = np.searchsorted(self.moments.ap, np.arange(self.aps + 1))
        # For each AP: which rows of its combiner it sends, and any weights on them.
        self.mixes: dict[int, tuple[np.ndarray | slice, np.ndarray | None]] = {}
        self.decoders: dict[int, tuple[lsfd.Moments, np.ndarray]] = {}
        self.recent: dict[int, SlotCache[np.ndarray]] = defaultdict(SlotCache)  # by CPU
        self.beliefs = lru_cache(maxsize=256)(self._beliefs)

    def places(self, ap: ApView) -> np.ndarray:
        """Where the AP's UEs stand among the rows of its combiner, and of its moments."""
        served = self.moments.ue[self.first_row[ap.index] : self.first_row[ap.index + 1]]
        return np.searchsorted(served, ap.ues)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        moments = self.moments.rows(cpu.serves[self.moments.ap, self.moments.ue])
        self.decoders[cpu.index] = moments, np.ones(len(moments.ue))
        return None

    def send(self, ap: ApView) -> Payload:
        if ap.index not in self.mixes:
            self.mixes[ap.index] = self._mix(ap)
        (places, weights), ues, y = self.mixes[ap.index], ap.ues, ap.samples()
        term = ap.index, ues, ap.rows(self.combiner)[:, places], weights, y
        return LocalSum([term], len(ues) * y.shape[1], ues)

    def _mix(self, ap: ApView) -> tuple[np.ndarray | slice, np.ndarray | None]:
        places = self.places(ap)
        rows = slice(len(places)) if places[-1] < len(places) else places  # a slice copies nothing
        if ap.weights is None:
            return rows, None
        weights = np.repeat(ap.weights[0].conj()[:, None], len(ap.samples()), axis=1)
        return rows, weights.astype(np.complex64)

    def finish(self, cpu: CpuView, received: Payload) -> None:
        assert received.ues is not None
        if isinstance(received, LocalSum) and received.is_sealed():
            x = received.at_the_cpu(self.recent[cpu.index], cpu.block, cpu.contributors)
        else:
            x = received[0]
        gain, variance = self.beliefs(cpu.index, cpu.contributors)
        mine = np.isin(received.ues, cpu.ues) if len(self.decoders) > 1 else slice(None)
        ues = received.ues[mine]
        noise = 0 if received.noise is None else received.noise[0][mine]
        cpu.decode(x[mine], gain[ues, None], variance[ues, None] + noise, ues)

    def _beliefs(self, cpu: int, contributors: int) -> tuple[np.ndarray, np.ndarray]:
        moments, weights = self.decoders[cpu]
        present = flags_of(contributors, self.aps)[moments.ap]
        return lsfd.beliefs(moments.rows(present), weights[present], self.power)

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray]:
        contributors = sum(1 << int(ap) for ap in aps)
        power = np.zeros(len(self.power))
        for cpu in self.decoders:
            gain, variance = self._beliefs(cpu, contributors)
            power += self.power * abs2(gain) + variance
        return [np.sqrt(power.clip(0))[:, None]]
