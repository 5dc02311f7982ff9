"""The files of a plan's folder, the structure of its plan.json, and reading them back."""

import json
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, cast

import pandas as pd

from cfsim.errors import InputError
from cfsim.notes import with_codes
from cfsim.results.coding import rate_kind
from cfsim.results.records import (
    FORMAT_VERSION,
    FrameRecord,
    Json,
    Layout,
    NodeLayout,
    ScenarioRecord,
)
from cfsim.results.tables import read_csv

RECORD = "plan.json"
DESIGNS = "designs.csv"
BILL = "bill_of_materials.csv"
CABLES = "cables.csv"
NODES = "nodes.csv"
PAGE = "plan.html"
PLOT = "plan"  # without its suffix
WINNER = "winner"  # the result folder of the chosen design's run
SOURCE = "winner.py"
JOB_CHECKPOINTS = ".jobs"  # the checkpoints of finished jobs, for --resume
FILES = RECORD, DESIGNS, BILL, CABLES, NODES, PAGE, f"{PLOT}.png", WINNER, SOURCE, JOB_CHECKPOINTS


class Item(NamedTuple):
    """A line of a bill of materials."""

    item: str
    quantity: float
    unit_cost: float
    cost: float
    power_w: float


class Margin(NamedTuple):
    """How well a design meets one requirement, in its worst case.

    `spare` is the headroom as a fraction of `wanted`. It is negative if the requirement is missed.
    """

    requirement: str  # the option's name
    wanted: float
    got: float
    spare: float
    cut: str  # the cable that is cut in that case, or ""


class FeaturedDesign(TypedDict):
    """The design that a plan reports in detail: the best one, or the closest if none passes."""

    row: int  # its row in designs.csv
    design: int  # its place among the designs, before they are sorted by cost
    margins: list[Margin]
    bill: list[Item]
    worst_cut: list[str]  # the two ends of the cable whose cut does most harm, or empty
    lost_aps: list[int]  # the APs that this cut disconnects
    layout: Layout  # of its first drop, with its one fronthaul


class Coverage(TypedDict):
    """Where the UEs stood and what they got, in one direction, with one cable cut or with none."""

    cut: list[str]  # the two ends of that cable, or empty
    lost_aps: list[int]
    x: list[float]
    y: list[float]
    throughput_bps: list[float]


class PlanOptions(TypedDict):
    """The arguments of `plan` other than the scenario, as plan.json stores them."""

    requirements: dict[str, Json]
    catalogue: dict[str, Json]
    vary: dict[str, list[float | str]]
    max_drops: int


class PlanRecord(TypedDict, total=False):
    """The contents of plan.json. The fields from `columns` on are added when the plan finishes."""

    format_version: int
    complete: bool
    scenario: ScenarioRecord
    options: PlanOptions
    digest_version: int
    versions: dict[str, str]
    earlier_blocks: int  # as in run.json
    columns: dict[str, str]  # of designs.csv, with their types
    counts: dict[str, int]  # designs, survivors, tried, trials, and the trials' drops in all
    shown: FeaturedDesign
    notes: list[str]  # on the inputs, and on the winner's run
    # Release 1.2.0 did not record the fields below. The last three describe the design in `shown`.
    note_codes: list[str]
    intervals_bps: dict[str, list[float] | None]  # of each throughput, by its requirement
    coverage: dict[str, Coverage]  # by direction
    frame: FrameRecord  # under NR. It differs from the scenario's if it was varied


# The fields that are read from plan.json, where * stands for every entry.
ALWAYS_THERE = [
    *("format_version", "complete", "versions/cfsim", "scenario/deployment", "scenario/fronthauls"),
    *(f"options/{name}" for name in PlanOptions.__annotations__),
    "options/requirements/share",
]
THERE_WHEN_COMPLETE = [
    *("columns", "counts/designs", "counts/tried", "notes"),
    *(f"shown/{name}" for name in FeaturedDesign.__annotations__),
    *(f"shown/layout/{name}" for name in ("ap_xy", "ue_xy", "ap_names", "fronthauls/*/cables")),
    *(f"shown/layout/fronthauls/*/nodes/*/{name}" for name in NodeLayout.__annotations__),
]


