"""The hall's downlink: star against stripe, and central precoding against local.

A central precoder waits for a round trip over the fronthaul while the channel ages. On the
star that is short. On the stripe, 24 APs each store the message and pass it on, and SE pays for it.
"""

from cfsim import Area, Bfp, Link, Scenario, Star, Stripe

hall = Area(aps=24, antennas=4, ues=10, layout="perimeter", side_m=125, height_m=5, margin_m=12.5)
link = Link(rate_bps=50e9, codec=Bfp(9))
options = {"link": link, "ap_processing_s": 10e-6}  # to pass a message on, or to precode

scenario = Scenario(
    deployment=hall,
    fronthauls={"star": Star(**options), "stripe": Stripe(**options)},
    receivers=["DL-mmse", "DL-lmmse", "DL-mr"],
    power_mw=50,  # of the UEs' pilots
    ap_power_mw=200,
    carrier_hz=3.5e9,
    speed_m_s=5,  # a forklift
    blocks=1000,
)
