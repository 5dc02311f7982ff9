"""Grow the area at fixed densities: the load and the combining work of each AP, with clusters."""

import numpy as np
import pandas as pd
from common import options, save
from matplotlib.figure import Figure

import cfsim
from cfsim.report.plots.colours import BUILT_IN

N, RECEIVERS = 4, ["L3-lpmmse", "L4-pmmse"]


def multiplications(clusters: list[list[int]], aps: int) -> dict[str, float]:
    """Estimate each receiver's multiplications per AP and block.

    They are those that form the covariance matrix, factor it, and solve for the combiners.
    """
    serves = np.zeros((aps, len(clusters)))
    for ue, cluster in enumerate(clusters):
        serves[cluster, ue] = 1
    served = serves.sum(axis=1)
    antennas = N * serves.sum(axis=0)
    near = (serves.T @ serves > 0).sum(axis=1)
    return {
        "L3-lpmmse": np.mean(1.5 * N**2 * served + N**3 / 6),
        "L4-pmmse": np.sum(antennas * near**2 / 2 + near**3 / 6 + antennas * near) / aps,
    }


args = options(__doc__, blocks=2)
rows = []
for side in (10, 15, 20, 25, 30):
    area = cfsim.Area(aps=side**2, antennas=N, ues=round(0.4 * side**2), side_m=100 * side)
    scenario = cfsim.Scenario(
        deployment=area,
        receivers=RECEIVERS,
        pilots="user-centric",
        blocks=args.blocks,
        training_blocks=2,
    )
    results = cfsim.run(scenario)
    work = multiplications(results.layout["clusters"], area.aps)
    rows += [
        (area.aps, row.receiver, row.total_bps / area.aps / 1e9, work[row.receiver])
        for row in results.summary.itertuples()
    ]
table = pd.DataFrame(rows, columns=["aps", "receiver", "load_gbps", "multiplications"])
print(table.round(2).to_string(index=False))

figure = Figure(figsize=(9, 3.4), layout="constrained")
load, work = figure.subplots(1, 2)
for receiver, line in table.groupby("receiver"):
    load.plot(line.aps, line.load_gbps, marker="o", label=receiver, color=BUILT_IN[receiver])
    work.plot(line.aps, line.multiplications, marker="o", color=BUILT_IN[receiver])
load.set(xlabel="APs, with 0.4 UEs each", ylabel="counted load per AP (Gbit/s)", ylim=(0, 15))
work.set(
    xlabel="APs, with 0.4 UEs each",
    ylabel="combiner multiplications per AP",
    yscale="log",
    ylim=(10, 1e6),
)
load.legend(frameon=False)
save("growth", table, figure, args.out)
