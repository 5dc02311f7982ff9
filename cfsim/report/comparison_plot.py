"""compare.png: what each network gives and what it costs, with the Pareto fronts marked."""

import numpy as np
import pandas as pd

from cfsim.report import bars
from cfsim.report.bars import Measure
from cfsim.report.drawing import Plot
from cfsim.results.directions import apart


def plot(table: pd.DataFrame, by_throughput: bool) -> Plot:
    table = apart(table)
    worth = Measure("mean SE (bit/s/Hz)", table.se_mean)
    if by_throughput:
        worth = Measure("mean throughput (Mbit/s)", table.throughput_bps / 1e6)
    costs = [
        Measure("rate needed (Gbit/s)", table.needed_bps.fillna(table.busiest_bps) / 1e9),
        Measure("latency (us)", bars.latency_us(table)),
        Measure("cable (m)", table.cable_m),
    ]
    names = table.fronthaul + ", " + table.receiver
    if table.run.nunique() > 1:
        names = table.run + ", " + names
    names = names + np.where(table.pareto, " ●", "") + np.where(table.pareto_all, " ◆", "")
    what = "throughput" if by_throughput else "SE"
    notes = [
        f"● On the Pareto front of {what} and the rate needed on the busiest link. "
        f"◆ On the front of all four: {what}, rate, latency and cable."
    ]
    return bars.draw(table, names, [worth, *costs], notes)
