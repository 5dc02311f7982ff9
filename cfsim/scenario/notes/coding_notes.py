"""The notes on channel coding and on the delay spread."""

import math
from collections.abc import Iterator

from cfsim.notes import Note
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.radio.nr import SUBCARRIERS
from cfsim.scenario.notes.given import given, no_effect
from cfsim.scenario.scenario import Scenario
from cfsim.units import format_quantity


def coding_notes(scenario: Scenario) -> Iterator[Note]:
    """Yield the notes on a scenario's `coding`, if it has any."""
    coding = scenario.coding
    if coding is None:
        return
    if coding.mcs is not None:
        yield from no_effect(given(coding, "target_bler"), "mcs is fixed", "set mcs=None")
    names = [
        receiver_name(receiver)
        for receiver in scenario.receivers
        if scheme_of(receiver).whole_blocks
    ]
    if names:
        yield Note(
            "protocol-may-cancel-undecoded",
            f"With coding, `decode` still gives {', '.join(names)} the true symbols of a UE whose "
            "transport block may fail. If a protocol cancels those, its goodput is too high.",
            receivers=names,
        )


def delay_spread_notes(scenario: Scenario) -> Iterator[Note]:
    """Yield the notes on a scenario's `delay_spread_s`, if it has one."""
    frame, spread_s = scenario.frame, scenario.delay_spread_s
    if frame is None or spread_s is None:
        return
    if frame.prbs == 1:
        yield from no_effect(["delay_spread_s"], "the carrier has only one PRB", "raise prbs")
    # At this spread, the two edges of a PRB have a correlation of 0.7.
    limit_s = 1 / (2 * math.pi * SUBCARRIERS * frame.scs_hz)
    if spread_s > limit_s:
        yield Note(
            "delay-spread-too-long",
            f"A delay spread of {format_quantity(spread_s, 's')} changes the channel within a PRB, "
            f"which cfsim takes as flat. Above {format_quantity(limit_s, 's')} at this subcarrier "
            "spacing, the channel estimates and so the SE are too good.",
            delay_spread_s=spread_s,
            limit_s=limit_s,
        )
