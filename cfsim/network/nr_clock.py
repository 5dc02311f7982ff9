"""The clock of 5G NR: a slot has 14 OFDM symbols, and a block for each PRB of the carrier."""

from collections.abc import Collection

from cfsim.fronthaul.tile import Part, Tile
from cfsim.network.clock import Clock
from cfsim.radio.frame import SUBCARRIERS, SYMBOLS, Nr, slot_s
from cfsim.radio.uplink import Uplink


class NrClock(Clock):
    """A tile is one symbol across all the PRBs. Its latency and deadline count from its own end."""

    def __init__(
        self, uplink: Uplink, frame: Nr, parts: Collection[Part], deadline_s: float | None
    ) -> None:
        super().__init__(uplink, slot_s(frame.scs_hz), parts, deadline_s)
        self.width = self.prbs = frame.prbs
        self.pilot_symbols, self.symbol_s = frame.pilot_symbols, self.slot_s / SYMBOLS

    def tiles(self, slot: int) -> list[Tile]:
        tiles: list[Tile] = []
        for index in range(0 if "pilots" in self.parts else self.pilot_symbols, SYMBOLS):
            symbol, is_data = SYMBOLS * slot + index, index >= self.pilot_symbols
            end_s = (symbol + 1) * self.symbol_s
            tiles.append(
                Tile(
                    block=slot * self.width,
                    part="data" if is_data else "pilots",
                    uses=slice(SUBCARRIERS * index, SUBCARRIERS * (index + 1)),
                    block_start_s=slot * self.slot_s,
                    end_s=end_s,
                    origin_s=end_s,
                    expires_s=self._expiry_s(end_s),
                    pilots=tuple(one for one in tiles if is_data and one.part == "pilots"),
                    place=len(tiles),
                    skippable=is_data,  # without its pilots, a whole slot would be lost
                    prbs=self.prbs,
                    symbol=symbol,
                )
            )
        return tiles

    def _first_end_s(self, slot: int) -> float:
        return (SYMBOLS * slot + 1) * self.symbol_s


class SlotEndClock(NrClock):
    """For a protocol that knows only whole blocks: all their tiles end when the slot does."""

    def __init__(
        self, uplink: Uplink, frame: Nr, parts: Collection[Part], deadline_s: float | None
    ) -> None:
        super().__init__(uplink, frame, parts, deadline_s)
        self.prbs = 0

    def tiles(self, slot: int) -> list[Tile]:
        start_s, last = slot * self.slot_s, SYMBOLS * (slot + 1) - 1
        end_s, tiles = (last + 1) * self.symbol_s, list[Tile]()
        for block in range(slot * self.width, (slot + 1) * self.width):
            tiles += self._whole_block(block, start_s, end_s, end_s, len(tiles), last)
        return tiles
