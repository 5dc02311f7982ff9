"""A cable is cut 1 ms into a 5 ms run. A stripe loses the APs beyond it, and a ring reroutes."""

from cfsim import Area, Bfp, Ecpri, Link, Outage, Ring, Scenario, Stripe

hall = Area(aps=24, antennas=4, ues=10, layout="perimeter", side_m=125, height_m=5, margin_m=12.5)
options = {
    "link": Link(rate_bps=10e9, codec=Bfp(9), framing=Ecpri()),
    "order": range(24),  # round the walls, ending at the CPU
    "deadline_s": 500e-6,
    "outages": [Outage(("ap17", "ap18"), start_s=1e-3)],
    "reroute_s": 200e-6,
}

scenario = Scenario(
    deployment=hall,
    fronthauls={"stripe": Stripe(**options), "ring": Ring(**options)},
    receivers=["L3-mmse", "L4-sequential"],
    power_mw=50,
    blocks=500,
)
