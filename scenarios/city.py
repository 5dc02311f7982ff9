"""A city of 1000 APs, 400 UEs and 10 CPUs, with stripes along its streets.

Each UE is served by its own cluster of APs, so the load on a link does not grow with the city.
Run it with --set cooperate=false to see how much SE the backhaul between the CPUs adds.
"""

import networkx as nx

from cfsim import Area, Graph, Link, Scenario

# 20 streets, 160 m apart, with an AP every 64 m.
ap_xy = [(64 * x + 32, 160 * street + 80) for street in range(20) for x in range(50)]

# 5 x 2 districts. Each has a CPU on its avenue, and a stripe of 10 APs on each of 10 streets.
cables = nx.Graph()
for cpu in range(10):
    column, row = cpu % 5, cpu // 5
    cables.add_node(f"cpu{cpu}", x=640 * column, y=1600 * row + 800)
    for street in range(10 * row, 10 * row + 10):
        stripe = [f"ap{50 * street + 10 * column + x}" for x in range(10)]
        nx.add_path(cables, [f"cpu{cpu}", *stripe])
    # The backhaul joins each CPU to those of the neighbouring districts.
    if column > 0:
        cables.add_edge(f"cpu{cpu}", f"cpu{cpu - 1}", rate_bps=800e9)
    if row > 0:
        cables.add_edge(f"cpu{cpu}", f"cpu{cpu - 5}", rate_bps=800e9)

scenario = Scenario(
    deployment=Area(ap_xy=ap_xy, antennas=4, ues=400, side_m=3200),
    fronthauls={"stripes": Graph(cables, link=Link(rate_bps=100e9))},
    receivers=["L3-lpmmse", "L4-pmmse"],
    pilots="user-centric",
    blocks=100,
    training_blocks=100,
)
