"""Local precoding: symbols come down, and each AP precodes them from its own pilots."""

from operator import is_
from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import by_block
from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.hardening import LocalHardening
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import Powers
from cfsim.detection.training import Training
from cfsim.fronthaul.bundle import MERGED
from cfsim.fronthaul.outbound import DownlinkBits, DownlinkSymbols, Outbound
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Role, Tile
from cfsim.protocols.precoding import Downlink, Precoding
from cfsim.protocols.scheme import Shape, streams_of
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Forecast
from cfsim.radio.config import ratio


class LocalDownlink(Downlink):
    merges, qam_as_bits = True, True

    @property
    def kinds(self) -> dict[Role, str]:
        return {"downlink": "symbols"}

    def shape(self, tile: Tile, antennas: int, ues: int, all_ues: int, qam_bits: int) -> Shape:
        return Shape(streams_of(ues, tile), by_ue=True, symbol_bits=qam_bits)

    def mean(self, averages: Averages, training: Training) -> LocalHardening:
        return averages.of(LocalHardening, training.precoders, self.combiner, self.clustered)

    def protocol(self, training: Training, serves: np.ndarray) -> "LocalPrecoding":
        return LocalPrecoding(self, training, serves)


class Precoded(NamedTuple):
    """An AP sends (amplitudes * rows)^H symbols, in the slot that starts with this block.

    The amplitudes are (S, N), and the rows (P, S, N).
    """

    block: int
    amplitudes: np.ndarray
    rows: np.ndarray
    symbols: np.ndarray


class LocalPrecoding(Precoding):
    """In the set-up an AP reports the mean size of its precoders, and is told their amplitudes."""

    jointly = False

    def __init__(self, scheme: LocalDownlink, training: Training, serves: np.ndarray) -> None:
        self.combiner, self.radio = scheme.combiner, training.toolkit.radio
        self.training, self.serves = training, serves
        self.content = DownlinkBits if self.radio.qam_bits else DownlinkSymbols
        # (L, K): where each UE stands among the rows of an AP's combiner.
        self.places = scheme.serves(self.radio).cumsum(axis=1) - 1
        self.trained = training.precoders.local(self.combiner, serves, np.ones(len(serves), bool))
        self._usual: dict[int, tuple[np.ndarray, np.ndarray | slice]] = {}
        self._last: tuple[object, tuple[np.ndarray, ...], np.ndarray] | None = None

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        return self.training.precoders.local(self.combiner, self.serves, present)

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.training.look_ahead.local(self.combiner, self.serves)

    def statistics(self, ap: ApView) -> Payload:
        return Payload(self.trained.norm[ap.index, ap.ues], ues=ap.ues)

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload]:
        power_mw = self.trained.power_mw
        return {
            ap: Payload(np.sqrt(ratio(power_mw[ap, norms.ues], norms[0])), ues=norms.ues)
            for ap, norms in statistics.items()
        }

    def send_down(self, cpu: CpuView, symbols: np.ndarray, aps: int, powers: Powers) -> Outbound:
        own = Payload(symbols[cpu.ues], ues=cpu.ues).plain()
        if self.radio.qam_bits:
            own.bits = self.radio.qam_bits * own[0].size
        return self.content({MERGED: own}, aps)

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        return [np.ones((self.radio.drop.ues, 1))]

    def precode(self, ap: ApView, mine: Outbound) -> Precoded:
        symbols, rows = mine.parts[MERGED], ap.rows(self.combiner)
        assert symbols.ues is not None
        if len(symbols.ues) < len(ap.ues):  # some CPU's share is missing
            amplitudes, places = self._for(ap, symbols.ues)
        else:
            if ap.index not in self._usual:
                self._usual[ap.index] = self._for(ap, ap.ues)
            amplitudes, places = self._usual[ap.index]
        return Precoded(ap.block, amplitudes, rows[:, places], symbols.arrays[0])

    def _for(self, ap: ApView, ues: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice]:
        """These UEs' amplitudes, as the set-up delivered them, and their rows of the combiner."""
        assert ap.weights is not None
        amplitudes = np.zeros((self.radio.drop.ues, self.radio.drop.antennas), np.float32)
        amplitudes[ap.weights.ues] = ap.weights[0][:, None]
        places = self.places[ap.index, ues]
        return amplitudes[ues], slice(len(places)) if places[-1] < len(places) else places

    def transmit(self, precoded: dict[int, Precoded], x: np.ndarray) -> None:
        aps = sorted(precoded)
        blocks, amplitudes, rows, symbols = zip(*map(precoded.__getitem__, aps))
        (L, N, uses), P = x.shape, len(rows[0])
        at_once = len(aps) == L and all(own is symbols[0] for own in symbols)  # in one product
        # All the symbols of a slot have the same precoders, unless some message is missing.
        key, last = (blocks[0], at_once, aps), self._last
        if last is None or last[0] != key or not all(map(is_, last[1], amplitudes)):
            w = np.concatenate(rows, axis=1 + at_once).conj()
            w *= np.concatenate(amplitudes, axis=int(at_once))
            last = self._last = key, amplitudes, w.swapaxes(1, 2)
        w = last[2]
        if at_once:
            np.matmul(w, by_block(symbols[0], P), by_block(x.reshape(-1, uses), P))
            return
        into, first = x.reshape(L, N, P, -1).swapaxes(1, 2), 0
        for ap, own in zip(aps, symbols):
            np.matmul(w[:, :, first : first + len(own)], by_block(own, P), into[ap])
            first += len(own)
