"""How many APs a 25 Gbit/s stripe can chain within the window, in each direction."""

import pandas as pd
from common import bundled, options, save

import cfsim

given = options(__doc__, blocks=5 * 273)
hall = bundled("oran", given.blocks)
stripe = hall.fronthauls["stripe"]
# A corridor with more APs than fit, 10 m apart. The deadline then leaves the far ones out.
corridor = cfsim.Area(ap_xy=[(10 * ap, 0) for ap in range(120)], ues=6, path_loss="street")
stripe = stripe.replace(order=range(120))
fronthauls = {
    "store and forward": stripe,
    "pipelined": stripe.replace(pipelined=True),
    "store and forward, 100 us": stripe.replace(deadline_s=100e-6),
}
# Only the count of APs matters here, so the radio is kept cheap.
hall = hall.replace(deployment=corridor, modulation="gaussian", training_blocks=20)
runs = (cfsim.run(hall.replace(fronthauls={name: one})) for name, one in fronthauls.items())
table = pd.concat(results.summary for results in runs)
print(table.pivot(index="fronthaul", columns="receiver", values="aps_used").to_string())
save("oran_chain", table, None, given.out)
