"""A city of 1000 APs, 400 UEs and 10 CPUs, with stripes along its streets.

Each UE is served by its own cluster of APs, so the load on a link does not grow with the city.
Set cooperate=False to see what the backhaul between the CPUs buys.
"""

from cfsim import Area, Link, Scenario, Stripe

# 20 streets, 160 m apart, with an AP every 64 m. Each CPU has a 10-AP stripe on each of 10 streets.
streets = [(64 * x + 32, 160 * y + 80) for y in range(20) for x in range(50)]
cpus = [(640 * x + 320, 1600 * y + 800) for y in range(2) for x in range(5)]

scenario = Scenario(
    deployment=Area(ap_xy=streets, antennas=4, ues=400, side_m=3200),
    fronthauls={
        "stripes": Stripe(
            cpu_xy=cpus, stripes=10, link=Link(rate_bps=100e9), backhaul=Link(rate_bps=400e9)
        ),
    },
    receivers=["L3-lpmmse", "L4-pmmse"],
    pilots="user-centric",
    blocks=100,
    training_blocks=100,
)
