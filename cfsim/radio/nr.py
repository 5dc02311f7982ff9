"""The 5G NR frame: its numerology, its TDD pattern, and the rates and waits that follow."""

import re
from itertools import pairwise

from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError
from cfsim.settings import Positive, Settings, Whole

SYMBOLS, SUBCARRIERS = 14, 12  # in a slot, and in a physical resource block (PRB)
SPACINGS_HZ = (15e3, 30e3, 60e3, 120e3)
LONGEST_PATTERN = 160  # slots: 20 ms at 120 kHz
# Most bits per resource element: 256-QAM at the code rate 948/1024 (TS 38.214, Table 5.1.3.1-2).
HIGHEST_MCS_BITS = 8 * 948 / 1024


class Nr(Settings):
    """A 5G NR carrier, on which a coherence block is one PRB for one slot.

    It sets the scenario's tau_c, tau_p and bandwidth_hz. Each message covers
    one OFDM symbol of the whole carrier. The default is 100 MHz.

    Args:
        prbs: the resource blocks. At 30 kHz, carriers of 20, 40 and 100 MHz
            have 51, 106 and 273.
        scs_hz: the subcarrier spacing in Hz: 15, 30, 60 or 120 kHz.
        pilot_symbols: the OFDM symbols that start each slot, with 12 pilots
            each.
        tdd: a pattern of slots that repeats, such as "DDDSU": D is downlink, U
            is uplink, and S is a short D. None means all uplink.
        special_down: the downlink symbols of an S slot, its pilots included.
            The rest of it carries nothing.

    Example:
        >>> from cfsim import Area, Nr, Scenario
        >>> scenario = Scenario(deployment=Area(), frame=Nr(prbs=51))
        >>> scenario.tau_c, scenario.tau_p, scenario.blocks
        (168, 12, 1020)
        >>> both = Scenario(
        ...     deployment=Area(),
        ...     frame=Nr(prbs=51, tdd="DDDSU"),
        ...     receivers=["L4-mmse", "DL-mmse"],
        ... )
    """

    prbs: Whole = Field(default=273, ge=1, le=275)
    scs_hz: Positive = 30e3
    pilot_symbols: Whole = Field(default=1, ge=1, le=SYMBOLS - 1)
    tdd: str | None = None
    special_down: Whole = Field(default=10, ge=0, le=SYMBOLS - 1)
    added_later = ("tdd", "special_down")

    @field_validator("scs_hz")
    @classmethod
    def _spacing(cls, value: float) -> float:
        if value not in SPACINGS_HZ:
            raise InputError(f"it must be 15e3, 30e3, 60e3 or 120e3, but is {value:g}")
        return value

    @field_validator("tdd")
    @classmethod
    def _pattern(cls, value: str | None) -> str | None:
        if value is None:
            return None
        pattern = re.sub(r"[\s,_-]", "", value.upper())
        if not re.fullmatch("[DSU]+", pattern):
            raise InputError(
                f'it must have a D, an S or a U for each slot, as in "DDDSU", but is {value!r:.60}'
            )
        if len(pattern) > LONGEST_PATTERN:
            raise InputError(f"it has {len(pattern)} slots, past the limit of {LONGEST_PATTERN}")
        if "U" not in pattern:
            raise InputError(
                f"{pattern} has no U slot, so the UEs send no pilots, and nothing can be precoded"
            )
        return pattern

    @model_validator(mode="after")
    def _special_slot_has_data(self) -> "Nr":
        if "S" in (self.tdd or "") and 0 < self.special_down <= self.pilot_symbols:
            raise InputError(
                f"special_down={self.special_down} leaves an S slot no data after its "
                f"pilot_symbols={self.pilot_symbols}. Raise it, or make it 0"
            )
        return self


def symbols_down(frame: Nr) -> tuple[int, ...]:
    """Return the number of downlink OFDM symbols in each slot of the TDD period."""
    symbols = {"D": SYMBOLS, "S": frame.special_down, "U": 0}
    return tuple(symbols[letter] for letter in frame.tdd or "U")


def slot_s(scs_hz: float) -> float:
    """Return the duration of a slot in seconds, which is 1 ms at a subcarrier spacing of 15 kHz."""
    return 15 / scs_hz


def highest_mcs_bps(frame: Nr, downlink: bool) -> float:
    """Return a UE's peak rate in one direction: NR's highest MCS on every data resource element."""
    pattern = frame.tdd or "U"
    symbols = symbols_down(frame) if downlink else [SYMBOLS] * pattern.count("U")
    data_symbols = sum(count - frame.pilot_symbols for count in symbols if count)
    period_s = len(pattern) * slot_s(frame.scs_hz)
    return HIGHEST_MCS_BITS * SUBCARRIERS * frame.prbs * data_symbols / period_s


def longest_wait_s(frame: Nr, downlink: bool, turns: int = 1) -> float:
    """Return the longest time that data can wait for the next slot that its UE has, one way.

    Each of the `turns` lasts a period of TDD, or a slot without TDD.
    """
    pattern = frame.tdd or "U"
    has_direction = symbols_down(frame) if downlink else [slot == "U" for slot in pattern]
    starts = [slot for slot, usable in enumerate(has_direction) if usable]
    gaps = [after - before for before, after in pairwise([*starts, starts[0] + len(pattern)])]
    return (max(gaps) + (turns - 1) * len(pattern)) * slot_s(frame.scs_hz)


def settings_of(frame: Nr) -> dict[str, float]:
    """Return the values that an NR frame sets for a scenario's tau_c, tau_p and bandwidth_hz."""
    return {
        "tau_c": SYMBOLS * SUBCARRIERS,
        "tau_p": frame.pilot_symbols * SUBCARRIERS,
        "bandwidth_hz": SUBCARRIERS * frame.prbs * frame.scs_hz,
    }
