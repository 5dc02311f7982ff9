"""The throughput, latency, link load and resilience that a user asks of a design."""

from pydantic import field_validator

from cfsim.errors import InputError
from cfsim.settings import Positive, Settings, Whole

DIRECTIONS = "uplink", "downlink"


class Requirements(Settings):
    """The requirements that a design must meet, for `plan`.

    Whatever is asked here, a design also fails if one of its links is
    overloaded, or if its deadline leaves out an AP.

    Args:
        uplink_bps: the uplink throughput that a UE needs, in bit/s. None
            sets no target.
        downlink_bps: the downlink throughput that a UE needs, in bit/s.
            None sets no target.
        share: the fraction of the UEs that must reach each throughput.
        latency_s: the longest fronthaul latency in either direction, in
            seconds. None sets no limit.
        load: the largest fraction of its rate that a link may need. Under
            TDD this limits the link's peak need.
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
    def _check_share(cls, value: float) -> float:
        if value > 1:
            raise InputError(f"it is a fraction of at most 1: for {value:g}%, give {value / 100:g}")
        return value

    @field_validator("load")
    @classmethod
    def _check_load(cls, value: float) -> float:
        if value >= 10:  # A little above 1 makes sense under TDD, where a peak may queue.
            raise InputError(f"it is a fraction of the rate: for {value:g}%, give {value / 100:g}")
        return value

    @field_validator("cuts")
    @classmethod
    def _check_cuts(cls, value: int) -> int:
        if value not in (0, 1):
            raise InputError(f"it must be 0 or 1, as cables are cut one at a time, but is {value}")
        return value


def throughput_targets(requirements: Requirements) -> dict[str, float]:
    """Return the required throughput in bit/s by direction, for the directions that have one."""
    targets = zip(DIRECTIONS, (requirements.uplink_bps, requirements.downlink_bps))
    return {direction: bps for direction, bps in targets if bps is not None}
