"""Notes on what a plan's figures leave out, so that nobody takes them for a real device's."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.radio.nr import Nr, highest_mcs_bps, longest_wait_s
from cfsim.report.text.phrases import bits_per_s, seconds
from cfsim.results.pattern import as_nr
from cfsim.results.plans import PlanRecord, throughputs
from cfsim.units import format_quantity

DIRECTION_WORDS = {"uplink": "going up", "downlink": "going down"}


def limits(design: Mapping[Hashable, Any], record: PlanRecord) -> list[Note]:
    """Say what a design's figures leave out: real channel coding, and the wait for a TDD slot.

    `design` is a row of the plan's table of designs.
    """
    frame = as_nr(record.get("frame") or record["scenario"].get("frame"))
    notes = []
    if throughputs(record):
        decoded = _is_goodput(record)
        if decoded:
            notes.append(Note("plan-shows-goodput", "These throughputs are decoded goodput."))
        else:
            notes.append(_ideal_coding(frame, throughputs(record)))
        if decoded or _shown_setting(record, "delay_spread_s") is not None:
            notes.append(
                Note(
                    "plan-few-slots-err-low",
                    "Each slot is one sample of a UE's throughput. Few slots spread the UEs' "
                    "figures, so those of the worst UEs err low. More blocks reduce that.",
                )
            )
    if frame is not None and frame.tdd is not None:
        directions = [direction for direction in DIRECTION_WORDS if pd.notna(design[direction])]
        notes.append(_wait_for_slot(frame, directions))
    return notes


def kind_of_rate(record: PlanRecord) -> str:
    """Say in a sentence which kind of throughput all of a plan's designs have."""
    if "coding" in record["options"]["vary"]:
        return "Designs with coding show decoded goodput, and any others assume ideal coding."
    if _is_goodput(record):
        return "Throughputs are decoded goodput."
    return "Throughputs assume ideal coding."


def _is_goodput(record: PlanRecord) -> bool:
    """Return whether the throughputs of the design that a plan presents are decoded goodput."""
    return _shown_setting(record, "coding") is not None


def _shown_setting(record: PlanRecord, option: str) -> object:
    """Return an option of the design that a plan presents, or None if it is not set."""
    is_varied = option in record["options"]["vary"]
    return record.get(option, None if is_varied else record["scenario"].get(option))


def _wait_for_slot(frame: Nr, directions: list[str]) -> Note:
    """Say how long data can wait for a TDD slot of its direction, which latency does not count."""
    waits_s = {
        direction: longest_wait_s(frame, direction == "downlink") for direction in directions
    }
    waits = [f"{seconds(waits_s[name])} {DIRECTION_WORDS[name]}" for name in directions]
    return Note(
        "plan-omits-slot-wait",
        f"On top of the fronthaul latency, data can wait for its slot of {frame.tdd}: up to "
        f"{listing(waits)}.",
        pattern=frame.tdd,
        waits_s=waits_s,
    )


def _ideal_coding(frame: Nr | None, targets_bps: Mapping[str, float]) -> Note:
    """Say that throughputs assume ideal coding, and compare the targets with NR's highest MCS.

    The keys of `targets_bps` are "uplink_bps" and "downlink_bps".
    """
    sentence = "These throughputs assume ideal coding, so a real device gets less."
    limits_bps = {}
    unreachable_bps = []
    if frame is not None:
        for option, target_bps in targets_bps.items():
            direction = option.removesuffix("_bps")
            limits_bps[direction] = highest_mcs_bps(frame, direction == "downlink")
            if target_bps > limits_bps[direction]:
                unreachable_bps.append(target_bps)
        rates = [f"{bits_per_s(bps)} {DIRECTION_WORDS[name]}" for name, bps in limits_bps.items()]
        sentence += f" On this frame, NR's highest MCS carries {listing(rates)}."
    if unreachable_bps:
        targets = listing(format_quantity(bps, "bit/s", 4) for bps in unreachable_bps)
        sentence += f" So no NR device with one layer gets the {targets} asked for."
    if frame is not None:
        sentence += " Set coding=Ldpc() to plan for decoded goodput."
    return Note(
        "plan-assumes-ideal-coding",
        sentence,
        limits_bps=limits_bps,
        unreachable_bps=unreachable_bps,
    )


def release_faults(record: PlanRecord) -> list[Note]:
    """Return a warning if a stored plan was made by a release that could give wrong verdicts."""
    version = record["versions"]["cfsim"]
    if version != "1.2.0":
        return []
    note = Note(
        "plan-from-faulty-release",
        "cfsim 1.2.0 made this plan. It could misjudge a cut or a deadline, and choose badly "
        "among equal costs. Make the plan again in a new folder.",
        version=version,
    )
    return [note]
