"""The piece of the time-frequency grid that one message covers."""

from dataclasses import dataclass
from typing import Literal

Part = Literal["pilots", "data"]


@dataclass(frozen=True, eq=False, slots=True)
class Tile:
    """Some channel uses of a coherence block. Times count from block 0's start on the air."""

    block: int
    part: Part
    uses: slice  # which of the block's channel uses
    block_start_s: float
    end_s: float  # when the APs have heard all of it
    origin_s: float  # latency and every wait count from here
    expires_s: float  # the deadline, or infinity
    pilots: "Tile | None" = None  # for data: the pilots that it is detected with, if they are sent


def just_after(time_s: float) -> float:
    """An arrival exactly on a limit is in time, whatever rounding did to it."""
    return time_s + max(1e-13, 1e-14 * time_s)


def just_before(time_s: float) -> float:
    return 2 * time_s - just_after(time_s)
