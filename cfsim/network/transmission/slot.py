"""The downlink of TDD: a slot is sent at its own time, and starts with precoded pilots."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from cfsim.detection.precoding.beliefs import CLIPPED, DAMAGED, WHOLE
from cfsim.detection.precoding.training import Powers
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.timing import just_after
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.transmission.transmission import PendingTile, Sending, Sounding, Transmission
from cfsim.radio import modulation
from cfsim.radio.amplifiers import Forecast
from cfsim.radio.channel import complex_normal, despread, pilot_book
from cfsim.radio.nr import SUBCARRIERS, SYMBOLS
from cfsim.seeds import Seeds
from cfsim.settings import read_only

ROW = np.dtype((np.void, 8 * SUBCARRIERS))  # a PRB's samples of one symbol, to be copied as one


@dataclass(eq=False)
class DownlinkSlot:
    """One that goes down. Its samples `x` are (L, N, symbols, P uses), from its first tile on."""

    number: int
    tiles: list[Tile]
    seeds: Seeds
    symbols: Iterator[np.ndarray]
    sounding: Sounding | None = None
    x: np.ndarray | None = None
    sent: list[PendingTile] = field(default_factory=list)


class PilotReception:
    """Each UE's despread pilots z, (P, K, tau_p). Here it hands in its beliefs for each PRB."""

    def __init__(self, z: np.ndarray) -> None:
        P, K, _ = z.shape
        self.z, self.gain, self.variance = z, np.zeros((K, P), complex), np.zeros((K, P))


