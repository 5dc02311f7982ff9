"""plan.html, the one page on which to decide, and the plan's plot as a file."""

from pathlib import Path
from typing import cast

import pandas as pd

from cfsim.report.base_page import inline, save_and_inline, save_page, settings_of
from cfsim.report.plots import maps, plan_plot
from cfsim.report.text import plan_text
from cfsim.results import plans
from cfsim.results.records import RunRecord


def write(
    table: pd.DataFrame, record: plans.PlanRecord, folder: Path, suffix: str, plots: bool
) -> list[Path]:
    shown, files, images = record["shown"], [], {}
    if plots and plans.has_plot(table, record):
        files.append(folder / f"{plans.PLOT}.{suffix}")
        images["plot"] = save_and_inline(plan_plot.plot(table, record), files[0])
    if plots:
        cabling = maps.cabling(shown["layout"], shown["worst_cut"], shown["lost_aps"])
        images["map"] = inline(cabling.png())
    page = save_page(
        folder / plans.PAGE,
        [],
        settings_of(cast(RunRecord, record), plans.RECORD),
        answer=plan_text.answer_of(table, record),
        images=images,
        ues_shown=shown["layout"]["ap_xy"] and shown["layout"]["ue_xy"],
        bill=shown["bill"],
        amount=plan_text.amount,
        counts=record["counts"],
        cuts=plans.asked(record, "cuts") and shown["worst_cut"],
        throughput=plans.throughputs(record),
    )
    return [page, *files]
