"""The downlink's clock, on which a block is one tile: its pilots."""

from cfsim.fronthaul.tile import Tile
from cfsim.network.clock import Clock


class PilotClock(Clock):
    """It strikes `ahead_s` before the pilots end, so that symbols can set out in good time.

    The network's time starts at 0 all the same, and the air runs that much behind it.
    """

    ahead_s = 0.0

    def tiles(self, slot: int) -> list[Tile]:
        strike_s = self._first_end_s(slot)
        origin_s = strike_s + self.ahead_s
        times_s = slot * self.slot_s, strike_s, origin_s, self._expiry_s(origin_s)
        return [Tile(slot, "pilots", slice(0, self.tau_p), *times_s)]
