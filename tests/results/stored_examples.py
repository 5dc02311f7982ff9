"""The scenarios behind the result folders in tests/data, which no later version may regenerate."""

from cfsim import (
    Area,
    Bfp,
    Catalogue,
    FixedPoint,
    Ldpc,
    Link,
    Nr,
    Price,
    Requirements,
    Scenario,
    Star,
    Stripe,
)

PLAIN = Scenario(
    deployment=Area(aps=6, antennas=2, ues=4, side_m=200),
    fronthauls={
        "star": Star(),
        "stripe": Stripe(link=Link(rate_bps=25e9, loss=0.1), deadline_s=1e-4),
    },
    receivers=["L3-mmse", "L4-mmse"],
    tau_c=26,
    tau_p=2,
    drops=2,
    blocks=4,
    training_blocks=20,
)
SWEPT = PLAIN.replace(drops=1, receivers=["L4-mmse"])
VARY = {"codec": [Bfp(9), FixedPoint(8)]}

# Release 1.2.0 rounded 4 blocks up to 7 for the first frame, and those up to 8 for the second.
WIDE = Scenario(
    deployment=PLAIN.deployment,
    frame=Nr(prbs=7),
    receivers=["L4-mmse"],
    blocks=4,
    training_blocks=20,
)
NARROWED = WIDE.with_settings({"prbs": 2})

# Format 4 added transport blocks.
CODED = Scenario(
    deployment=PLAIN.deployment,
    receivers=["L4-mmse"],
    training_blocks=20,
    frame=Nr(prbs=2),
    coding=Ldpc(mcs=10),
    delay_spread_s=30e-9,
    blocks=8,
)

# The scenario, the requirements and the catalogue of a plan that release 1.2.0 stored.
STORED_PLAN = (
    SWEPT.replace(fronthauls={"stripe": Stripe()}),
    Requirements(uplink_bps=1e6, share=0.5, cuts=1),
    Catalogue(ports={1e10: Price(cost=20)}, cable_per_m=1),
)
