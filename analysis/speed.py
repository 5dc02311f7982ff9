"""Downlink SE under TDD against the UEs' speed: where local precoding overtakes central."""

import numpy as np
from common import bundled, options, save, se_by_fronthaul

import cfsim

args = options(__doc__, blocks=10 * 51)
hall = bundled("downlink", args.blocks).replace(receivers=["DL-mmse", "DL-lmmse"])
speeds = [0, 1, 2, 3, 4, 5, 7, 10]
table = cfsim.sweep(hall, {"speed_m_s": speeds}, progress=True).table
se = table.pivot(index="speed_m_s", columns=["fronthaul", "receiver"], values="se_mean")
print(se.round(2).to_string())

for fronthaul in table.fronthaul.unique():
    lead = (se[fronthaul, "DL-mmse"] - se[fronthaul, "DL-lmmse"]).to_numpy()
    behind = np.flatnonzero(lead < 0)
    if len(behind):
        either_side = [behind[0], max(behind[0] - 1, 0)]
        crossing_m_s = np.interp(0, lead[either_side], se.index[either_side])
        print(f"On {fronthaul}, DL-lmmse overtakes DL-mmse at {crossing_m_s:.1f} m/s.")
    else:
        print(f"On {fronthaul}, DL-mmse stays ahead up to {speeds[-1]} m/s.")
save("speed", table, se_by_fronthaul(table, "speed_m_s", "speed of the UEs (m/s)"), args.out)
