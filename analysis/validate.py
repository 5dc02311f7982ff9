"""Delivered SE on the full-size reference drops, up and down, against their converged values."""

from pathlib import Path

import pandas as pd
from common import options, save

import cfsim

DATA = Path(__file__).parents[1] / "tests" / "data"
UP = [f"L{level}-{combiner}" for combiner in ("mr", "mmse") for level in (1, 2, 3, 4)]
DOWN = ["DL-mmse", "DL-pmmse", "DL-lmmse", "DL-lpmmse", "DL-mr"]
CASES = [("100x4", UP, "drops"), ("400x1", UP, "drops"), ("100x4", DOWN, "downlink")]

args = options(__doc__, blocks=1000)
rows = []
for name, receivers, folder in CASES:
    drop = cfsim.load_drop(DATA / "drops" / f"{name}.mat")
    scenario = cfsim.Scenario(deployment=drop, receivers=receivers, blocks=args.blocks)
    converged = pd.read_csv(DATA / folder / f"{name}.csv")
    table = cfsim.run(scenario, progress=True).se.merge(converged)
    for receiver, ues in table.groupby("receiver", sort=False):
        error = ues.se - ues.se_converged
        means = ues.se.mean(), ues.se_bound.mean(), ues.se_converged.mean(), error.mean()
        rows.append(
            (name, receiver, *means, error.abs().max(), (error / ues.se_stderr).abs().max())
        )
columns = ["drop", "receiver", "se", "bound", "converged", "error", "worst_ue", "worst_in_stderr"]
table = pd.DataFrame(rows, columns=columns)
print(table.round(3).to_string(index=False))
save("validation", table, None, args.out)
