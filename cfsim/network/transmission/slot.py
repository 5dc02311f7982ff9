"""The downlink of TDD: a slot is sent at its own time, and starts with precoded pilots."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from cfsim.detection.precoding.training import Powers
from cfsim.detection.precoding.ue_csi import CLIPPED, DAMAGED, WHOLE
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import on_time
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.transmission.transmission import PendingTile, Process, Sounding, Transmission
from cfsim.network.ue import PilotReception, Ue
from cfsim.radio.amplifiers import Forecast
from cfsim.radio.channel import despread, pilot_book
from cfsim.radio.gaussian import complex_normal
from cfsim.radio.nr import SUBCARRIERS, SYMBOLS
from cfsim.seeds import Seeds
from cfsim.settings import read_only

# The 12 samples of one PRB in one OFDM symbol, as a single item that NumPy can copy quickly.
PRB_SAMPLES = np.dtype((np.void, 8 * SUBCARRIERS))


@dataclass(eq=False)
class DownlinkSlot:
    """A downlink slot whose OFDM symbols are being collected, to go on the air together."""

    number: int
    tiles: list[Tile]
    seeds: Seeds
    symbols: Iterator[np.ndarray]  # the UEs' symbols for each of its tiles in turn
    sounding: Sounding | None = None
    x: np.ndarray | None = None  # the APs' samples so far, (L, N, symbols, P uses)
    collected: list[PendingTile] = field(default_factory=list)


class SlotTransmission(Transmission):
    """Transmits TDD slots. Each has one precoder, from the newest pilots that are ready for it."""

    frame: TddFrame

    def __post_init__(self) -> None:
        super().__post_init__()
        self._open_slots: dict[int, DownlinkSlot] = {}  # by their first block
        self._total_age_s = 0.0
        self._data_symbols = 0

    @property
    def due_s(self) -> float:
        return self.frame.due_s

    # Choosing the pilots.

    def open_slot(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        if self.frame.goes_up(slot):
            self._store_sounding(slot, blocks, tiles)
            self._newest_sounding(slot)  # which frees the older ones
        elif tiles:
            seeds = self.air.seeds.under(f"downlink slot {slot}")
            opened = DownlinkSlot(slot, tiles, seeds, self._slot_symbols(seeds))
            self._open_slots[blocks.start] = opened
            if "pilots" not in self.frame.roles:  # each AP uses its own, so the choice is known now
                opened.sounding = self._newest_sounding(slot)

    def sounding_for(self, tile: Tile) -> Sounding:
        """Return a slot's pilots. They are chosen when a CPU starts on the slot's first symbol."""
        slot = self._open_slots[tile.blocks.start]
        if slot.sounding is None:
            slot.sounding = self._newest_sounding(slot.number)
        return slot.sounding

    def _newest_sounding(self, slot: int) -> Sounding:
        """Return the newest pilots that are ready for a slot, and forget the older ones."""
        ready = [block for block, pilots in self.soundings.items() if self._is_ready(pilots, slot)]
        if ready:
            self.soundings = {
                block: pilots for block, pilots in self.soundings.items() if block >= ready[-1]
            }
        return next(iter(self.soundings.values()))

    def _is_ready(self, sounding: Sounding, slot: int) -> bool:
        if sounding.tiles:
            return sounding.gathered
        since_pilots_s = (slot - sounding.slot) * self.frame.slot_s - self.frame.pilots_s
        return on_time(self.frame.round_trip_s, since_pilots_s)

    # Transmitting.

    def _symbols(self, tile: Tile) -> np.ndarray:
        return read_only(next(self._open_slots[tile.blocks.start].symbols))

    def _slot_symbols(self, seeds: Seeds) -> Iterator[np.ndarray]:
        """Yield what is sent to the UEs in each OFDM symbol, (K, P uses): pilots, then data."""
        radio, prbs = self.air.radio, self.frame.width
        sequences = pilot_book(radio.tau_p)[radio.pilot].astype(np.complex64)
        pilots = (np.tile(part, prbs) for part in np.hsplit(sequences, self.frame.pilot_symbols))
        data = self.modem.downlink_symbols(seeds.rng("symbols"), self.drop.ues, prbs * SUBCARRIERS)
        return chain(pilots, data)

    def _forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        """Predict each AP's power from the training blocks. The run's pilots are not known yet."""
        frame = self.frame
        lengths = [symbols / SYMBOLS for symbols in frame.downlink_symbols if symbols]
        count = len(lengths) * self.slots // frame.period
        usual_mw = powers.antenna_mw.sum(axis=1)
        each_slot_mw = (lengths[slot % len(lengths)] * usual_mw for slot in range(count))
        return Forecast(len(present), count, each_slot_mw)

    def _transmit(self, pending: PendingTile) -> Process:
        """Collect one OFDM symbol. The air carries a whole slot at once, after its last symbol."""
        tile, frame, drop = pending.tile, self.frame, self.drop
        slot, sounding = self._open_slots[tile.blocks.start], self.sounding_for(tile)
        if slot.x is None:
            shape = drop.aps, drop.antennas, len(slot.tiles), frame.width * SUBCARRIERS
            slot.x = np.zeros(shape, np.complex64)
        self._write_samples(
            pending,
            slot.x[:, :, len(slot.collected)],
            pilots_s=sounding.slot * frame.slot_s,
            sent_s=(tile.symbol + 1) * frame.symbol_s,
        )
        slot.collected.append(pending)
        if tile is slot.tiles[-1]:
            del self._open_slots[tile.blocks.start]
            y = self._carry(slot, slot.x, sounding)
            reception = PilotReception(despread(np.ascontiguousarray(y[..., : frame.tau_p])))
            yield self._wake_ues(reception)
            self._score(slot, y, reception)

    def _carry(self, slot: DownlinkSlot, x: np.ndarray, sounding: Sounding) -> np.ndarray:
        """Send a slot's samples through the amplifiers and the air. Return y, (P, K, uses)."""
        frame = self.frame
        L, N, symbols, _ = x.shape
        forecast = slot.collected[0].power_plan.forecast
        self.amplifiers.send(x.reshape(L, N, -1), forecast, symbols / SYMBOLS)
        symbol_ages_s = frame.ages_s(slot.number - sounding.slot, range(symbols))
        self._total_age_s += symbol_ages_s[frame.pilot_symbols :].sum()
        self._data_symbols += symbols - frame.pilot_symbols
        age_s = symbol_ages_s.repeat(SUBCARRIERS)
        y = complex_normal(slot.seeds.rng("noise"), frame.width, self.drop.ues, len(age_s))
        by_prb, first_prb = x.view(PRB_SAMPLES).transpose(3, 0, 1, 2), 0
        for channels in sounding.channels:  # a few PRBs at a time, which fit the cache
            prbs = slice(first_prb, first_prb + len(channels.h))
            block = slot.tiles[0].blocks.start + first_prb
            sent = np.ascontiguousarray(by_prb[prbs]).view(np.complex64)
            y[prbs] = self.air.carry_down(channels, sent, y[prbs], age_s, block)
            first_prb = prbs.stop
        return y

    # Receiving.

    def _listening(self, ue: Ue) -> Process:
        return ue.listen_to_pilots(lambda: self.next_reception, self.air.radio.pilot[ue.index])

    def _score(self, slot: DownlinkSlot, y: np.ndarray, reception: PilotReception) -> None:
        pilots, K = slot.collected[: self.frame.pilot_symbols], self.drop.ues
        got_pilots = np.logical_and.reduce([self._reached_ues(pending) for pending in pilots])
        for pending in slot.collected[len(pilots) :]:
            tile = pending.tile
            x = y[..., tile.uses.start : tile.uses.stop].swapaxes(0, 1).reshape(K, -1)
            # A UE that was sent no signal has no gain, whatever it estimated from the noise.
            gain = reception.gain * (got_pilots & self._reached_ues(pending))[:, None]
            self.scorer.decode(tile, np.arange(K), x, gain, reception.variance, None)
            self._finish(pending, self.frame.lead_s, np.full(K, _condition(pending, pilots)))

    def _reached_ues(self, pending: PendingTile) -> np.ndarray:
        """Return a flag for each UE to which some AP sent this OFDM symbol."""
        served = self.protocol.serves[flags_of(pending.used, self.drop.aps)].any(axis=0)
        return served & (pending.power_plan.powers.ue_mw > 0)

    def mean_age_s(self) -> float:
        return float(self._total_age_s / self._data_symbols)

    def held_bytes(self) -> float:
        backlog = list(self._open_slots.values())[:-2]
        soundings = [slot.sounding for slot in backlog if slot.sounding]
        return super().held_bytes() + sum(sounding.held_bytes() for sounding in soundings)


def _condition(data: PendingTile, pilots: list[PendingTile]) -> int:
    """Return a data symbol's condition for the meter.

    It is whole if it was sent like its pilots.
    """
    symbols = data, *pilots
    if any(symbol.lacks_contribution or symbol.used != data.used for symbol in symbols):
        return DAMAGED
    return CLIPPED if any(symbol.clipped for symbol in symbols) else WHOLE
