"""The piece of the time-frequency grid that one message covers."""

import math
from dataclasses import dataclass
from typing import Literal

Role = Literal["pilots", "uplink", "downlink"]  # The UEs' pilots, or data in either direction.


@dataclass(frozen=True, eq=False, slots=True)
class Tile:
    """The piece of the time-frequency grid that one fronthaul message covers.

    It is the same range of channel `uses` in each of some coherence `blocks`, which lie side by
    side in frequency. All times count from the start of block 0 on the air.

    Attributes:
        block_start_s: when its blocks start.
        end_s: when the nodes act on it. In the uplink, the APs have then received all of it.
        origin_s: the time from which its latency and every wait for it are counted.
        expires_s: its deadline.
        pilots: for a data tile, the pilot tiles of its blocks, if those cross the fronthaul.
        place: its index among the tiles that go the same way, up or down, in one repetition of
            the frame (a slot, or a TDD period).
        skippable: whether an overloaded link may start to skip messages at this tile.
        symbol: the OFDM symbol with which it ends, counted from the start of the run.
        is_symbol: whether it is that one OFDM symbol, and so only a part of its blocks' data.
    """

    role: Role
    blocks: range
    uses: range
    block_start_s: float
    end_s: float
    origin_s: float
    expires_s: float = math.inf
    pilots: tuple["Tile", ...] = ()
    place: int = 0
    skippable: bool = True
    symbol: float = math.nan
    is_symbol: bool = False

    @property
    def head_start_s(self) -> float:
        """The time from when the nodes act on the tile until its latency starts to count.

        It is positive for a block's pilots, which are sent on before the block's data has ended.
        """
        return self.origin_s - self.end_s
