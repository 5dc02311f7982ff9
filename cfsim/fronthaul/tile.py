"""The piece of the time-frequency grid that one message covers."""

import math
from dataclasses import dataclass
from typing import Literal

Role = Literal["pilots", "uplink", "downlink"]  # the UEs' pilots, or data in either direction


@dataclass(frozen=True, eq=False, slots=True)
class Tile:
    """The same channel `uses` of some coherence `blocks`, which lie side by side in frequency.

    Times count from block 0's start on the air.
    """

    role: Role
    blocks: range
    uses: range
    block_start_s: float
    end_s: float  # when the nodes act on it: going up, once the APs have heard all of it
    origin_s: float  # latency and every wait count from here
    expires_s: float = math.inf  # the deadline
    pilots: tuple["Tile", ...] = ()  # for data: those of its blocks, if they cross the fronthaul
    place: int = 0  # among the tiles of its period that go the same way, up or down
    skippable: bool = True  # whether an overloaded link may start to skip here
    symbol: float = math.nan  # the OFDM symbol with which it ends, counted through the run
    is_symbol: bool = False  # whether it is just that symbol, and so a part of its blocks' data

    @property
    def head_start_s(self) -> float:
        """How long before its origin the nodes act on it, as they do on a block's pilots."""
        return self.origin_s - self.end_s
