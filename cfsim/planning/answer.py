"""Turn the outcome of the search into a `Plan`'s table of designs and the entries of plan.json."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cfsim.fronthaul.masks import members_of
from cfsim.planning.cases import Case
from cfsim.planning.designs import Design, prepare_drop, scenario_of
from cfsim.planning.requirements import DIRECTIONS
from cfsim.planning.trials import TrialRunner
from cfsim.planning.verdicts import Candidate, cut_label
from cfsim.results import plans
from cfsim.results.records import Row
from cfsim.results.tables import frame
from cfsim.running.storing.records import layout_record
from cfsim.running.sweeps import PointLabels
from cfsim.scenario.describe import describe

MOST_MAPPED_UES = 10_000
# The columns of designs.csv, with their types. The varied settings go between the two groups.
LEADING_COLUMNS = {"fronthaul": "str", "pieces": "int64", "rate_bps": "float64"}
TRAILING_COLUMNS = {
    "uplink": "str",
    "downlink": "str",
    "cost": "float64",
    "power_w": "float64",
    "cable_m": "float64",
    "needed_bps": "float64",
    "load": "float64",
    "latency_s": "float64",
    "uplink_bps": "float64",
    "downlink_bps": "float64",
    "drops_run": "int64",
    "worst_cut": "str",
    "verdict": "str",
    "cause": "str",
    "reason": "str",
    "uplink_drops": "int64",
    "downlink_drops": "int64",
    "cpu_count": "int64",
}


def designs_table(
    candidates: Sequence[Candidate], points: Sequence[PointLabels]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Build the table with one row for each design. Return it and the type of each column.

    `points` has the values of the varied settings at each point of `vary`.
    """
    varied = {key: _column_type([point[key] for point in points]) for key in points[0]}
    columns = LEADING_COLUMNS | varied | TRAILING_COLUMNS
    rows: list[Row] = []
    for candidate in candidates:
        point = points[candidate.design.installation.variant.index]
        cells = _cells(candidate)
        for key, column_type in varied.items():
            cells[key] = str(point[key]) if column_type == "str" else point[key]
        rows.append([cells[column] for column in columns])
    return plans.with_missing_receivers_as_nan(frame(columns, rows)), columns


def _column_type(values: list[float | str]) -> str:
    if all(type(value) is int for value in values):
        return "int64"
    return "str" if any(isinstance(value, str) for value in values) else "float64"


def _cells(candidate: Candidate) -> dict[str, float | str]:
    """Return a design's entries in the table by column, except for the varied settings."""
    installation, receivers = candidate.design
    worst_cut = candidate.worst_cut()
    cells: dict[str, float | str] = {
        "fronthaul": installation.name,
        "pieces": installation.pieces,
        "rate_bps": installation.rate_bps,
        "cost": candidate.cost,
        "power_w": sum(item.power_w for item in candidate.bill),
        "cable_m": candidate.parts.cable_m,
        "needed_bps": max(case.needed_bps for case in candidate.all_cases),
        "load": max(case.load for case in candidate.all_cases),
        "latency_s": max(case.latency_s for case in candidate.all_cases),
        "drops_run": candidate.drops_run(),
        "worst_cut": "" if worst_cut is None else candidate.with_user_names(cut_label(worst_cut)),
        "cpu_count": round(candidate.parts.cpus),
        **candidate.verdict()._asdict(),
    }
    for direction in DIRECTIONS:
        lowest = candidate.lowest_throughput(direction)
        cells[direction] = receivers.get(direction, "")
        cells[f"{direction}_bps"] = math.nan if lowest is None else lowest.estimate.reached_bps
        cells[f"{direction}_drops"] = 0 if lowest is None else lowest.estimate.drops
    return cells


def search_counts(candidates: Sequence[Candidate], trials: TrialRunner) -> dict[str, int]:
    """Count the designs that reached each stage of the search, and the trials that were run."""
    drops = [trial.drops_run for trial in trials.by_signals.values() if trial.drops_run]
    tried = [
        candidate
        for candidate in candidates
        if candidate.tried and (candidate.measured or candidate.fails_when_ideal)
    ]
    return {
        "designs": len(candidates),
        "survivors": sum(candidate.passes_screening for candidate in candidates),
        "tried": len(tried),
        "trials": len(drops),
        "trial_drops": sum(drops),
    }


def shown_design_record(
    candidate: Candidate, row: int, designs: Sequence[Design]
) -> plans.FeaturedDesign:
    """Return the details of the one design that a plan presents: the winner, or else the closest.

    `row` is that design's row in the table, and `designs` is the list before sorting by cost,
    in which the ports are not yet mixed.
    """

    def choice(design: Design) -> tuple:
        return design.installation.topology, design.installation.rate_bps, design.receivers

    worst_cut = candidate.worst_cut()
    return {
        "row": row,
        "design": list(map(choice, designs)).index(choice(candidate.design)),
        "margins": candidate.margins(),
        "bill": candidate.bill,
        "worst_cut": [] if worst_cut is None else worst_cut.cut,
        "lost_aps": [] if worst_cut is None else members_of(worst_cut.lost).tolist(),
        "layout": layout_record(prepare_drop(scenario_of(candidate.design), 0)),
    }


def coverage_record(candidate: Candidate) -> dict[str, plans.Coverage]:
    """Return the UEs of a design's trials for its coverage map: its worst cut, by direction."""
    coverage = {}
    for direction in candidate.measured:
        case, estimate = candidate.worst_measured_cut(direction)
        coverage[direction] = coverage_of(estimate.ues, case)
    return coverage


def coverage_of(ues: np.ndarray, case: Case) -> plans.Coverage:
    """Describe one case's UEs, given as rows (x, y, throughput). Those with no position go."""
    x, y, throughput_bps = ues[np.isfinite(ues).all(axis=1)][:MOST_MAPPED_UES].T
    return {
        "cut": case.cut,
        "lost_aps": members_of(case.lost).tolist(),
        "x": x.round(2).tolist(),
        "y": y.round(2).tolist(),
        "throughput_bps": np.floor(throughput_bps).tolist(),
    }


def intervals_and_frame(candidate: Candidate) -> plans.PlanRecord:
    """Return plan.json's entries for a design's confidence intervals and, if any, its NR frame."""
    intervals_bps = {
        f"{direction}_bps": candidate.interval_bps(direction) for direction in candidate.measured
    }
    nr = candidate.design.installation.variant.scenario.frame
    if nr is None:
        return {"intervals_bps": intervals_bps}
    return {"intervals_bps": intervals_bps, "frame": describe(nr)}
