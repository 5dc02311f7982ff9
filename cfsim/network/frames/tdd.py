"""The TDD frame of 5G NR: a repeating pattern of slots, in which the air waits for nobody.

A U slot is NR's uplink slot. In a downlink slot each OFDM symbol is a tile, including the symbols
that hold the precoded pilots. A CPU starts on each tile a fixed time before it is on the air:

    on the air     | U: pilots, data | D: pilots, data | D: pilots, data |
    at the CPU                  |<- ->|  cpu_processing_s, and then lead_s on the fronthaul
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.timing import AIR_GAP_S, just_after
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.network.frames.frame import Frame, Metering
from cfsim.network.frames.nr import NrFrame
from cfsim.protocols.scheme import Scheme
from cfsim.radio.nr import SUBCARRIERS, SYMBOLS


@dataclass(frozen=True, kw_only=True)
class TddFrame(NrFrame):
    """An NR frame whose slots follow a `pattern`, such as "DDDSU".

    In a downlink, `deadline_s` is the longest lead that is allowed. The policy in
    ../schedule/policies/tdd_lead.py works out the last three fields.
    """

    pattern: str
    downlink_symbols: tuple[int, ...]  # in each slot of the pattern
    lead_s: float = 0.0  # from a symbol's leaving its CPU until it is on the air
    cpu_processing_s: float = 0.0
    round_trip_s: float = 0.0  # from the end of some pilots until their precoder can be on the air

    transmission = "slot"

    def for_network(self, scheme: Scheme, deadline_s: float | None) -> Frame:
        if scheme.downlink and deadline_s is None:
            deadline_s = self.period_s
        return super().for_network(scheme, deadline_s)

    def timing_policy(self, fronthaul: Fronthaul) -> str:
        return "TDD lead" if self.downlink else super().timing_policy(fronthaul)

    def with_lead(self, lead_s: float, cpu_processing_s: float, round_trip_s: float) -> "TddFrame":
        """Return the frame with its downlink timed.

        It starts early enough for its first precoder.
        """
        first_down = next(slot for slot, symbols in enumerate(self.downlink_symbols) if symbols)
        latest_pilots_s = first_down * self.slot_s - round_trip_s - self.pilots_s
        slot = math.floor(latest_pilots_s / self.slot_s - 1e-9)  # a slot on the limit is not enough
        while not self.goes_up(slot):
            slot -= 1
        return replace(
            self,
            lead_s=lead_s,
            cpu_processing_s=cpu_processing_s,
            round_trip_s=round_trip_s,
            first_slot=min(slot, 0),
        )

    # The pattern.

    @property
    def period(self) -> int:
        return len(self.pattern)

    @property
    def after_pilots_s(self) -> float:
        """The time from the end of a slot's pilots to the start of the next slot."""
        return self.slot_s - self.pilots_s

    def goes_up(self, slot: int) -> bool:
        return self.pattern[slot % self.period] == "U"

    def airtime(self, slot: int, role: Role) -> float:
        if role == "downlink":
            return self.downlink_symbols[slot % self.period] / SYMBOLS
        return 1.0 if self.goes_up(slot) else 0.0

    def uplink_stretches(self, blocks: range) -> Iterator[range]:
        for first in blocks[:: self.width]:
            if self.goes_up(first // self.width):
                yield range(first, first + self.width)

    def oldest_pilots_s(self) -> float:
        two_periods, ages_s = self.pattern * 2, []
        for slot, symbols in enumerate(self.downlink_symbols, self.period):
            if symbols:
                slots_since_pilots = slot - two_periods.rindex("U", 0, slot)
                ages_s.append(float(self.ages_s(slots_since_pilots, range(symbols))[-1]))
        return max(ages_s)

    # The tiles.

    def tiles(self, slot: int) -> list[Tile]:
        if self.goes_up(slot):
            return self._uplink_slot(slot, self.pattern[: slot % self.period].count("U"))
        return self._downlink_slot(slot) if self.downlink and slot >= 0 else []

    def _downlink_slot(self, slot: int) -> list[Tile]:
        tiles = []
        symbols_before = sum(self.downlink_symbols[: slot % self.period])
        for index in range(self.downlink_symbols[slot % self.period]):
            symbol, first_use = SYMBOLS * slot + index, SUBCARRIERS * index
            # Pilots that reach the CPU at this very time are on time.
            start_s = just_after(symbol * self.symbol_s - self.lead_s - self.cpu_processing_s)
            tiles.append(
                Tile(
                    role="downlink",
                    blocks=self.blocks(slot),
                    uses=range(first_use, first_use + SUBCARRIERS),
                    block_start_s=slot * self.slot_s,
                    end_s=start_s,
                    origin_s=start_s,
                    expires_s=start_s + self.due_s,
                    place=symbols_before + index,
                    skippable=first_use >= self.tau_p,
                    symbol=symbol,
                    is_symbol=True,
                )
            )
        return tiles

    @property
    def due_s(self) -> float:
        """The time from a CPU's start on a downlink tile until that tile is on the air."""
        return self.cpu_processing_s + self.lead_s + AIR_GAP_S

    def first_end_s(self, slot: int) -> float:
        if self.downlink:
            return slot * self.slot_s - self.lead_s - self.cpu_processing_s - AIR_GAP_S
        return super().first_end_s(slot)

    def routed_at_s(self, slot: int) -> float:
        ahead_s = 0.0 if self.goes_up(slot) else self.lead_s + self.cpu_processing_s
        return max(slot * self.slot_s - ahead_s, 0.0)

    def _expiry_s(self, origin_s: float) -> float:
        # Pilots for a precoder are never too late, since a later slot will use them.
        return math.inf if self.downlink else super()._expiry_s(origin_s)

    # What the meter counts as a block.

    def metering(self, blocks: int) -> Metering:
        """Return how the meter sees a run. In the uplink, its blocks are those of the U slots.

        In the downlink, its block is one PRB for a whole period, as those slots share a channel.
        """
        blocks_per_slot_of_pattern = blocks // self.period
        if not self.downlink:
            tau_d = self.tau_c - self.tau_p
            prelog = self.airtime_fraction("uplink") * tau_d / self.tau_c
            return Metering(blocks_per_slot_of_pattern * self.pattern.count("U"), tau_d, prelog)
        uses = sum(self.slot_uses())
        return Metering(blocks_per_slot_of_pattern, uses, uses / (self.period * self.tau_c))

    def slot_uses(self) -> tuple[int, ...]:
        if self.downlink:
            return tuple(
                max(SUBCARRIERS * symbols - self.tau_p, 0) for symbols in self.downlink_symbols
            )
        return tuple(self.tau_c - self.tau_p if slot == "U" else 0 for slot in self.pattern)

    def _meter_block(self, tile: Tile) -> int:
        slot, prb = divmod(tile.blocks.start, self.width)
        periods, place = divmod(slot, self.period)
        if self.downlink:
            return periods * self.width
        uplink_slots_before = periods * self.pattern.count("U") + self.pattern[:place].count("U")
        return uplink_slots_before * self.width + prb