def requirement_of(record: PlanRecord, option: str) -> float:
    """Return the value of one of a plan's requirements, or 0 if it was not set."""
    return cast(float, record["options"]["requirements"].get(option) or 0)


def throughputs(record: PlanRecord) -> dict[str, float]:
    """Return the throughputs that a plan requires, under "uplink_bps" and "downlink_bps".

    A direction with no requirement is left out. The keys are also columns of designs.csv.
    """
    required = {option: requirement_of(record, option) for option in ("uplink_bps", "downlink_bps")}
    return {option: bps for option, bps in required.items() if bps}


def scenario_of(design: Mapping[Hashable, Any], record: PlanRecord) -> ScenarioRecord:
    """Return a plan's scenario, with the coding, modulation, delay spread and turns of a design.

    `design` is a row of designs.csv. A varied option has its label there, and not its full record.
    """
    scenario: dict[str, Any] = dict(record["scenario"])
    options = {"coding", "modulation", "delay_spread_s", "turns"}
    for option in record["options"]["vary"].keys() & options:
        scenario[option] = None if design[option] == "None" else design[option]
    return cast(ScenarioRecord, scenario)


def rate_kinds_of(table: pd.DataFrame, record: PlanRecord) -> list[str]:
    """Return the kind of rate of each design, as the column `rate_kind` of a run's summary has."""
    if not record["options"]["vary"]:
        return [rate_kind(record["scenario"])] * len(table)
    varied = table[list(record["options"]["vary"])]
    return [rate_kind(scenario_of(design, record)) for design in varied.to_dict("records")]


def has_plot(table: pd.DataFrame, record: PlanRecord) -> bool:
    """Decide whether a plan's designs are worth plotting.

    If a throughput is required, the plot shows cost against throughput, and so needs at least two
    different throughputs.
    """
    asked_for = list(throughputs(record))
    return not asked_for or bool(table[asked_for].nunique().max() > 1)


def read_record(folder: Path) -> PlanRecord:
    """Read a folder's plan.json. If it is damaged or too new, raise InputError."""
    file = folder / RECORD
    try:
        record = json.loads(file.read_bytes())
        if record.get("format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{folder} was made by a later cfsim. Upgrade cfsim")
        fields = list(ALWAYS_THERE)
        if record.get("complete"):
            fields += THERE_WHEN_COMPLETE
        for field in fields:
            _check_has(record, field.split("/"))
        if record["complete"]:
            record["notes"] = with_codes(record["notes"], record.get("note_codes", []))
            shown = record["shown"]
            shown["margins"] = [Margin(*row) for row in shown["margins"]]
            shown["bill"] = [Item(*row) for row in shown["bill"]]
    except InputError:
        raise
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{file} is damaged, or not from cfsim: {error}") from None
    return record


def _check_has(part: dict[str, Any], path: list[str], above: str = "") -> None:
    """Raise ValueError unless nested dicts have this path of keys, where * means every key.

    `above` is the path that led to `part`, for the message.
    """
    name, *below = path
    if name != "*" and name not in part:
        raise ValueError(f"it lacks the field {above}{name}")
    if below:
        keys = list(part) if name == "*" else [name]
        for key in keys:
            _check_has(part[key], below, f"{above}{key}.")


def read_designs(folder: Path, record: PlanRecord) -> pd.DataFrame:
    """Read a finished plan's designs.csv, which has a row for each design."""
    if not record["complete"]:
        raise InputError(f"the plan in {folder} is not finished. Carry on with --resume")
    try:
        table = read_csv(record["columns"], folder / DESIGNS)
        if len(table) != record["counts"]["designs"]:
            raise ValueError(f"{DESIGNS} lacks some of its rows")
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"the plan in {folder} is damaged: {error}") from None
    return with_missing_receivers_as_nan(table)


def with_missing_receivers_as_nan(table: pd.DataFrame) -> pd.DataFrame:
    """Replace "" with NaN in the `uplink` and `downlink` columns, where it means no receiver."""
    return table.assign(
        **{column: table[column].mask(table[column] == "") for column in ("uplink", "downlink")}
    )
