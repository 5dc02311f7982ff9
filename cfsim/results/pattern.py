"""What follows from a stored run's pattern of TDD slots."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cfsim.radio.nr import SYMBOLS, Nr, slot_s, symbols_down
from cfsim.results.records import FrameRecord, RunRecord
from cfsim.results.stored import StoredRun


@dataclass(frozen=True)
class Pattern:
    """`slots` has a letter for each slot of a period, and `down` its downlink symbols."""

    slots: str
    down: tuple[int, ...]
    slot_s: float
    pilot_symbols: int

    @property
    def period_s(self) -> float:
        return len(self.slots) * self.slot_s

    @property
    def symbol_s(self) -> float:
        return self.slot_s / SYMBOLS

    @property
    def least_age_s(self) -> float:
        """The downlink's `age_s` if each slot is precoded from the last U slot before it."""
        middle = (self.pilot_symbols - 1) / 2
        ages = [
            SYMBOLS * self._since_up(slot) + symbol - middle
            for slot, symbols in enumerate(self.down)
            for symbol in range(self.pilot_symbols, symbols)
        ]
        return float(np.mean(ages)) * self.symbol_s

    @property
    def turnaround_s(self) -> float:
        """The least time from the end of a U slot's pilots to a slot that goes down."""
        slots = min(self._since_up(slot) for slot, symbols in enumerate(self.down) if symbols)
        return slots * self.slot_s - self.pilot_symbols * self.symbol_s

    def _since_up(self, slot: int) -> int:
        return next(n for n in range(len(self.slots)) if self.slots[slot - n] == "U")


def nr_of(run: RunRecord) -> Nr | None:
    """The run's NR frame, or None if it had none."""
    return as_nr(run["scenario"].get("frame"))


def as_nr(record: FrameRecord | None) -> Nr | None:
    if not record:
        return None
    return Nr.model_validate({key: own for key, own in record.items() if key in Nr.model_fields})


def pattern_of(run: RunRecord) -> Pattern | None:
    """None without TDD."""
    frame = nr_of(run)
    if frame is None or frame.tdd is None:
        return None
    return Pattern(frame.tdd, symbols_down(frame), slot_s(frame.scs_hz), frame.pilot_symbols)


def any_tdd(runs: Iterable[StoredRun]) -> bool:
    return any(pattern_of(one.run) for one in runs)


def measured_blocks(run: RunRecord, direction: str) -> int:
    """The blocks with channels of their own. Under TDD, the downlink has a slot's in a period."""
    blocks, pattern = run["scenario"]["blocks"], pattern_of(run)
    if pattern is None:
        return blocks
    slots = pattern.slots.count("U") if direction == "uplink" else 1
    return blocks // len(pattern.slots) * slots


def missing_a_slot(results: StoredRun) -> pd.DataFrame:
    """The summary's rows whose precoders had older pilots than the pattern makes them."""
    down, pattern = results.summary.query("direction == 'downlink'"), pattern_of(results.run)
    if pattern is None or down.empty:
        return down[:0]
    return down[down.age_s > pattern.least_age_s * (1 + 1e-9)]


def due_in_a_period(results: StoredRun) -> pd.Series:
    """Flags for the summary's rows whose deadline is one period, since they were given none."""
    table, fronthauls = results.summary, results.run["scenario"]["fronthauls"]
    untimed = [name for name, own in fronthauls.items() if own["deadline_s"] is None]
    return table.fronthaul.isin(untimed) & (table.direction == "downlink") & any_tdd([results])
