"""The uplink frame of 5G NR: a slot has 14 OFDM symbols, and one block for each PRB."""

from dataclasses import dataclass, replace

import numpy as np

from cfsim.fronthaul.packets.framing import Framing, OranFraming
from cfsim.fronthaul.tile import Role, Tile
from cfsim.network.frames.frame import Frame
from cfsim.protocols.scheme import Scheme
from cfsim.radio.nr import SUBCARRIERS, SYMBOLS


@dataclass(frozen=True)
class NrFrame(Frame):
    """An uplink frame in which a tile is one OFDM symbol across all the PRBs.

    Each tile's latency counts from its own end. A user's protocol can only work on `whole_blocks`,
    so for that each block has the paper's two tiles instead, and they all end when the slot does.
    """

    whole_blocks: bool = False

    def for_network(self, scheme: Scheme, deadline_s: float | None) -> Frame:
        frame = replace(self, whole_blocks=scheme.whole_blocks)
        return Frame.for_network(frame, scheme, deadline_s)

    @property
    def symbol_s(self) -> float:
        return self.slot_s / SYMBOLS

    @property
    def pilot_symbols(self) -> int:
        return self.tau_p // SUBCARRIERS

    @property
    def pilots_s(self) -> float:
        return self.pilot_symbols * self.symbol_s

    def ages_s(self, slots_later: int, symbols: range) -> np.ndarray:
        """Return the time from a slot's pilots to some OFDM symbols of the same or a later slot.

        It is measured from the start of the middle pilot symbol to the start of each symbol.
        """
        symbols_later = SYMBOLS * slots_later + np.array(symbols)
        return (symbols_later - (self.pilot_symbols - 1) / 2) * self.symbol_s

    @property
    def uplink_age_s(self) -> np.ndarray:
        return self.ages_s(0, range(self.pilot_symbols, SYMBOLS)).repeat(SUBCARRIERS)

    def tiles(self, slot: int) -> list[Tile]:
        return self._uplink_slot(slot, uplink_slots_before=0)

    def first_end_s(self, slot: int) -> float:
        return self._symbol_end_s(SYMBOLS * slot)

    def framing(self, aps: int) -> Framing:
        return Framing(aps) if self.whole_blocks else OranFraming(aps, self.width)

    def _uplink_slot(self, slot: int, uplink_slots_before: int) -> list[Tile]:
        """Return the tiles of an uplink slot that follows so many others in its period."""
        if self.whole_blocks:
            return self._block_tiles(slot, uplink_slots_before)
        return self._symbol_tiles(slot, uplink_slots_before)

    def _block_tiles(self, slot: int, uplink_slots_before: int) -> list[Tile]:
        last_symbol = SYMBOLS * (slot + 1) - 1
        end_s = self._symbol_end_s(last_symbol)
        tiles = []
        for blocks_before, block in enumerate(self.blocks(slot), uplink_slots_before * self.width):
            tiles += self._uplink_tiles(
                block,
                start_s=slot * self.slot_s,
                pilots_end_s=end_s,
                end_s=end_s,
                place=blocks_before * len(self.roles),
                symbol=last_symbol,
            )
        return tiles

    def _symbol_tiles(self, slot: int, uplink_slots_before: int) -> list[Tile]:
        first_used = 0 if "pilots" in self.roles else self.pilot_symbols
        used = range(first_used, SYMBOLS if "uplink" in self.roles else self.pilot_symbols)
        tiles: list[Tile] = []
        for place, index in enumerate(used, uplink_slots_before * len(used)):
            is_data = index >= self.pilot_symbols
            role: Role = "uplink" if is_data else "pilots"
            symbol = SYMBOLS * slot + index
            end_s = self._symbol_end_s(symbol)
            tiles.append(
                Tile(
                    role=role,
                    blocks=self.blocks(slot),
                    uses=range(SUBCARRIERS * index, SUBCARRIERS * (index + 1)),
                    block_start_s=slot * self.slot_s,
                    end_s=end_s,
                    origin_s=end_s,
                    expires_s=self._expiry_s(end_s),
                    pilots=tuple(tiles[: self.pilot_symbols - first_used]) if is_data else (),
                    place=place,
                    skippable=is_data,  # without its pilots, a whole slot would be lost
                    symbol=symbol,
                    is_symbol=True,
                )
            )
        return tiles

    def _symbol_end_s(self, symbol: int) -> float:
        return (symbol + 1) * self.symbol_s
