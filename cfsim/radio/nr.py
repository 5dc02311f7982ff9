"""The frame of 5G NR, as far as the uplink's timing needs it."""

from pydantic import Field, field_validator

from cfsim.errors import InputError
from cfsim.settings import Positive, Settings, Whole

SYMBOLS, SUBCARRIERS = 14, 12  # in a slot, and in a physical resource block (PRB)
SPACINGS_HZ = (15e3, 30e3, 60e3, 120e3)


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

    Example:
        >>> from cfsim import Area, Nr, Scenario
        >>> scenario = Scenario(deployment=Area(), frame=Nr(prbs=51))
        >>> scenario.tau_c, scenario.tau_p, scenario.blocks
        (168, 12, 1020)
    """

    prbs: Whole = Field(default=273, ge=1, le=275)
    scs_hz: Positive = 30e3
    pilot_symbols: Whole = Field(default=1, ge=1, le=SYMBOLS - 1)

    @field_validator("scs_hz")
    @classmethod
    def _spacing(cls, value: float) -> float:
        if value not in SPACINGS_HZ:
            raise InputError(f"it must be 15e3, 30e3, 60e3 or 120e3, but is {value:g}")
        return value


def slot_s(scs_hz: float) -> float:
    return 15 / scs_hz


def settings_of(frame: Nr) -> dict[str, float]:
    """The scenario's options that follow from a frame."""
    return {
        "tau_c": SYMBOLS * SUBCARRIERS,
        "tau_p": frame.pilot_symbols * SUBCARRIERS,
        "bandwidth_hz": SUBCARRIERS * frame.prbs * frame.scs_hz,
    }
