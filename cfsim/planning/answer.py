"""What the search found, as the tables and the record of a `Plan`."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from cfsim.fronthaul.masks import members_of
from cfsim.planning.designs import Design, drop_of, user_name
from cfsim.planning.requirements import DIRECTIONS
from cfsim.planning.trials import Trials
from cfsim.planning.verdicts import Candidate, cut_of
from cfsim.protocols.receivers import receiver_name
from cfsim.results import plans
from cfsim.results.records import Row
from cfsim.results.tables import frame
from cfsim.running.storing.records import layout_record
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
    rows: list[Row] = []
    for candidate in candidates:
        cabling, receivers = candidate.design
        point = points[cabling.site.index]
        row: Row = [cabling.name, cabling.pieces, cabling.rate_bps]
        row += [str(point[key]) if kind == "str" else point[key] for key, kind in varied.items()]
        row += [receivers.get(direction, "") for direction in DIRECTIONS]
        rows.append([*row, *_figures(candidate), *candidate.verdict()])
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
    weakest = [candidate.weakest(direction) for direction in DIRECTIONS]
    return [
        candidate.cost,
        sum(item.power_w for item in candidate.bill),
        candidate.parts.cable_m,
        needed_bps,
        needed_bps / candidate.rate_bps,
        latency_s,
        *(math.nan if one is None else one[1].reached_bps for one in weakest),
        max((one.drops for own in candidate.measured.values() for _, one in own), default=0),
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


def bill_table(items: list[plans.Item]) -> pd.DataFrame:
    return pd.DataFrame(items, columns=plans.Item._fields)


def cables(design: Design) -> pd.DataFrame:
    """As `load_fronthaul` reads them."""
    cabling, first = design.cabling, drop_of(scenario_of(design), 0)
    graph = first.routers[cabling.name].graph
    rows = [
        [user_name(first, a), user_name(first, b), length_m, cabling.rate_bps]
        for a, b, length_m in graph.edges(data="length_m")
    ]
    return pd.DataFrame(rows, columns=["src", "dst", "length_m", "rate_bps"])


def nodes(design: Design) -> pd.DataFrame:
    """Where to mount each, if that is known."""
    first = drop_of(scenario_of(design), 0)
    places = first.routers[design.cabling.name].graph.nodes(data="xy")
    rows = [
        [user_name(first, node), *([math.nan] * 2 if xy is None else xy)] for node, xy in places
    ]
    return pd.DataFrame(rows, columns=["name", "x_m", "y_m"])
