"""A hall with 24 APs round its walls: a star of cables against one radio stripe.

The stripe saves cable, and Levels 2 and 3 fit on it. Level 4 overloads it, unless it is sequential.
The hall is that of Shaik, Björnson and Larsson (arXiv 2012.13928).
"""

from cfsim import Area, Link, Scenario, Star, Stripe

hall = Area(aps=24, antennas=4, ues=10, layout="perimeter", side_m=125, height_m=5, margin_m=12.5)
link = Link(rate_bps=25e9)  # try codec=Bfp(9) or loss=0.01

scenario = Scenario(
    deployment=hall,
    fronthauls={"star": Star(link=link), "stripe": Stripe(link=link)},
    receivers=["L1-mmse", "L2-mmse", "L3-mmse", "L4-mmse", "L4-sequential"],
    bandwidth_hz=20e6,
    power_mw=50,
    tau_c=200,
    tau_p=10,
    drops=1,
    blocks=1000,
    seed=1,
)
