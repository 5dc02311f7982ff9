"""SE on a stripe and on a ring, against where the cable is cut for the whole run."""

import pandas as pd
from common import bundled, options, save, se_by_fronthaul

import cfsim

args = options(__doc__, blocks=100)
hall = bundled("ring", args.blocks)
nodes = [f"ap{ap}" for ap in range(24)] + ["cpu0"]
beyond = [1, 4, 8, 12, 16, 20, 24]
cuts = [[cfsim.Outage((nodes[count - 1], nodes[count]))] for count in beyond]
table = cfsim.sweep(
    hall.with_settings({"reroute_s": 0}), {"outages": [[], *cuts]}, progress=True
).table
table["beyond"] = table.point.map(pd.Series([0, *beyond]))
print(
    table.pivot(index="beyond", columns=["fronthaul", "receiver"], values="se_mean")
    .round(2)
    .to_string()
)
save("cable_cut", table, se_by_fronthaul(table, "beyond", "APs beyond the cut"), args.out)
