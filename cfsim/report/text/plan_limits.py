"""What a plan's figures leave out, so that they are not taken for what a device would see."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from cfsim.files.wording import listing
from cfsim.radio.nr import Nr, highest_mcs_bps, longest_wait_s
from cfsim.results.pattern import as_nr
from cfsim.results.plans import PlanRecord, throughputs
from cfsim.units import format_quantity

GOING = {"uplink": "going up", "downlink": "going down"}


def limits(row: Mapping[Hashable, Any], record: PlanRecord) -> list[str]:
    """The sentences for one row of the table of designs."""
    frame, sentences = as_nr(record.get("frame") or record["scenario"].get("frame")), []
    if throughputs(record):
        sentences.append(_ideal_coding(frame, throughputs(record)))
    if frame is not None and frame.tdd is not None:
        waits = [
            f"{format_quantity(longest_wait_s(frame, direction == 'downlink'), 's')} {going}"
            for direction, going in GOING.items()
            if pd.notna(row[direction])
        ]
        sentences.append(
            f"On top of the fronthaul latency, data can wait for its slot of {frame.tdd}: up to "
            f"{listing(waits)}."
        )
    return sentences


def _ideal_coding(frame: Nr | None, targets_bps: Mapping[str, float]) -> str:
    sentence = "These throughputs assume ideal coding, so a real device gets less."
    if frame is None:
        return sentence
    peaks, out_of_reach = [], []
    for option, target_bps in targets_bps.items():
        direction = option.removesuffix("_bps")
        peak_bps = highest_mcs_bps(frame, direction == "downlink")
        peaks.append(f"{format_quantity(peak_bps, 'bit/s')} {GOING[direction]}")
        if target_bps > peak_bps:
            out_of_reach.append(format_quantity(target_bps, "bit/s", 4))
    sentence += f" On this frame, NR's highest MCS carries {listing(peaks)}."
    if out_of_reach:
        sentence += f" So no NR device with one layer gets the {listing(out_of_reach)} asked for."
    return sentence


def known_faults(record: PlanRecord) -> list[str]:
    """A warning for a stored plan whose release could give wrong verdicts."""
    if record["versions"]["cfsim"] != "1.2.0":
        return []
    return [
        "cfsim 1.2.0 made this plan. It could misjudge a cut or a deadline, and choose badly "
        "among equal costs. Make the plan again in a new folder."
    ]
