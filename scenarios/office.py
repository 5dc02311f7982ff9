"""An open-plan floor with a stripe round its walls. Most UEs have line of sight to most APs.

Run it with --set path_loss=umi to see the same floor without line of sight.
"""

from cfsim import Area, Bfp, Link, Scenario, Stripe

# A floor of 60 m by 30 m, with an AP every 10 m of wall, in the order of the cable.
south, east = [(x, 0) for x in range(5, 60, 10)], [(60, y) for y in range(5, 30, 10)]
north, west = [(x, 30) for x in range(55, 0, -10)], [(0, y) for y in range(25, 0, -10)]

floor = Area(
    ap_xy=[*south, *east, *north, *west],
    antennas=4,
    azimuth_deg="inward",
    height_m=2,  # above the UEs
    ues=12,
    margin_m=1,
    path_loss="office",
)

scenario = Scenario(
    deployment=floor,
    fronthauls={"stripe": Stripe(link=Link(rate_bps=25e9, codec=Bfp(14)), order=range(18))},
    receivers=["L1-mmse", "L2-mmse", "L3-mmse", "L4-sequential"],
    power_mw=1,
    tau_p=12,
    drops=4,
    blocks=300,
)
