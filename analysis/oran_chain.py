"""How many APs a 25 Gbit/s stripe can chain within the window, in each direction."""

import pandas as pd
from common import bundled, options, save

import cfsim

args = options(__doc__, blocks=5 * 273)
hall = bundled("oran", args.blocks)
stripe = hall.fronthauls["stripe"]
# A corridor with more APs than fit, 10 m apart. The deadline then leaves the far ones out.
corridor = cfsim.Area(ap_xy=[(10 * ap, 0) for ap in range(120)], ues=6, path_loss="street")
stripe = stripe.replace(order=range(120))
# Only the count of APs matters here, so the radio is kept cheap.
hall = hall.replace(deployment=corridor, coding=None, delay_spread_s=None, training_blocks=20)
cases = [
    hall.replace(fronthauls={"store and forward, 215 us": stripe}),
    hall.replace(fronthauls={"pipelined, 215 us": stripe.replace(pipelined=True)}),
    hall.replace(fronthauls={"store and forward, 100 us": stripe.replace(deadline_s=100e-6)}),
    # The uplink's own window is longer: a Ta4 of 500 us, less one symbol.
    hall.replace(
        fronthauls={"store and forward, 464 us": stripe.replace(deadline_s=464e-6)},
        receivers=["L3-mmse", "L4-mmse", "L4-sequential"],
    ),
]
table = pd.concat(cfsim.run(case).summary for case in cases)
print(table.pivot(index="fronthaul", columns="receiver", values="aps_used").to_string())
save("oran_chain", table, None, args.out)
