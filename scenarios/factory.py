"""Which fronthaul should an L-shaped factory buy for its robots? Run it with: cfsim plan factory.py

Every price here is a made-up example. Put in your own suppliers' before you decide anything.
"""

from cfsim import (
    Area,
    Bfp,
    Catalogue,
    Ecpri,
    Hardware,
    Ldpc,
    Link,
    Nr,
    Price,
    Requirements,
    Ring,
    Scenario,
    Star,
    Stripe,
)

floor = Area(
    outline=[(0, 0), (120, 0), (120, 30), (60, 30), (60, 60), (0, 60)],
    aps=24, layout="grid", antennas=4, height_m=8, ues=16, margin_m=1, path_loss="factory-dh",
    outline_loss_db=19,  # concrete
)  # fmt: skip
link = Link(codec=Bfp(9), framing=Ecpri(mtu_bytes=9000))  # the catalogue has the rates

scenario = Scenario(
    deployment=floor,
    frame=Nr(prbs=24, tdd="DDDSU", pilot_symbols=2),  # 10 MHz, with a pilot for each robot
    coding=Ldpc(),  # so the throughputs are decoded goodput
    delay_spread_s=50e-9,
    fronthauls={
        "star": Star(link=link),
        "stripe": Stripe(link=link, order="shortest"),
        "ring": Ring(link=link, order="shortest"),
    },
    receivers=["L3-mmse", "L4-mmse", "DL-mmse", "DL-lmmse"],
    hardware=Hardware(ue_evm=0.035, ap_evm=0.02, phase_deg=5),
    power_mw=10,
    speed_m_s=1.5,
    drops=5,
    blocks=100 * 24,  # 100 slots, of which 20 go up
)

requirements = Requirements(uplink_bps=6e6, downlink_bps=19e6, latency_s=250e-6, load=0.9, cuts=1)

catalogue = Catalogue(  # made-up examples
    ports={
        1e9: Price(cost=10, power_w=0.5),
        2.5e9: Price(cost=20, power_w=0.8),
        25e9: Price(cost=35, power_w=1.5),
    },
    cable_per_m=25,  # including installation
    ap=Price(cost=900, power_w=25),
    cpu=Price(cost=8000, power_w=400),
)
