# The design that `cfsim plan` chose. Repeat its run with: cfsim run winner.py

from cfsim import Area, Link, Scenario, Stripe

scenario = Scenario(
    deployment=Area(aps=6, antennas=2, ues=4, side_m=200.0),
    fronthauls={"stripe": Stripe(link=Link(rate_bps=10000000000.0), stripes=3)},
    receivers=["L4-mmse"],
    tau_c=26,
    tau_p=2,
    drops=1,
    blocks=4,
    training_blocks=20,
)
