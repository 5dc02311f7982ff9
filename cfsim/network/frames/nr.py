"""The frame of 5G NR: a slot has 14 OFDM symbols, and a block for each PRB of the carrier."""

from dataclasses import dataclass, replace

import numpy as np

from cfsim.fronthaul.packets.framing import Framing, OranFraming
from cfsim.fronthaul.tile import Role, Tile
from cfsim.network.frames.frame import Frame
from cfsim.protocols.scheme import Scheme
from cfsim.radio.nr import SUBCARRIERS, SYMBOLS


@dataclass(frozen=True)
class NrFrame(Frame):
    """An uplink, in which a tile is one symbol across all the PRBs, and is its own origin.

    For a protocol that knows only `whole_blocks`, each block has the paper's two tiles instead,
    and all of them end when the slot does.
    """

    whole_blocks: bool = False

    def for_network(self, scheme: Scheme, deadline_s: float | None) -> Frame:
        return Frame.for_network(
            replace(self, whole_blocks=scheme.whole_blocks), scheme, deadline_s
        )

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
        """From the middle one of a slot's pilot symbols to some symbols: from start to start."""
        later = SYMBOLS * slots_later + np.array(symbols)
        return (later - (self.pilot_symbols - 1) / 2) * self.symbol_s

    @property
    def uplink_age_s(self) -> np.ndarray:
        return self.ages_s(0, range(self.pilot_symbols, SYMBOLS)).repeat(SUBCARRIERS)

    def tiles(self, slot: int) -> list[Tile]:
        return self._going_up(slot, 0)

    def _going_up(self, slot: int, before: int) -> list[Tile]:
        """So many slots like it come `before` it in its period."""
        start_s, first, tiles = slot * self.slot_s, SYMBOLS * slot, list[Tile]()
        if self.whole_blocks:
            last, each = first + SYMBOLS - 1, len(self.roles)
            for place, block in enumerate(self.blocks(slot), before * self.width):
                end_s = self._end_s(last)
                tiles += self._uplink(block, start_s, end_s, end_s, place * each, last)
            return tiles
        roles: list[Role] = [
            "pilots" if i < self.pilot_symbols else "uplink" for i in range(SYMBOLS)
        ]
        wanted = [(index, role) for index, role in enumerate(roles) if role in self.roles]
        for place, (index, role) in enumerate(wanted, before * len(wanted)):
            is_data, end_s = role == "uplink", self._end_s(first + index)
            tile = Tile(
                role=role,
                blocks=self.blocks(slot),
                uses=range(SUBCARRIERS * index, SUBCARRIERS * (index + 1)),
                block_start_s=start_s,
                end_s=end_s,
                origin_s=end_s,
                expires_s=self._expiry_s(end_s),
                pilots=tuple(one for one in tiles if is_data and one.role == "pilots"),
                place=place,
                skippable=is_data,  # without its pilots, a whole slot would be lost
                symbol=first + index,
                is_symbol=True,
            )
            tiles.append(tile)
        return tiles

    def first_end_s(self, slot: int) -> float:
        return self._end_s(SYMBOLS * slot)

    def framing(self, aps: int) -> Framing:
        return Framing(aps) if self.whole_blocks else OranFraming(aps, self.width)

    def _end_s(self, symbol: int) -> float:
        return (symbol + 1) * self.symbol_s
