"""The paper's network: 100 four-antenna APs and 40 UEs in a square kilometre, on perfect links.

UEs are dropped ten to each of four cells. Add "cellular-mmse" to compare with base stations.
"""

from cfsim import Area, Scenario, Star

scenario = Scenario(
    deployment=Area(aps=100, antennas=4, ues=40, side_m=1000, cells=4),
    fronthauls={"star": Star()},
    receivers=["L1-mmse", "L2-mmse", "L3-mmse", "L4-mmse"],
    tau_c=200,
    tau_p=10,
    drops=1,
    blocks=1000,
    seed=1,
)
