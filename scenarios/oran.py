"""A 100 MHz 5G carrier with O-RAN's compression and packets: a star against a stripe.

Add --pcap ap7:cpu0 to capture the link into the CPU for Wireshark.
"""

from cfsim import Area, Bfp, Ecpri, Link, Nr, Scenario, Star, Stripe

hall = Area(
    aps=8, antennas=4, ues=6, layout="perimeter", azimuth_deg="inward",
    side_m=60, height_m=4, margin_m=3, path_loss="office",
)  # fmt: skip
link = Link(codec=Bfp(9), framing=Ecpri(mtu_bytes=9000))
window_s = 500e-6  # the CPU takes a symbol until this long after it has ended

scenario = Scenario(
    deployment=hall,
    frame=Nr(prbs=273, scs_hz=30e3),
    fronthauls={
        "star": Star(link=link.replace(rate_bps=10e9), deadline_s=window_s),
        "stripe": Stripe(link=link.replace(rate_bps=25e9), deadline_s=window_s, order=range(8)),
    },
    receivers=["L3-mmse", "L4-mmse", "L4-sequential"],
    modulation="256qam",
    power_mw=10,
    blocks=20 * 273,  # one radio frame, of 10 ms
)
