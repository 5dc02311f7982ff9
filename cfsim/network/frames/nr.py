"""The frame of 5G NR: a slot has 14 OFDM symbols, and a block for each PRB of the carrier."""

from dataclasses import dataclass, replace

from cfsim.fronthaul.packets.framing import Framing, OranFraming
from cfsim.fronthaul.tile import Tile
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

    def tiles(self, slot: int) -> list[Tile]:
        blocks, tiles = range(slot * self.width, (slot + 1) * self.width), list[Tile]()
        start_s, symbols = slot * self.slot_s, range(SYMBOLS * slot, SYMBOLS * (slot + 1))
        if self.whole_blocks:
            end_s = self._end_s(symbols[-1])
            for block in blocks:
                tiles += self._uplink(block, start_s, end_s, end_s, len(tiles), symbols[-1])
            return tiles
        for symbol, first_use in zip(symbols, range(0, self.tau_c, SUBCARRIERS)):
            is_data, end_s = first_use >= self.tau_p, self._end_s(symbol)
            if is_data or "pilots" in self.roles:
                tile = Tile(
                    role="uplink" if is_data else "pilots",
                    blocks=blocks,
                    uses=range(first_use, first_use + SUBCARRIERS),
                    block_start_s=start_s,
                    end_s=end_s,
                    origin_s=end_s,
                    expires_s=self._expiry_s(end_s),
                    pilots=tuple(one for one in tiles if is_data and one.role == "pilots"),
                    place=len(tiles),
                    skippable=is_data,  # without its pilots, a whole slot would be lost
                    symbol=symbol,
                    is_symbol=True,
                )
                tiles.append(tile)
        return tiles

    def first_end_s(self, slot: int) -> float:
        return self._end_s(SYMBOLS * slot)

    def framing(self, aps: int) -> Framing:
        return Framing(aps) if self.whole_blocks else OranFraming(aps, self.width)

    def _end_s(self, symbol: int) -> float:
        return (symbol + 1) * (self.slot_s / SYMBOLS)
