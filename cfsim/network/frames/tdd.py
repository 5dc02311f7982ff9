"""TDD under NR: a pattern of slots that repeats, in which the air does not wait for anyone.

A U slot is NR's uplink slot. In a slot that goes down, each symbol is a tile, and so are those that
hold the precoded pilots. A CPU starts on each one a fixed time before it is on the air:

    on the air     | U: pilots, data | D: pilots, data | D: pilots, data |
    at the CPU                  |<- ->|  busy_s, and then lead_s on the fronthaul
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.timing import just_after
from cfsim.network.frames.frame import Frame, Metering
from cfsim.network.frames.nr import NrFrame
from cfsim.protocols.scheme import Scheme
from cfsim.radio.nr import SUBCARRIERS, SYMBOLS

GRACE_S = 1e-9  # the slowest message is exactly on time, and rounding must not make it late


@dataclass(frozen=True, kw_only=True)
class TddFrame(NrFrame):
    """`down` has the downlink symbols of each slot of the `pattern`.

    A downlink's `deadline_s` is the most that its lead may be. schedule/lead.py finds that lead,
    and the `round_trip_s` from the end of some pilots until their precoder can be on the air.
    """

    pattern: str
    down: tuple[int, ...]
    lead_s: float = 0.0
    busy_s: float = 0.0
    round_trip_s: float = 0.0

    def for_network(self, scheme: Scheme, deadline_s: float | None) -> Frame:
        if scheme.downlink and deadline_s is None:
            deadline_s = self.period_s
        return super().for_network(scheme, deadline_s)

    def timed(self, lead_s: float, busy_s: float, trip_s: float) -> "TddFrame":
        """It starts early enough for the pilots of its first precoder."""
        first = next(slot for slot, symbols in enumerate(self.down) if symbols)
        slot = math.floor((first * self.slot_s - trip_s - self.pilots_s) / self.slot_s - 1e-9)
        while not self.goes_up(slot):
            slot -= 1
        slot = min(slot, 0)
        return replace(self, lead_s=lead_s, busy_s=busy_s, round_trip_s=trip_s, first_slot=slot)

    # The pattern.

    @property
    def period(self) -> int:
        return len(self.pattern)

    def goes_up(self, slot: int) -> bool:
        return self.pattern[slot % self.period] == "U"

    def airtime(self, slot: int, role: Role) -> float:
        return self.down[slot % self.period] / SYMBOLS if role == "downlink" else self.goes_up(slot)

    def sounded(self, blocks: range) -> Iterator[range]:
        for first in blocks[:: self.width]:
            if self.goes_up(first // self.width):
                yield range(first, first + self.width)

    def oldest_s(self) -> float:
        """The greatest age of a downlink symbol's pilots, if it has the newest ones."""
        slots = self.pattern * 2
        return max(
            float(self.ages_s(slot - slots.rindex("U", 0, slot), range(symbols))[-1])
            for slot, symbols in enumerate(self.down, self.period)
            if symbols
        )

    # Its tiles.

    def tiles(self, slot: int) -> list[Tile]:
        if self.goes_up(slot):
            return self._going_up(slot, self.pattern[: slot % self.period].count("U"))
        return self._going_down(slot) if self.downlink and slot >= 0 else []

    def _going_down(self, slot: int) -> list[Tile]:
        tiles, before = [], sum(self.down[: slot % self.period])
        for index in range(self.down[slot % self.period]):
            symbol, first_use = SYMBOLS * slot + index, SUBCARRIERS * index
            # Pilots that reach the CPU at this very time are in time.
            start_s = just_after(symbol * self.symbol_s - self.lead_s - self.busy_s)
            tile = Tile(
                role="downlink",
                blocks=self.blocks(slot),
                uses=range(first_use, first_use + SUBCARRIERS),
                block_start_s=slot * self.slot_s,
                end_s=start_s,
                origin_s=start_s,
                expires_s=start_s + self.due_s,
                place=before + index,
                skippable=first_use >= self.tau_p,
                symbol=symbol,
                is_symbol=True,
            )
            tiles.append(tile)
        return tiles

    @property
    def due_s(self) -> float:
        """When a downlink tile is on the air, from its origin."""
        return self.busy_s + self.lead_s + GRACE_S

    def first_end_s(self, slot: int) -> float:
        if self.downlink:
            return slot * self.slot_s - self.lead_s - self.busy_s - GRACE_S
        return super().first_end_s(slot)

    def routed_at_s(self, slot: int) -> float:
        ahead_s = 0.0 if self.goes_up(slot) else self.lead_s + self.busy_s
        return max(slot * self.slot_s - ahead_s, 0.0)

    def _expiry_s(self, origin_s: float) -> float:
        """Pilots for a precoder are never too late: a later slot will use them."""
        return math.inf if self.downlink else super()._expiry_s(origin_s)

    # What the meter counts as a block.

    def metering(self, blocks: int) -> Metering:
        """Going up it is a block of a U slot.

        Going down it is one PRB for a whole period, since those slots share their channels.
        """
        periods = blocks // self.period
        if not self.downlink:
            tau_d, share = self.tau_c - self.tau_p, self.share("uplink")
            return Metering(periods * self.pattern.count("U"), tau_d, share * tau_d / self.tau_c)
        uses = sum(SUBCARRIERS * symbols - self.tau_p for symbols in self.down if symbols)
        return Metering(periods, uses, uses / (self.period * self.tau_c))

    def on_the_meter(self, tile: Tile) -> int:
        slot, prb = divmod(tile.blocks.start, self.width)
        periods, place = divmod(slot, self.period)
        if self.downlink:
            return periods * self.width
        up_before = periods * self.pattern.count("U") + self.pattern[:place].count("U")
        return up_before * self.width + prb
