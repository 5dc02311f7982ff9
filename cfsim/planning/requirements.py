"""What a network must do."""

from pydantic import field_validator

from cfsim.errors import InputError
from cfsim.settings import Positive, Settings, Whole

DIRECTIONS = "uplink", "downlink"


class Requirements(Settings):
    """What a design must meet, for `plan`. It must also work.

    Args:
        uplink_bps: the throughput that a UE needs going up, in bit/s. None
            asks for none.
        downlink_bps: the same going down. None asks for none.
        share: the share of the UEs that must reach each throughput.
        latency_s: the most that the fronthaul may take in either direction, in
            seconds. None sets no limit.
        load: the most that a link may need, as a share of its rate. Under TDD
            that is its peak.
        cuts: 1 if all this must also hold with any one cable cut, or else 0.

    Example:
        >>> from cfsim import Requirements
        >>> robots = Requirements(uplink_bps=20e6, latency_s=250e-6, cuts=1)
    """

    uplink_bps: Positive | None = None
    downlink_bps: Positive | None = None
    share: Positive = 0.95
    latency_s: Positive | None = None
    load: Positive = 1.0
    cuts: Whole = 0

    @field_validator("share")
    @classmethod
    def _share(cls, value: float) -> float:
        if value > 1:
            raise InputError(f"it is a fraction of at most 1: for {value:g}%, give {value / 100:g}")
        return value

    @field_validator("load")
    @classmethod
    def _load(cls, value: float) -> float:
        if value >= 10:  # a little above 1 makes sense under TDD, where a peak may queue
            raise InputError(f"it is a share of the rate: for {value:g}%, give {value / 100:g}")
        return value

    @field_validator("cuts")
    @classmethod
    def _cuts(cls, value: int) -> int:
        if value not in (0, 1):
            raise InputError(f"it must be 0 or 1, as cables are cut one at a time, but is {value}")
        return value


def throughputs(requirements: Requirements) -> dict[str, float]:
    """Those that are asked for, by direction."""
    asked = zip(DIRECTIONS, (requirements.uplink_bps, requirements.downlink_bps))
    return {direction: bps for direction, bps in asked if bps is not None}
