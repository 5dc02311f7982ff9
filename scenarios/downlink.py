"""The hall's downlink under TDD: star against stripe, and central precoding against local.

A central precoder needs a round trip over the fronthaul. On the star that fits between the pilots
and the next slot. On the stripe it misses two slots, which must use pilots that are a period older.
"""

from cfsim import Area, Bfp, Link, Nr, Scenario, Star, Stripe

hall = Area(aps=24, antennas=4, ues=10, layout="perimeter", side_m=125, height_m=5, margin_m=12.5)
link = Link(rate_bps=50e9, codec=Bfp(9))
options = {"link": link, "ap_processing_s": 10e-6}  # an AP's time to forward or precode

scenario = Scenario(
    deployment=hall,
    frame=Nr(prbs=51, tdd="DDDSU", special_down=10),  # 20 MHz, with a period of 2.5 ms
    fronthauls={"star": Star(**options), "stripe": Stripe(**options)},
    receivers=["DL-mmse", "DL-lmmse", "DL-mr"],
    power_mw=50,  # the power of the UEs' pilots
    ap_power_mw=200,
    carrier_hz=3.5e9,
    speed_m_s=5,  # a forklift
    blocks=20 * 51,  # four periods
)
