"""Notes on what a plan's figures leave out, so that nobody takes them for a real device's."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.radio.nr import Nr, highest_mcs_bps, longest_wait_s
from cfsim.report.text import rate_kinds
from cfsim.report.text.phrases import bits_per_s, seconds
from cfsim.results.coding import GOODPUT, counts_slots, rate_kind
from cfsim.results.pattern import as_nr
from cfsim.results.plans import PlanRecord, scenario_of, throughputs
from cfsim.units import format_quantity

DIRECTION_WORDS = {"uplink": "going up", "downlink": "going down"}


def limits(design: Mapping[Hashable, Any], record: PlanRecord) -> list[Note]:
    """Say which kind of rate a design's throughputs are, and what its figures leave out.

    `design` is a row of the plan's table of designs.
    """
    frame = as_nr(record.get("frame") or record["scenario"].get("frame"))
    scenario = scenario_of(design, record)
    turns = scenario.get("turns", 1)
    notes = []
    if throughputs(record):
        kind = rate_kind(scenario)
        notes.append(
            _goodput()
            if kind == GOODPUT
            else _ideal_coding(kind, frame, turns, throughputs(record))
        )
        if counts_slots(scenario):
            notes.append(_few_slots())
    if frame is not None and (frame.tdd is not None or turns > 1):
        directions = [direction for direction in DIRECTION_WORDS if pd.notna(design[direction])]
        notes.append(_wait_for_slot(frame, turns, directions))
    return notes


def _goodput() -> Note:
    sentence = f"These figures are goodput: {rate_kinds.GOODPUT_MEANING}."
    return Note("plan-shows-goodput", f"{sentence} There is no HARQ, and no control overhead.")


def _few_slots() -> Note:
    return Note(
        "plan-few-slots-err-low",
        "Each drop is simulated for only a few slots. That spreads the UEs' figures, so those of "
        "the weakest UEs err low.",
    )


def _wait_for_slot(frame: Nr, turns: int, directions: list[str]) -> Note:
    """Say how long data can wait for its UE's turn and its slot, which latency does not count."""
    waits_s = {
        direction: longest_wait_s(frame, direction == "downlink", turns) for direction in directions
    }
    waits = [f"{seconds(waits_s[name])} {DIRECTION_WORDS[name]}" for name in directions]
    causes = [f"its turn of {turns}"] if turns > 1 else []
    if frame.tdd is not None:
        causes.append(f"its slot of {frame.tdd}")
    return Note(
        "plan-omits-slot-wait",
        f"On top of the fronthaul latency, data can wait for {listing(causes)}: up to "
        f"{listing(waits)}.",
        pattern=frame.tdd,
        waits_s=waits_s,
    )


def _ideal_coding(
    kind: str, frame: Nr | None, turns: int, targets_bps: Mapping[str, float]
) -> Note:
    """Say that throughputs assume ideal coding, and compare the targets with NR's highest MCS.

    The keys of `targets_bps` are "uplink_bps" and "downlink_bps".
    """
    sentence = (
        f"These throughputs assume {rate_kinds.ideal_code([kind])}, so a real device gets less."
    )
    limits_bps = {}
    unreachable_bps = []
    if frame is not None:
        for option, target_bps in targets_bps.items():
            direction = option.removesuffix("_bps")
            limits_bps[direction] = highest_mcs_bps(frame, direction == "downlink") / turns
            if target_bps > limits_bps[direction]:
                unreachable_bps.append(target_bps)
        rates = [f"{bits_per_s(bps)} {DIRECTION_WORDS[name]}" for name, bps in limits_bps.items()]
        with_turns = f" with {turns} turns" if turns > 1 else ""
        sentence += f" On this frame{with_turns}, NR's highest MCS carries {listing(rates)}."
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
