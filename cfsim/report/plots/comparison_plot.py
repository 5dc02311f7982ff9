"""The bar chart of a comparison (compare.png): what each network gives, and what it costs."""

import numpy as np
import pandas as pd

from cfsim.report.plots import bars
from cfsim.report.plots.bars import BarPanel
from cfsim.report.plots.drawing import Plot, need_label
from cfsim.report.text import rate_kinds
from cfsim.report.text.comparison_text import are_bounds, likely_se
from cfsim.results.directions import split_by_direction

LONGEST_TITLE = 16  # This many letters fit under a panel, after "95%-likely".


def plot(table: pd.DataFrame, by_throughput: bool, tdd: bool) -> Plot:
    """Draw each compared network's SE, link rate, latency and cable, and mark the Pareto fronts.

    With `by_throughput`, or under TDD, throughput takes the place of SE.
    """
    table = split_by_direction(table)
    is_bound = are_bounds(table)
    if by_throughput:
        benefit, unit = rate_kinds.noun(table.rate_kind, "throughput"), "Mbit/s"
        mean = table.throughput_bps / 1e6
        likely = table.throughput_p05_bps / 1e6
    else:
        benefit, unit = rate_kinds.noun(table.rate_kind), "bit/s/Hz"
        mean = table.se_mean
        likely = likely_se(table)
    title = f"{benefit} bound ({unit})" if is_bound.all() else f"{benefit} ({unit})"
    gap = "\n" if len(title) > LONGEST_TITLE else " "
    benefits = [BarPanel(f"mean{gap}{title}", mean), BarPanel(f"95%-likely{gap}{title}", likely)]
    names = bars.network_names(table) + rate_kinds.code_marks(table.rate_kind)
    kind_of_rate = rate_kinds.note(table.rate_kind)
    if table.run.nunique() > 1:
        names = table.run + ", " + names
    if is_bound.all():
        return bars.draw(table, names, benefits, footnotes=[kind_of_rate])

    costs = [
        BarPanel(need_label(tdd), table.needed_bps.fillna(table.busiest_bps) / 1e9),
        BarPanel("latency (us)", bars.latency_us(table)),
        BarPanel("cable (m)", table.cable_m),
    ]
    if tdd:
        benefits = bars.throughput_panels(table)
        costs.insert(2, BarPanel("pilots' age (us)", bars.age_us(table)))
    names = names + np.where(is_bound, " (bound)", "")
    names = names + np.where(table.pareto, " ●", "") + np.where(table.pareto_all, " ◆", "")
    footnote = (
        f"● On the Pareto front of {benefit} and the rate needed on the busiest link. "
        f"◆ On the front of all four: {benefit}, rate, latency and cable."
    )
    return bars.draw(table, names, [*benefits, *costs], [kind_of_rate, footnote])