@dataclass
class SlotTransmission(Transmission):
    """A slot has one precoder, from the newest pilots that are ready when it is needed.

    The run has so many `slots`.
    """

    frame: TddFrame
    slots: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self.open: dict[int, DownlinkSlot] = {}  # by their first block
        self.total_age_s, self.data_symbols = 0.0, 0

    # Which pilots.

    def open_slot(self, slot: int, blocks: range, tiles: list[Tile]) -> None:
        if self.frame.goes_up(slot):
            self._sound(slot, blocks, tiles)
            self._newest(slot)
        elif tiles:
            seeds = self.air.seeds.under(f"downlink slot {slot}")
            own = self.open[blocks.start] = DownlinkSlot(
                slot, tiles, seeds, self._each_symbol(seeds)
            )
            if "pilots" not in self.frame.roles:  # it is known already what each AP will have
                own.sounding = self._newest(slot)

    def sounding_for(self, tile: Tile) -> Sounding:
        """The first to ask is a CPU, as it starts on the slot's first symbol."""
        slot = self.open[tile.blocks.start]
        if slot.sounding is None:
            slot.sounding = self._newest(slot.number)
        return slot.sounding

    def _newest(self, slot: int) -> Sounding:
        """Of those that are ready for this slot. Older ones are of no more use."""
        ready = [first for first, one in self.soundings.items() if self._is_ready(one, slot)]
        if ready:
            self.soundings = {key: one for key, one in self.soundings.items() if key >= ready[-1]}
        return next(iter(self.soundings.values()))

    def _is_ready(self, sounding: Sounding, slot: int) -> bool:
        if sounding.tiles:
            return sounding.gathered
        since_s = (slot - sounding.slot) * self.frame.slot_s - self.frame.pilots_s
        return self.frame.round_trip_s <= just_after(since_s)

    # What is sent.

    def _symbols(self, tile: Tile) -> np.ndarray:
        return read_only(next(self.open[tile.blocks.start].symbols))

    def _each_symbol(self, seeds: Seeds) -> Iterator[np.ndarray]:
        """(K, P uses): each UE's pilot sequence in every PRB, and then its data."""
        radio, K, P = self.air.radio, self.drop.ues, self.frame.width
        sequences = pilot_book(radio.tau_p)[radio.pilot].astype(np.complex64)
        pilots = (np.tile(own, P) for own in np.hsplit(sequences, self.frame.pilot_symbols))
        data = modulation.symbols(seeds.rng("symbols"), radio.qam_bits, 1.0, K * P * SUBCARRIERS)
        return chain(pilots, (own.reshape(K, -1) for own in data))

    def _forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        """Only the run can tell which pilots each slot will have, so this is training's word."""
        shares = [self.frame.airtime(slot, "downlink") for slot in range(self.frame.period)]
        shares = [share for share in shares if share]
        count, usual_mw = len(shares) * self.slots // self.frame.period, powers.antenna_mw.sum(1)
        each_mw = (shares[slot % len(shares)] * usual_mw for slot in range(count))
        return Forecast(len(present), count, each_mw)

    def _transmit(self, pending: PendingTile) -> Sending:
        """The air carries a whole slot at once, so its symbols are collected until the last."""
        tile, frame, drop = pending.tile, self.frame, self.drop
        slot, sounding = self.open[tile.blocks.start], self.sounding_for(tile)
        if slot.x is None:
            shape = drop.aps, drop.antennas, len(slot.tiles), frame.width * SUBCARRIERS
            slot.x = np.zeros(shape, np.complex64)
        times_s = sounding.slot * frame.slot_s, (tile.symbol + 1) * frame.symbol_s
        self._write(pending, slot.x[:, :, len(slot.sent)], *times_s)
        slot.sent.append(pending)
        if tile is slot.tiles[-1]:
            del self.open[tile.blocks.start]
            y = self._carry(slot, slot.x, sounding)
            heard = PilotReception(despread(np.ascontiguousarray(y[..., : frame.tau_p])))
            yield self._let_decode(heard)
            self._score(slot, y, heard)

    def _carry(self, slot: DownlinkSlot, x: np.ndarray, sounding: Sounding) -> np.ndarray:
        """What the UEs hear: (P, K, uses)."""
        frame, (L, N, symbols, _) = self.frame, x.shape
        self.amplifiers.send(x.reshape(L, N, -1), slot.sent[0].period.forecast, symbols / SYMBOLS)
        ages_s = frame.ages_s(slot.number - sounding.slot, range(symbols))
        self.total_age_s += ages_s[frame.pilot_symbols :].sum()
        self.data_symbols += symbols - frame.pilot_symbols
        age_s = ages_s.repeat(SUBCARRIERS)
        y = complex_normal(slot.seeds.rng("noise"), frame.width, self.drop.ues, len(age_s))
        by_prb, first = x.view(ROW).transpose(3, 0, 1, 2), 0
        for way in sounding.ways_down:  # a few PRBs at a time, which fit the cache
            some, block = slice(first, first + len(way.h)), slot.tiles[0].blocks.start + first
            sent = np.ascontiguousarray(by_prb[some]).view(np.complex64)
            y[some], first = self.air.carry_down(way, sent, y[some], age_s, block), some.stop
        return y

    # What the UEs make of it.

    def _score(self, slot: DownlinkSlot, y: np.ndarray, heard: PilotReception) -> None:
        pilots, K = slot.sent[: self.frame.pilot_symbols], self.drop.ues
        with_pilots = np.logical_and.reduce([self._reached(one) for one in pilots])
        for pending in slot.sent[len(pilots) :]:
            tile = pending.tile
            x = y[..., tile.uses.start : tile.uses.stop].swapaxes(0, 1).reshape(K, -1)
            # A UE that was sent no signal has nothing to go by.
            gain = heard.gain * (with_pilots & self._reached(pending))[:, None]
            self.scorer.decode(tile, np.arange(K), x, gain, heard.variance, None)
            self._done(pending, self.frame.lead_s, np.full(K, _kind(pending, pilots)))

    def _reached(self, pending: PendingTile) -> np.ndarray:
        """Flags for the UEs to which some AP sent this symbol."""
        served = self.protocol.serves[flags_of(pending.used, self.drop.aps)].any(axis=0)
        return served & (pending.period.powers.ue_mw > 0)

    def mean_age_s(self) -> float:
        return float(self.total_age_s / self.data_symbols)

    def held_bytes(self) -> float:
        return super().held_bytes() + sum(
            slot.sounding.held_bytes() for slot in list(self.open.values())[:-2] if slot.sounding
        )


def _kind(data: PendingTile, pilots: list[PendingTile]) -> int:
    """The UEs' beliefs hold for a symbol that was sent just as the pilots were."""
    if any(one.lacks_share or one.used != data.used for one in (data, *pilots)):
        return DAMAGED
    return CLIPPED if any(one.clipped for one in (data, *pilots)) else WHOLE
