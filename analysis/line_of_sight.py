"""The office's levels with line of sight, with its gains alone, and with an outdoor model."""

import numpy as np
import pandas as pd
from common import bundled, options, save

import cfsim

args = options(__doc__, blocks=300)
office = bundled("office", args.blocks).replace(drops=10)


def all_scattered(drop):
    """Return a drop with the same gains and angles, but with its line of sight made scattered."""
    scattered = np.einsum("lkaa->lk", drop.R).real / drop.antennas
    R = drop.R * (drop.gain / scattered)[..., None, None]
    return cfsim.Drop(R=R, ap_xy=drop.ap_xy, ue_xy=drop.ue_xy)


drops = [all_scattered(cfsim.samples(office, drop, blocks=1).drop) for drop in range(office.drops)]
models = {
    "umi": office.with_settings({"path_loss": "umi"}),
    "office, all scattered": office.replace(deployment=drops),
    "office": office,
}
runs = {name: cfsim.run(scenario, progress=True).summary for name, scenario in models.items()}
table = pd.concat(runs, names=["model"]).reset_index("model")
by_model = table.pivot(index="model", columns="receiver", values=["se_mean", "se_p05"])
print(by_model.round(2).T.to_string())
save("line_of_sight", table, None, args.out)
