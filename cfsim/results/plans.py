"""What a plan's folder holds, and reading it back."""

import json
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, cast

import pandas as pd

from cfsim.errors import InputError
from cfsim.notes import with_codes
from cfsim.results.records import (
    FORMAT_VERSION,
    FrameRecord,
    Json,
    Layout,
    NodeLayout,
    ScenarioRecord,
)
from cfsim.results.tables import read_csv

RECORD, DESIGNS, BILL, CABLES = "plan.json", "designs.csv", "bill_of_materials.csv", "cables.csv"
PAGE, PLOT, WINNER, SOURCE, KEPT = "plan.html", "plan", "winner", "winner.py", ".jobs"
NODES = "nodes.csv"
FILES = RECORD, DESIGNS, BILL, CABLES, NODES, PAGE, f"{PLOT}.png", WINNER, SOURCE, KEPT


class Item(NamedTuple):
    """A line of a bill of materials."""

    item: str
    quantity: float
    unit_cost: float
    cost: float
    power_w: float


class Margin(NamedTuple):
    """What a design has to `spare` of one requirement, as a share of it, in its worst case."""

    requirement: str  # the option's name
    wanted: float
    got: float
    spare: float
    cut: str  # the cable that is cut in that case, or ""


class Shown(TypedDict):
    """The design that a plan is about: the best, or if none passes the closest."""

    row: int  # of the table
    design: int  # its place among the designs, before they are sorted by cost
    margins: list[Margin]
    bill: list[Item]
    worst_cut: list[str]  # its two ends, or none
    lost_aps: list[int]  # by that cut
    layout: Layout  # of its first drop, with its one fronthaul


class PlanOptions(TypedDict):
    requirements: dict[str, Json]
    catalogue: dict[str, Json]
    vary: dict[str, list[float | str]]
    max_drops: int


class PlanRecord(TypedDict, total=False):
    """plan.json. Those from `columns` on are added when it is finished."""

    format_version: int
    complete: bool
    scenario: ScenarioRecord
    options: PlanOptions
    digest_version: int
    versions: dict[str, str]
    earlier_blocks: int  # as in run.json
    columns: dict[str, str]  # of designs.csv, with their types
    counts: dict[str, int]  # designs, survivors, tried, trials, and the trials' drops in all
    shown: Shown
    notes: list[str]  # on the inputs, and on the winner's run
    # Release 1.2.0 did not record the rest. The last two are of the design that is shown.
    note_codes: list[str]
    intervals_bps: dict[str, list[float] | None]  # of each throughput, by its requirement
    frame: FrameRecord  # under NR. It differs from the scenario's if it was varied


# The fields that are read from plan.json, where * stands for every entry.
ALWAYS_THERE = [
    *("format_version", "complete", "versions/cfsim", "scenario/deployment", "scenario/fronthauls"),
    *(f"options/{name}" for name in PlanOptions.__annotations__),
    "options/requirements/share",
]
THERE_WHEN_COMPLETE = [
    *("columns", "counts/designs", "counts/tried", "notes"),
    *(f"shown/{name}" for name in Shown.__annotations__),
    *(f"shown/layout/{name}" for name in ("ap_xy", "ue_xy", "ap_names", "fronthauls/*/cables")),
    *(f"shown/layout/fronthauls/*/nodes/*/{name}" for name in NodeLayout.__annotations__),
]


def asked(record: PlanRecord, option: str) -> float:
    """One of the requirements, or 0 if it was not set."""
    return cast(float, record["options"]["requirements"].get(option) or 0)


def throughputs(record: PlanRecord) -> dict[str, float]:
    """Those that were asked for, by their option, which is also their column."""
    return {one: bps for one in ("uplink_bps", "downlink_bps") if (bps := asked(record, one))}


def has_plot(table: pd.DataFrame, record: PlanRecord) -> bool:
    """Whether to plot the designs. Cost against throughput needs two throughputs to compare."""
    asked_for = list(throughputs(record))
    return not asked_for or bool(table[asked_for].nunique().max() > 1)


def read_record(folder: Path) -> PlanRecord:
    file = folder / RECORD
    try:
        record = json.loads(file.read_bytes())
        if record.get("format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{folder} was made by a later cfsim. Upgrade cfsim")
        fields = ALWAYS_THERE + (THERE_WHEN_COMPLETE if record.get("complete") else [])
        for field in fields:
            _check_has(record, field.split("/"))
        if record["complete"]:
            record["notes"] = with_codes(record["notes"], record.get("note_codes", []))
            shown = record["shown"]
            shown["margins"] = [Margin(*one) for one in shown["margins"]]
            shown["bill"] = [Item(*one) for one in shown["bill"]]
    except InputError:
        raise
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{file} is damaged, or not from cfsim: {error}") from None
    return record


def _check_has(part: dict[str, Any], path: list[str], above: str = "") -> None:
    name, *below = path
    if name != "*" and name not in part:
        raise ValueError(f"it lacks the field {above}{name}")
    for key in part if name == "*" else [name]:
        if below:
            _check_has(part[key], below, f"{above}{key}.")


def read_designs(folder: Path, record: PlanRecord) -> pd.DataFrame:
    if not record["complete"]:
        raise InputError(f"the plan in {folder} is not finished. Carry on with --resume")
    try:
        table = read_csv(record["columns"], folder / DESIGNS)
        if len(table) != record["counts"]["designs"]:
            raise ValueError(f"{DESIGNS} lacks some of its rows")
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"the plan in {folder} is damaged: {error}") from None
    return with_gaps(table)


def with_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """A direction with no receiver has a gap, where a file has empty text."""
    return table.assign(
        **{way: table[way].mask(table[way] == "") for way in ("uplink", "downlink")}
    )
