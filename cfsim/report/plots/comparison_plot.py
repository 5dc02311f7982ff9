"""compare.png: what each network gives and what it costs, with the Pareto fronts marked."""

import numpy as np
import pandas as pd

from cfsim.report.plots import bars
from cfsim.report.plots.bars import Measure
from cfsim.report.plots.drawing import Plot, need_label
from cfsim.report.text.comparison_text import are_bounds, likely_se
from cfsim.results.directions import apart

LONGEST_TITLE = 16  # letters that fit under a panel after "95%-likely"


def plot(table: pd.DataFrame, by_throughput: bool, tdd: bool) -> Plot:
    table = apart(table)
    bounds = are_bounds(table)
    what = "throughput" if by_throughput else "SE"
    unit, mean, likely = "bit/s/Hz", table.se_mean, likely_se(table)
    if by_throughput:
        unit, mean, likely = "Mbit/s", table.throughput_bps / 1e6, table.throughput_p05_bps / 1e6
    title = f"{what}{' bound' * bool(bounds.all())} ({unit})"
    gap = "\n" if len(title) > LONGEST_TITLE else " "
    worths = [Measure(f"mean{gap}{title}", mean), Measure(f"95%-likely{gap}{title}", likely)]
    names = bars.network_names(table)
    if table.run.nunique() > 1:
        names = table.run + ", " + names
    if bounds.all():
        return bars.draw(table, names, worths, [])
    costs = [
        Measure(need_label(tdd), table.needed_bps.fillna(table.busiest_bps) / 1e9),
        Measure("latency (us)", bars.latency_us(table)),
        Measure("cable (m)", table.cable_m),
    ]
    if tdd:
        worths = bars.throughputs(table)
        costs.insert(2, Measure("pilots' age (us)", bars.age_us(table)))
    names = names + np.where(bounds, " (bound)", "")
    names = names + np.where(table.pareto, " ●", "") + np.where(table.pareto_all, " ◆", "")
    notes = [
        f"● On the Pareto front of {what} and the rate needed on the busiest link. "
        f"◆ On the front of all four: {what}, rate, latency and cable."
    ]
    return bars.draw(table, names, [*worths, *costs], notes)
