"""How many APs does a warehouse need for 100 robots? Run it with: cfsim plan warehouse.py

Every price here is a made-up example. Put in your own suppliers' before you decide anything.
"""

from cfsim import (
    Area,
    Bfp,
    Catalogue,
    Ecpri,
    Ldpc,
    Link,
    Nr,
    Price,
    Requirements,
    Ring,
    Scenario,
    Star,
)

# The places where an AP could hang, in metres.
places = {
    "W1": (10, 80), "W2": (30, 80), "W3": (10, 50), "W4": (30, 50),
    "S1": (15, 15), "S2": (45, 15), "S3": (75, 15), "S4": (105, 15),
    "E1": (90, 50), "E2": (110, 50), "E3": (90, 80), "E4": (110, 80),
}  # fmt: skip
# A rack every 5 m in both wings, as (x1, y1, x2, y2, loss_db, height_m).
racks = [(x + 4, y, x + 36, y, 3, 6) for x in (0, 80) for y in range(37, 90, 5)]
building = Area(
    outline=[(0, 0), (120, 0), (120, 90), (80, 90), (80, 30), (40, 30), (40, 90), (0, 90)],
    outline_loss_db=19,  # concrete
    walls=racks,
    ap_xy=list(places.values()),
    ap_names=list(places),
    height_m=7.5,  # above the robots, and so 9 m above the floor
    antennas=4,
    ues=100,
    margin_m=1,
    path_loss="factory-sh",
)
link = Link(codec=Bfp(9), framing=Ecpri(mtu_bytes=9000))  # the catalogue has the rates

scenario = Scenario(
    deployment=building,
    frame=Nr(prbs=24, tdd="DDDSU", pilot_symbols=2),  # 10 MHz, with 24 pilots
    turns=5,
    coding=Ldpc(),
    delay_spread_s=50e-9,
    fronthauls={
        "star": Star(link=link, cpu_xy=(2, 2)),
        "ring": Ring(link=link, cpu_xy=(2, 2), order="shortest"),
    },
    receivers=["L4-mmse"],
    power_mw=10,
    speed_m_s=1.5,
    drops=3,
    blocks=100 * 24,  # 100 slots for each turn, of which 20 go up
)

requirements = Requirements(uplink_bps=0.8e6, latency_s=250e-6, load=0.9, cuts=1)

vary = {"keep_aps": [4, 6, 8, 10, 12], "turns": [3, 5, 7]}  # what the planner may choose from

catalogue = Catalogue(  # made-up examples
    ports={1e9: Price(cost=15), 10e9: Price(cost=40), 25e9: Price(cost=120)},
    mixed=True,  # each cable gets the port that it needs
    cable_per_m=12,  # including installation
    ap=Price(cost=1100),
    antenna=Price(cost=100),
    cpu=Price(cost=12_000),
)
