"""A 100 MHz 5G carrier under TDD, with O-RAN's compression and packets: a star against a stripe.

Add --pcap ap7:cpu0 to capture the link into the CPU for Wireshark.
"""

from cfsim import Area, Bfp, Ecpri, Hardware, Ldpc, Link, Nr, Scenario, Star, Stripe

hall = Area(
    aps=8, antennas=4, ues=6, layout="perimeter", azimuth_deg="inward",
    side_m=120, height_m=4, margin_m=3, path_loss="factory-dl",
)  # fmt: skip
link = Link(codec=Bfp(9), framing=Ecpri(mtu_bytes=9000))
# The most that a symbol may take on the fronthaul. The downlink has the tighter window: its samples
# leave up to 300 us before they are on the air (T1a), and a radio unit needs 85 us of that (T2a).
window_s = 215e-6

scenario = Scenario(
    deployment=hall,
    frame=Nr(prbs=273, scs_hz=30e3, tdd="DDDSU", special_down=10),
    fronthauls={
        "star": Star(link=link.replace(rate_bps=10e9), deadline_s=window_s),
        "stripe": Stripe(link=link.replace(rate_bps=25e9), deadline_s=window_s, order=range(8)),
    },
    receivers=["L3-mmse", "L4-mmse", "L4-sequential", "DL-mmse", "DL-lmmse"],
    coding=Ldpc(),  # each UE gets its own MCS, of up to 256-QAM, and the SE is decoded goodput
    delay_spread_s=50e-9,
    hardware=Hardware(ue_evm=0.035, ap_evm=0.02, phase_deg=5),
    power_mw=10,
    ap_power_mw=200,
    carrier_hz=3.5e9,
    speed_m_s=1,  # walking speed
    blocks=100 * 273,  # 50 ms, in which each UE sends 20 transport blocks and receives 80
)
