"""The paper's downlink: a block is sent once the last AP is ready, and has no pilots of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cfsim.detection.precoding.beliefs import CLIPPED, DAMAGED, WHOLE, Sums
from cfsim.detection.precoding.training import Powers
from cfsim.fronthaul.tile import Tile
from cfsim.network.transmission.transmission import PendingTile, Sending, Sounding, Transmission
from cfsim.radio import modulation
from cfsim.radio.amplifiers import Forecast
from cfsim.radio.channel import complex_normal
from cfsim.radio.config import RadioConfig
from cfsim.radio.impairments.impairment import ExpectedSignal, Impairment
from cfsim.seeds import Seeds
from cfsim.settings import read_only


class BlockTransmission(Transmission):
    """A block is precoded from its own pilots, which age for as long as the APs are waited for."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.symbols = symbols_down(self.air.radio, self.air.seeds)
        self.noise = self.air.seeds.under("downlink").rng("data noise")

    def open_slot(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        self._sound(slot, blocks, tiles)

    def sounding_for(self, tile: Tile) -> Sounding:
        return self.soundings[tile.blocks.start]

    def _symbols(self, tile: Tile) -> np.ndarray:
        return next(self.symbols)

    def _forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.protocol.forecast(present, powers)

    def _transmit(self, pending: PendingTile) -> Sending:
        tile, latency_s, drop, kinds = pending.tile, pending.latency_s, self.drop, None
        (way,) = self.soundings.pop(tile.blocks.start).ways_down
        x = np.zeros((drop.aps, drop.antennas, len(tile.uses)), np.complex64)
        self._write(pending, x, tile.block_start_s + tile.head_start_s, tile.origin_s + latency_s)
        ap_gains = self.amplifiers.send(x, pending.period.forecast)
        noise = complex_normal(self.noise, 1, drop.ues, len(tile.uses))
        if pending.used:  # if all are silent, the UEs have nothing to decode or to learn from
            (y,) = self.air.carry_down(way, x[None], noise, latency_s, tile.blocks.start)
            heard = Reception(pending, y, ap_gains, self.air.impairments, drop.gain)
            yield self._let_decode(heard)
            self.scorer.decode(tile, np.arange(drop.ues), y, heard.gain, heard.variance, None)
            kinds = heard.kinds
        self._done(pending, latency_s, kinds)

    def mean_age_s(self) -> float:
        return self.scorer.latency()["mean_s"]


@dataclass
class Reception:
    """y, (K, uses), is what the UEs hear of a block. Here they hand in their beliefs.

    `ap_gains` are the amplifiers' turn-down, and `channel_gain` is the drop's.
    """

    sent: PendingTile
    y: np.ndarray
    ap_gains: np.ndarray
    impairments: Sequence[Impairment]
    channel_gain: np.ndarray

    def __post_init__(self) -> None:
        (K, uses), block = self.y.shape, self.sent
        heard, sent = self.y.astype(complex), block.symbols.astype(complex)
        pairs = (sent, sent), (sent, heard), (heard, heard)  # batched over the UEs
        power, alike, total = ((a.conj()[:, None] @ b[..., None]).ravel() / uses for a, b in pairs)
        self._sums = list(map(Sums, power.real.tolist(), alike.tolist(), total.real.tolist()))
        self.period, self.kind = block.period, CLIPPED if block.clipped else WHOLE
        if not block.whole or block.used != block.period.aps:
            self.kind = DAMAGED
        self.turn_down: list[complex] = self.period.powers.turn_down(self.ap_gains).tolist()
        self.gain, self.variance = np.zeros((K, 1), complex), np.zeros((K, 1))
        self.kinds = np.full(K, self.kind)

    def expected(self, ue: int) -> tuple[complex, float]:
        """What training foretells: the gain before any turn-down, and the error's variance."""
        powers = self.period.powers
        gain, variance = (own[ue] for own in powers.gains)
        stray = powers.antenna_mw.sum(axis=1) @ self.channel_gain[:, ue]
        expected_signal = ExpectedSignal(gain, variance - 1, stray)
        for impairment in self.impairments:
            expected_signal = impairment.expected_signal(expected_signal, self.sent.latency_s)
        return complex(expected_signal.gain), float(
            abs(self.turn_down[ue]) ** 2 * expected_signal.unwanted + 1
        )

    def decode(self, ue: int, gain: complex, variance: float) -> Sums:
        """A UE hands in its beliefs. It then knows its symbols, and can learn from the block."""
        self.gain[ue, 0], self.variance[ue, 0] = gain, variance
        return self._sums[ue]


def symbols_down(radio: RadioConfig, seeds: Seeds) -> Iterator[np.ndarray]:
    """What the UEs are to be sent in each block: (K, tau_d), with a power of 1."""
    K, rng = radio.drop.ues, seeds.under("downlink").rng("symbols")
    for symbols in modulation.symbols(rng, radio.qam_bits, 1.0, K * radio.tau_d):
        yield read_only(symbols.reshape(K, -1))
