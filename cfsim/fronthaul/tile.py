"""The piece of the time-frequency grid that one message covers."""

import math
from dataclasses import dataclass
from typing import Literal

Part = Literal["pilots", "data"]


@dataclass(frozen=True, eq=False, slots=True)
class Tile:
    """Some channel uses of a coherence block, or the same ones of many blocks side by side.

    Times count from block 0's start on the air.
    """

    block: int  # the first
    part: Part
    uses: slice  # which of a block's channel uses
    block_start_s: float
    end_s: float  # when the APs have heard all of it
    origin_s: float  # latency and every wait count from here
    expires_s: float  # the deadline, or infinity
    pilots: tuple["Tile", ...] = ()  # for data: the pilots that it is detected with, if sent
    place: int = 0  # among the tiles of its slot
    skippable: bool = True  # whether an overloaded link may start to skip here
    prbs: int = 0  # for one OFDM symbol: how many blocks it spans
    symbol: float = math.nan  # the OFDM symbol with which it ends, counted through the run


def just_after(time_s: float) -> float:
    """An arrival exactly on a limit is in time, whatever rounding did to it."""
    return time_s + max(1e-13, 1e-14 * time_s)


def just_before(time_s: float) -> float:
    return 2 * time_s - just_after(time_s)
