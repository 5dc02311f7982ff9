"""Writing plan.html, which shows a plan's answer on one page, and the plan's plot as a file."""

from pathlib import Path
from typing import cast

import pandas as pd

from cfsim.report.base_page import data_url, save_and_inline, save_page, settings_of
from cfsim.report.plots import coverage_map, maps, plan_plot
from cfsim.report.text import plan_designs, plan_text, rate_kinds
from cfsim.results import plans
from cfsim.results.records import RunRecord


def write(
    table: pd.DataFrame, record: plans.PlanRecord, folder: Path, suffix: str, plots: bool
) -> list[Path]:
    """Write plan.html to a folder, with the plot of the designs if any, and return the paths.

    `table` is the plan's table of designs, and `suffix` chooses the format of the plot's file.
    """
    presented = record["shown"]
    layout = presented["layout"]
    plot_files = []
    images = {}
    if plots and plans.has_plot(table, record):
        plot_files.append(folder / f"{plans.PLOT}.{suffix}")
        images["plot"] = save_and_inline(plan_plot.plot(table, record), plot_files[0])
    if plots:
        cabling = maps.cabling_map(layout, presented["worst_cut"], presented["lost_aps"])
        images["map"] = data_url(cabling.png())
    page = save_page(
        folder / plans.PAGE,
        plots=[],
        settings=settings_of(cast(RunRecord, record), plans.RECORD),
        answer=plan_text.answer_of(table, record),
        images=images,
        coverage=_coverage_images(table, record) if plots else {},
        map_has_ues=bool(layout["ap_xy"] and layout["ue_xy"]),
        bill=presented["bill"],
        amount=plan_designs.amount,
        counts=record["counts"],
        cuts_were_tried=bool(plans.requirement_of(record, "cuts") and presented["worst_cut"]),
        throughput=plans.throughputs(record),
        rate=rate_kinds.noun(plans.rate_kinds_of(table, record), "throughput"),
    )
    return [page, *plot_files]


def _coverage_images(table: pd.DataFrame, record: plans.PlanRecord) -> dict[str, str]:
    """Map the presented design's coverage in each direction that has any, as data URLs."""
    presented = record["shown"]
    random_layout = table.iloc[presented["row"]].get("layout") == "random"  # if it was varied
    moving_aps = random_layout or coverage_map.aps_may_move(record["scenario"])
    images = {}
    for direction in ("uplink", "downlink"):
        coverage = record.get("coverage", {}).get(direction)
        if coverage and coverage["x"] and presented["layout"]["ap_xy"]:
            plot = coverage_map.of_plan(
                presented["layout"],
                coverage,
                direction,
                target_bps=plans.requirement_of(record, f"{direction}_bps"),
                rate_kind=plans.rate_kinds_of(table, record)[presented["row"]],
                moving_aps=moving_aps,
            )
            images[direction] = data_url(plot.png())
    return images
