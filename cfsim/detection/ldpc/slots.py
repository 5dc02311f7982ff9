"""Collecting the symbol estimates of whole slots, since a transport block spans its slot."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from cfsim.compiled import compiled
from cfsim.detection.meters.meter import Meter, MeterLayout, TilePlace
from cfsim.radio.nr import SUBCARRIERS

# An assumed SNR outside this range would overflow single precision. Below it, nothing has arrived.
LOWEST_SNR, HIGHEST_SNR = 1e-20, 1e20


@dataclass
class ReceivedSlot:
    """What all the UEs' decoders have of one slot.

    The arrays are (K, n), for the slot's n resource elements of data. Those fill all the
    subcarriers of one OFDM symbol before the next, as the code blocks do.
    """

    z: np.ndarray  # the equalised estimates
    snr: np.ndarray  # the SNR that the receiver assumes, or 0 where nothing arrived
    sent: np.ndarray  # the true symbols, at a mean power of 1
    place: int  # the slot's place in the TDD pattern
    sample: int  # its number among the run's independent samples: slots, or periods going down
    missing: int  # how many of each UE's resource elements are still to come


class SlotMeter(Meter):
    """A meter that waits until all the tiles of a slot are in, and then measures the whole slot."""

    def __init__(self, layout: MeterLayout) -> None:
        super().__init__(layout)
        self._amplitude = np.sqrt(layout.power_mw)
        self._open: dict[int, ReceivedSlot] = {}

    @abstractmethod
    def measure(self, slot: ReceivedSlot) -> None:
        """Take in one whole slot."""

    def add(
        self, place: TilePlace, terms: tuple[np.ndarray, ...], conditions: np.ndarray | None = None
    ) -> None:
        if place.slot not in self._open:
            self._open[place.slot] = self._empty_slot(place)
        slot = self._open[place.slot]
        x, gain, variance, sent = terms
        K, P = gain.shape
        x, sent = (
            np.array(symbols, np.complex64).reshape(K, P, -1, SUBCARRIERS) for symbols in (x, sent)
        )
        grid = K, -1, self.layout.prbs, SUBCARRIERS
        _equalise(
            x,
            gain * self._amplitude[:, None],
            variance,
            sent,
            self._amplitude,
            place.first_use // SUBCARRIERS,
            place.prb,
            slot.z.reshape(grid),
            slot.snr.reshape(grid),
            slot.sent.reshape(grid),
        )
        slot.missing -= x[0].size
        if not slot.missing:
            self.measure(self._open.pop(place.slot))

    def _empty_slot(self, place: TilePlace) -> ReceivedSlot:
        layout = self.layout
        place_in_pattern = place.slot % len(layout.slot_uses)
        shape = len(layout.power_mw), layout.prbs * layout.slot_uses[place_in_pattern]
        return ReceivedSlot(
            z=np.empty(shape, np.complex64),
            snr=np.empty(shape, np.float32),
            sent=np.empty(shape, np.complex64),
            place=place_in_pattern,
            sample=place.block // layout.prbs,
            missing=shape[1],
        )

    def held_bytes(self) -> int:
        return sum(2 * slot.z.nbytes + slot.snr.nbytes for slot in self._open.values())


@compiled
def _equalise(
    x: np.ndarray,
    gain: np.ndarray,
    variance: np.ndarray,
    sent: np.ndarray,
    amplitude: np.ndarray,
    first_symbol: int,
    first_prb: int,
    slot_z: np.ndarray,
    slot_snr: np.ndarray,
    slot_sent: np.ndarray,
) -> None:
    """Divide one tile's estimates by their gains, and write them into their slot's arrays.

    `x` and `sent` are (K, P, OFDM symbols, 12), and the slot's arrays are (K, OFDM symbols, PRBs,
    12). `gain` is (K, P), and includes the `amplitude` of each UE's symbols.
    """
    K, P, symbols, subcarriers = x.shape
    for k in range(K):
        to_unit_power = np.float32(1 / amplitude[k] if amplitude[k] > 0 else 0)
        for p in range(P):
            snr = abs(gain[k, p]) ** 2 / variance[k, p] if variance[k, p] > 1e-300 else 0.0
            arrived = snr > LOWEST_SNR
            inverse = 1 / gain[k, p] if arrived else 0j
            snr = min(snr, HIGHEST_SNR) if arrived else 0.0
            for symbol in range(symbols):
                row, prb = first_symbol + symbol, first_prb + p
                for i in range(subcarriers):
                    slot_z[k, row, prb, i] = x[k, p, symbol, i] * inverse
                    slot_snr[k, row, prb, i] = snr
                    slot_sent[k, row, prb, i] = sent[k, p, symbol, i] * to_unit_power
