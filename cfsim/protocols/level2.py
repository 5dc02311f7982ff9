"""Level 2: each AP combines its own antennas, and the network adds up the estimates."""

from functools import lru_cache

import numpy as np

from cfsim.detection import lsfd
from cfsim.detection.algebra import abs2
from cfsim.detection.bounds import Averages, Scheme
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.payload import Payload
from cfsim.protocols import local_sum
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView


class Level2(Protocol):
    """APs send local estimates, and every node adds them up: Eq. (23), less its 1 / L.

    The decoder has the training's moments, uncounted, as the paper assumes.
    """

    merge = staticmethod(local_sum.add)

    def __init__(self, scheme: Scheme, training: Averages) -> None:
        self.combiner, self.power = scheme.combiner, training.uplink.power_mw
        self.clustered = scheme.combiner == "lpmmse"
        self.moments = training.moments(scheme)
        self.aps = training.uplink.drop.aps
        self.first_row = np.searchsorted(self.moments.ap, np.arange(self.aps + 1))
        # For each AP: which rows of its combiner it sends, and any weights on them.
        self.mixes: dict[int, tuple[np.ndarray, np.ndarray | None]] = {}
        self.rows: dict[int, tuple[int, np.ndarray]] = {}  # those rows, for its block in hand
        self.decoders: dict[int, tuple[lsfd.Moments, np.ndarray]] = {}
        self.beliefs = lru_cache(maxsize=256)(self._beliefs)

    def slots(self, ap: ApView) -> np.ndarray:
        """Where the AP's UEs stand among the rows of its combiner, and of its moments."""
        served = self.moments.ue[self.first_row[ap.index] : self.first_row[ap.index + 1]]
        return np.searchsorted(served, ap.ues)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        moments = self.moments.rows(cpu.serves[self.moments.ap, self.moments.ue])
        self.decoders[cpu.index] = moments, np.ones(len(moments.ue))
        return None

    def send(self, ap: ApView) -> Payload:
        block, rows = self.rows.get(ap.index, (-1, None))
        if rows is None or block != ap.block:
            rows = self._weighted_rows(ap)
            self.rows[ap.index] = ap.block, rows
        term = local_sum.LocalSum if rows.ndim == 2 else local_sum.SymbolSum
        y = ap.y
        return term([(ap.ues, rows, y)], len(ap.ues) * y.shape[1], ap.ues)

    def _weighted_rows(self, ap: ApView) -> np.ndarray:
        if ap.index not in self.mixes:
            self.mixes[ap.index] = self._mix(ap)
        slots, weights = self.mixes[ap.index]
        rows = ap.combiner(self.combiner).take(slots, -2)
        if weights is not None:
            rows *= weights
        return rows

    def _mix(self, ap: ApView) -> tuple[np.ndarray, np.ndarray | None]:
        if ap.weights is None:
            return self.slots(ap), None
        # One for each antenna, as NumPy multiplies small arrays faster if their shapes are equal.
        weights = np.repeat(ap.weights[0].conj()[:, None], len(ap.y), axis=1)
        return self.slots(ap), weights.astype(np.complex64)

    def finish(self, cpu: CpuView, received: Payload) -> None:
        assert received.ues is not None
        gain, variance = self.beliefs(cpu.index, cpu.contributors)
        mine = np.isin(received.ues, cpu.ues) if len(self.decoders) > 1 else slice(None)
        ues = received.ues[mine]
        noise = 0 if received.noise is None else received.noise[0][mine, 0]
        cpu.decode(received[0][mine], gain[ues], variance[ues] + noise, ues)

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
