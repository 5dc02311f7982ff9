"""The downlink without `Nr`: a block is sent once the last AP is ready, with no downlink pilots."""

from collections.abc import Iterator, Sequence

import numpy as np

from cfsim.detection.modems.modem import Modem
from cfsim.detection.precoding.training import Powers
from cfsim.detection.precoding.ue_csi import CLIPPED, DAMAGED, WHOLE, BlockMoments
from cfsim.fronthaul.tile import Tile
from cfsim.network.transmission.transmission import PendingTile, Process, Sounding, Transmission
from cfsim.network.ue import BlockReception, Ue
from cfsim.radio.amplifiers import Forecast
from cfsim.radio.config import RadioConfig
from cfsim.radio.gaussian import complex_normal
from cfsim.radio.impairments.impairment import ExpectedSignal, Impairment
from cfsim.seeds import Seeds
from cfsim.settings import read_only


class BlockTransmission(Transmission):
    """Transmits blocks that are precoded from their own pilots, which age while the APs wait."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._block_symbols = downlink_symbols(self.modem, self.air.radio, self.air.seeds)
        self._noise_rng = self.air.seeds.under("downlink").rng("data noise")

    @property
    def due_s(self) -> float | None:
        return self.frame.deadline_s

    def open_slot(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        self._store_sounding(slot, blocks, tiles)

    def sounding_for(self, tile: Tile) -> Sounding:
        return self.soundings[tile.blocks.start]

    def mean_age_s(self) -> float:
        return self.scorer.latency()["mean_s"]

    def _listening(self, ue: Ue) -> Process:
        return ue.listen_without_pilots(lambda: self.next_reception)

    def _symbols(self, tile: Tile) -> np.ndarray:
        return next(self._block_symbols)

    def _forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        return self.protocol.forecast(present, powers)

    def _transmit(self, pending: PendingTile) -> Process:
        tile, latency_s, drop = pending.tile, pending.latency_s, self.drop
        (channels,) = self.soundings.pop(tile.blocks.start).channels
        x = np.zeros((drop.aps, drop.antennas, len(tile.uses)), np.complex64)
        pilots_s = tile.block_start_s + tile.head_start_s
        self._write_samples(pending, x, pilots_s, sent_s=tile.origin_s + latency_s)
        ap_gains = self.amplifiers.send(x, pending.power_plan.forecast)
        noise = complex_normal(self._noise_rng, 1, drop.ues, len(tile.uses))
        conditions = None
        if pending.used:  # if all the APs are silent, the UEs have nothing to decode or learn from
            (y,) = self.air.carry_down(channels, x[None], noise, latency_s, tile.blocks.start)
            reception = self._reception(pending, y, ap_gains)
            yield self._wake_ues(reception)
            self.scorer.decode(
                tile, np.arange(drop.ues), y, reception.gain, reception.variance, None
            )
            conditions = reception.conditions
        self._finish(pending, latency_s, conditions)

    def _reception(
        self, pending: PendingTile, y: np.ndarray, ap_gains: np.ndarray
    ) -> BlockReception:
        """Return what the UEs know of a block in which they received y, (K, uses).

        `ap_gains` has the factor by which each AP's amplifier turned its signal down.
        """
        plan = pending.power_plan
        if not pending.whole or pending.used != plan.aps:
            condition = DAMAGED
        else:
            condition = CLIPPED if pending.clipped else WHOLE
        turn_down = plan.powers.turn_down(ap_gains).tolist()

        def expected(ue: int) -> tuple[complex, float]:
            signal = _expected_signal(
                plan.powers, ue, self.drop.gain, self.air.impairments, pending.latency_s
            )
            return complex(signal.gain), float(abs(turn_down[ue]) ** 2 * signal.unwanted + 1)

        return BlockReception(
            routing_period=plan,
            condition=condition,
            expected=expected,
            turn_down=turn_down,
            block_means=_block_means(pending.symbols, y),
        )


def _expected_signal(
    powers: Powers,
    ue: int,
    channel_gain: np.ndarray,
    impairments: Sequence[Impairment],
    age_s: float,
) -> ExpectedSignal:
    """Return what training predicts that a UE receives, before any amplifier turns down."""
    gain, variance = powers.gains.gain[ue], powers.gains.variance[ue]
    stray = powers.antenna_mw.sum(axis=1) @ channel_gain[:, ue]
    signal = ExpectedSignal(gain, unwanted=variance - 1, stray=stray)
    for impairment in impairments:
        signal = impairment.expected_signal(signal, age_s)
    return signal


def _block_means(symbols: np.ndarray, y: np.ndarray) -> list[BlockMoments]:
    """Return each UE's means of |s|^2, conj(s) y and |y|^2 over one block."""
    symbols, y = symbols.astype(complex), y.astype(complex)

    def mean_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a.conj()[:, None] @ b[..., None]).ravel() / y.shape[1]

    sent_power = mean_product(symbols, symbols).real.tolist()
    received_power = mean_product(y, y).real.tolist()
    return list(map(BlockMoments, sent_power, mean_product(symbols, y).tolist(), received_power))


def downlink_symbols(modem: Modem, radio: RadioConfig, seeds: Seeds) -> Iterator[np.ndarray]:
    """Yield the symbols for the UEs in each block, (K, tau_d), with a power of 1."""
    rng = seeds.under("downlink").rng("symbols")
    return map(read_only, modem.downlink_symbols(rng, radio.drop.ues, radio.tau_d))
