"""Delivered SE on the two full-size reference drops, against their converged values."""

from pathlib import Path

import pandas as pd
from common import options, save

import cfsim

DROPS = Path(__file__).parents[1] / "tests" / "data" / "drops"
RECEIVERS = [f"L{level}-{kind}" for kind in ("mr", "mmse") for level in (1, 2, 3, 4)]

given = options(__doc__, blocks=1000)
rows = []
for name in ("100x4", "400x1"):
    scenario = cfsim.Scenario(
        deployment=cfsim.load_drop(DROPS / f"{name}.mat"), receivers=RECEIVERS, blocks=given.blocks
    )
    table = cfsim.run(scenario, progress=True).se.merge(pd.read_csv(DROPS / f"{name}.csv"))
    for receiver, ues in table.groupby("receiver", sort=False):
        error = ues.se - ues.se_converged
        means = ues.se.mean(), ues.se_bound.mean(), ues.se_converged.mean(), error.mean()
        rows.append(
            (name, receiver, *means, error.abs().max(), (error / ues.se_stderr).abs().max())
        )
columns = ["drop", "receiver", "se", "bound", "converged", "error", "worst_ue", "worst_in_stderr"]
table = pd.DataFrame(rows, columns=columns)
print(table.round(3).to_string(index=False))
save("validation", table, None, given.out)
