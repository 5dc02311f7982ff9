"""Levels 1 to 3, where each AP combines its own antennas."""

from functools import lru_cache, partial

import numpy as np

from cfsim.detection import lsfd
from cfsim.detection.algebra import abs2
from cfsim.detection.bounds import Averages, Scheme
from cfsim.detection.kernels import add_rows, local_estimates
from cfsim.fronthaul.message import Payload, flags_of
from cfsim.network.protocol import Protocol
from cfsim.network.views import ApView, CpuView
from cfsim.radio import closed_form
from cfsim.settings import read_only


class Level1(Protocol):
    """Each UE is decoded by one AP, which was picked in training."""

    kind = None

    def __init__(self, scheme: Scheme, training: Averages) -> None:
        self.combiner, self.uplink = scheme.combiner, training.uplink
        self.ap_of_ue = training.aps(scheme)
        self.ones = np.ones(len(self.ap_of_ue), np.complex64)
        self.rest = closed_form.small_cell_terms(self.uplink)[2] if scheme.exact else None

    def send(self, ap: ApView) -> None:
        gain, variance = ap.beliefs(self.combiner)
        variance = (
            variance[ap.ues] if self.rest is None else self._small_cell_variance(ap, self.rest)
        )
        x = local_estimates(ap.combiner(self.combiner), ap.ues, self.ones, ap.y)
        ap.decode(x, gain[ap.ues], variance, ap.ues)

    def _small_cell_variance(self, ap: ApView, rest: np.ndarray) -> np.ndarray:
        """Proposition 3's AP uses only the estimates on the UE's own pilot."""
        heard = abs2(ap.h_hat[0].astype(complex))
        others = self.uplink.sharers[ap.ues, 1:]
        shared = ((heard * ap.power_mw)[others] * (others >= 0)).sum(axis=1)
        return heard[ap.ues] * (shared + rest[ap.index, ap.ues])


class Level2(Protocol):
    """APs send local estimates, and every node adds them up: Eq. (23), less its 1 / L.

    The decoder has the training's moments, uncounted, as the paper assumes.
    """

    def __init__(self, scheme: Scheme, training: Averages) -> None:
        self.combiner, self.power = scheme.combiner, training.uplink.power_mw
        self.clustered = scheme.combiner == "lpmmse"
        self.moments = training.moments(scheme)
        self.aps = training.uplink.drop.aps
        self.first_row = np.searchsorted(self.moments.ap, np.arange(self.aps + 1))
        # For each AP: which rows of its combiner it sends, and the factor on each.
        self.mixes: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.decoders: dict[int, tuple[lsfd.Moments, np.ndarray]] = {}
        self.beliefs = lru_cache(maxsize=256)(self._beliefs)

    def _slots(self, ap: ApView) -> np.ndarray:
        served = self.moments.ue[self.first_row[ap.index] : self.first_row[ap.index + 1]]
        return np.searchsorted(served, ap.ues)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        moments = self.moments.rows(cpu.serves[self.moments.ap, self.moments.ue])
        self.decoders[cpu.index] = moments, np.ones(len(moments.ue))
        return None

    def send(self, ap: ApView) -> Payload:
        return self._estimates(ap, ap.combiner(self.combiner), ap.y)

    def postpone(self, ap: ApView) -> partial[Payload]:
        rows, y = read_only(ap.combiner(self.combiner).copy()), read_only(ap.y.copy())
        return partial(self._estimates, ap, rows, y)

    def _estimates(self, ap: ApView, rows: np.ndarray, y: np.ndarray) -> Payload:
        mix = self.mixes.get(ap.index)
        if mix is None:
            weights = np.ones(len(ap.ues)) if ap.weights is None else ap.weights[0]
            mix = self.mixes[ap.index] = self._slots(ap), weights.conj().astype(np.complex64)
        return Payload(local_estimates(rows, mix[0], mix[1], y), ues=ap.ues)

    def merge(self, a: Payload, b: Payload) -> Payload:
        if a.ues is b.ues:
            total = a.arrays[0]
            total += b.arrays[0]
            if b.noise is not None:
                a.noise = b.noise if a.noise is None else [a.noise[0] + b.noise[0]]
            return a
        ues, *places = _union(a.ues.tobytes(), b.ues.tobytes())
        x = np.zeros((len(ues), a[0].shape[1]), np.complex64)
        noise = None if a.noise is b.noise is None else [np.zeros((len(ues), 1))]
        for part, rows in zip((a, b), places):
            add_rows(x, rows, part[0])
            if noise is not None and part.noise is not None:
                noise[0][rows] += part.noise[0]
        return Payload(x, ues=ues, noise=noise)

    def finish(self, cpu: CpuView, received: Payload) -> None:
        gain, variance = self.beliefs(cpu.index, cpu._mask)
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


@lru_cache(maxsize=8192)
def _union(first: bytes, second: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The UEs in either list, and where each list's rows go. The same pairs recur every block."""
    a, b = np.frombuffer(first, np.intp), np.frombuffer(second, np.intp)
    both = np.union1d(a, b)
    return both, np.searchsorted(both, a), np.searchsorted(both, b)


class Level3(Level2):
    """Level 2 with the LSFD weights of Eq. (21), which the CPU works out from the APs' reports."""

    def __init__(self, scheme: Scheme, training: Averages) -> None:
        super().__init__(scheme, training)
        self.neighbours = training.toolkit.neighbours if self.clustered else None

    def statistics(self, ap: ApView) -> Payload:
        return _report(self.moments.rows(self.first_row[ap.index] + self._slots(ap)))

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        moments = _read_reports(statistics, self.moments.sharers)
        weights = lsfd.best_weights(moments, self.power, self.neighbours)
        self.decoders[cpu.index] = moments, weights
        aps, starts = np.unique(moments.ap, return_index=True)
        pieces = zip(aps.tolist(), np.split(weights, starts[1:]), np.split(moments.ue, starts[1:]))
        return {ap: Payload(own, ues=ues) for ap, own, ues in pieces}


def _report(moments: lsfd.Moments) -> Payload:
    """One AP's moments. Where fewer UEs share a pilot, the padding is masked and not sent."""
    mean = np.ma.MaskedArray(moments.mean, moments.sharers[moments.ue] < 0)
    outputs = [output for output in (moments.output, moments.near_output) if output is not None]
    return Payload(mean, *outputs, ues=moments.ue)


def _read_reports(reports: dict[int, Payload], sharers: np.ndarray) -> lsfd.Moments:
    aps = sorted(reports)
    ues = [reports[ap].ues for ap in aps]
    mean, output, *near = (
        np.concatenate([np.asarray(part) for part in parts])
        for parts in zip(*(reports[ap].arrays for ap in aps))
    )
    ap = np.repeat(aps, [len(own) for own in ues])
    return lsfd.Moments(ap, np.concatenate(ues), mean, output, near[0] if near else None, sharers)
