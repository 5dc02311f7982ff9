"""What the search found, as the tables and the record of a `Plan`."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from cfsim.fronthaul.masks import members_of
from cfsim.planning.designs import Design, drop_of
from cfsim.planning.requirements import DIRECTIONS
from cfsim.planning.trials import Trials
from cfsim.planning.verdicts import Candidate, cut_of
from cfsim.protocols.receivers import receiver_name
from cfsim.results import plans
from cfsim.results.records import Row
from cfsim.results.tables import frame
from cfsim.running.storing.records import layout_record
from cfsim.scenario.describe import describe
from cfsim.scenario.scenario import Scenario

FIGURES = "cost", "power_w", "cable_m", "needed_bps", "load", "latency_s"
Point = Mapping[str, float | str]


def table_of(
    candidates: Sequence[Candidate], points: Sequence[Point]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """With its columns' types."""
    varied = {key: _type_of([point[key] for point in points]) for key in points[0]}
    columns = {"fronthaul": "str", "pieces": "int64", "rate_bps": "float64", **varied}
    columns |= dict.fromkeys(DIRECTIONS, "str")
    columns |= dict.fromkeys([*FIGURES, "uplink_bps", "downlink_bps"], "float64")
    columns |= {"drops_run": "int64"} | dict.fromkeys(
        ["worst_cut", "verdict", "cause", "reason"], "str"
    )
    columns |= dict.fromkeys(["uplink_drops", "downlink_drops", "cpu_count"], "int64")
    rows: list[Row] = []
    for candidate in candidates:
        cabling, receivers = candidate.design
        point = points[cabling.site.index]
        row: Row = [cabling.name, cabling.pieces, cabling.rate_bps]
        row += [str(point[key]) if kind == "str" else point[key] for key, kind in varied.items()]
        row += [receivers.get(direction, "") for direction in DIRECTIONS]
        lowest = [candidate.lowest(direction) for direction in DIRECTIONS]
        drops = [0 if found is None else found[1].drops for found in lowest]
        row += [*_figures(candidate), *candidate.verdict(), *drops, round(candidate.parts.cpus)]
        rows.append(row)
    return plans.with_gaps(frame(columns, rows)), columns


def _type_of(values: list[float | str]) -> str:
    if all(type(value) is int for value in values):
        return "int64"
    return "str" if any(isinstance(value, str) for value in values) else "float64"


def _figures(candidate: Candidate) -> Row:
    cases, cut = candidate.all_cases, candidate.worst_cut()
    needed_bps, latency_s = (
        max(one.needed_bps for one in cases),
        max(one.latency_s for one in cases),
    )
    lowest = [candidate.lowest(direction) for direction in DIRECTIONS]
    return [
        candidate.cost,
        sum(item.power_w for item in candidate.bill),
        candidate.parts.cable_m,
        needed_bps,
        needed_bps / candidate.rate_bps,
        latency_s,
        *(math.nan if one is None else one[1].reached_bps for one in lowest),
        candidate.drops_run(),
        "" if cut is None else candidate.named(cut_of(cut)),
    ]


def counts(candidates: Sequence[Candidate], trials: Trials) -> dict[str, int]:
    drops = [len(trial.bps) for trial in trials.known.values() if trial.bps]
    return {
        "designs": len(candidates),
        "survivors": sum(one.survives for one in candidates),
        "tried": sum(one.tried and bool(one.measured) for one in candidates),
        "trials": len(drops),
        "trial_drops": sum(drops),
    }


def shown(candidate: Candidate, row: int, designs: Sequence[Design]) -> plans.Shown:
    cut = candidate.worst_cut()
    return {
        "row": row,
        "design": designs.index(candidate.design),
        "margins": candidate.margins(),
        "bill": candidate.bill,
        "worst_cut": [] if cut is None else cut.cut,
        "lost_aps": [] if cut is None else members_of(cut.lost).tolist(),
        "layout": layout_record(drop_of(scenario_of(candidate.design), 0)),
    }


def scenario_of(design: Design) -> Scenario:
    cabling, scenario = design.cabling, design.cabling.site.scenario
    receivers = {receiver_name(one): one for one in scenario.receivers}
    return scenario.replace(
        fronthauls={cabling.name: cabling.fronthaul},
        receivers=[receivers[name] for name in design.receivers.values()],
    )


def claims(candidate: Candidate) -> plans.PlanRecord:
    """What qualifies a design's figures: the intervals of its throughputs, and its NR frame."""
    intervals_bps = {f"{way}_bps": candidate.interval_bps(way) for way in candidate.measured}
    frame = candidate.design.cabling.site.scenario.frame
    if frame is None:
        return {"intervals_bps": intervals_bps}
    return {"intervals_bps": intervals_bps, "frame": describe(frame)}
