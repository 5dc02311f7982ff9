"""compare.png: what each network gives and what it costs, with the Pareto fronts marked."""

import numpy as np
import pandas as pd

from cfsim.report.plots import bars
from cfsim.report.plots.bars import Measure
from cfsim.report.plots.drawing import Plot, need_label
from cfsim.report.text.comparison_text import are_bounds
from cfsim.results.directions import apart


def plot(table: pd.DataFrame, by_throughput: bool, tdd: bool) -> Plot:
    table = apart(table)
    bounds = are_bounds(table)
    what = "throughput" if by_throughput else "SE"
    title = f"mean {what}{' bound' * bool(bounds.all())}"
    worth = Measure(f"{title} (bit/s/Hz)", table.se_mean)
    if by_throughput:
        worth = Measure(f"{title} (Mbit/s)", table.throughput_bps / 1e6)
    names = bars.network_names(table)
    if table.run.nunique() > 1:
        names = table.run + ", " + names
    if bounds.all():
        return bars.draw(table, names, [worth], [])
    costs = [
        Measure(need_label(tdd), table.needed_bps.fillna(table.busiest_bps) / 1e9),
        Measure("latency (us)", bars.latency_us(table)),
        Measure("cable (m)", table.cable_m),
    ]
    worths = bars.throughputs(table) if tdd else [worth]
    if tdd:
        costs.insert(2, Measure("pilots' age (us)", bars.age_us(table)))
    names = names + np.where(bounds, " (bound)", "")
    names = names + np.where(table.pareto, " ●", "") + np.where(table.pareto_all, " ◆", "")
    notes = [
        f"● On the Pareto front of {what} and the rate needed on the busiest link. "
        f"◆ On the front of all four: {what}, rate, latency and cable."
    ]
    return bars.draw(table, names, [*worths, *costs], notes)
