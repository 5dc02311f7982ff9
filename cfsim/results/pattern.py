"""The TDD pattern of a stored run, and the timing that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cfsim.radio.nr import SYMBOLS, Nr, slot_s, symbols_down
from cfsim.results.records import FrameRecord, RunRecord
from cfsim.results.stored import StoredRun


@dataclass(frozen=True)
class Pattern:
    """The slots of one TDD period.

    `slots` has the letter D, S or U for each slot, and `down` each slot's number of downlink
    symbols.
    """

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
        """The lowest possible mean age of the CSI that the downlink's data is precoded with.

        It is reached if every slot is precoded from the pilots of the last U slot before it.
        """
        middle = (self.pilot_symbols - 1) / 2
        ages = [
            SYMBOLS * self._slots_since_uplink(slot) + symbol - middle
            for slot, symbols in enumerate(self.down)
            for symbol in range(self.pilot_symbols, symbols)
        ]
        return float(np.mean(ages)) * self.symbol_s

    @property
    def turnaround_s(self) -> float:
        """The shortest time from the end of a U slot's pilots to the start of a downlink slot."""
        slots = min(
            self._slots_since_uplink(slot) for slot, symbols in enumerate(self.down) if symbols
        )
        return slots * self.slot_s - self.pilot_symbols * self.symbol_s

    def _slots_since_uplink(self, slot: int) -> int:
        return next(back for back in range(len(self.slots)) if self.slots[slot - back] == "U")


def nr_of(run: RunRecord) -> Nr | None:
    """Return a stored run's NR frame, or None if it had none."""
    return as_nr(run["scenario"].get("frame"))


def as_nr(record: FrameRecord | None) -> Nr | None:
    """Rebuild an `Nr` from its stored options, or return None if there are none."""
    if not record:
        return None
    return Nr.model_validate(
        {key: value for key, value in record.items() if key in Nr.model_fields}
    )


def pattern_of(run: RunRecord) -> Pattern | None:
    """Return a stored run's TDD pattern, or None if it did not use TDD."""
    frame = nr_of(run)
    if frame is None or frame.tdd is None:
        return None
    return Pattern(frame.tdd, symbols_down(frame), slot_s(frame.scs_hz), frame.pilot_symbols)


def any_tdd(runs: Iterable[StoredRun]) -> bool:
    return any(pattern_of(results.run) for results in runs)


def measured_blocks(run: RunRecord, direction: str) -> int:
    """Return how many blocks of a drop have independent channels in the "uplink" or "downlink".

    Under TDD the uplink has the blocks of its U slots, and the downlink one slot's blocks in each
    period.
    """
    blocks = run["scenario"]["blocks"]
    pattern = pattern_of(run)
    if pattern is None:
        return blocks
    slots = pattern.slots.count("U") if direction == "uplink" else 1
    return blocks // len(pattern.slots) * slots


def missing_a_slot(results: StoredRun) -> pd.DataFrame:
    """Return the summary's downlink rows whose fronthaul was too slow for the newest pilots.

    Their precoders used older CSI than the TDD pattern alone would cause.
    """
    down = results.summary.query("direction == 'downlink'")
    pattern = pattern_of(results.run)
    if pattern is None or down.empty:
        return down[:0]
    return down[down.age_s > pattern.least_age_s * (1 + 1e-9)]


def has_default_tdd_deadline(results: StoredRun) -> pd.Series:
    """Flag the summary's TDD downlink rows with no `deadline_s`, whose deadline is one period."""
    table = results.summary
    fronthauls = results.run["scenario"]["fronthauls"]
    no_deadline = [name for name, options in fronthauls.items() if options["deadline_s"] is None]
    return table.fronthaul.isin(no_deadline) & (table.direction == "downlink") & any_tdd([results])
