import numpy as np
import pytest
from helpers import small
from hypothesis import given
from hypothesis import strategies as st

from cfsim import Bfp, Drop, FixedPoint, InputError, Link, MaxMin, Outage, Star, Stripe, run
from cfsim.units import format_quantity, parse_quantity

BOTH = small(
    fronthauls={"star": Star(link=Link(codec=Bfp(9))), "stripe": Stripe(outages=[Outage("ap1")])}
)


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        *(
            (text, "rate_bps", 25e9)
            for text in ("25G", "25 Gbit/s", "25gbps", "25e9", "25000 Mb/s")
        ),
        *((text, "deadline_s", 500e-6) for text in ("500us", "500 µs", "0.5ms", "5e-4", "500u")),
        ("1 GB/s", "rate_bps", 8e9),
        ("2km", "side_m", 2000),
        ("200m", "side_m", 200),
        ("20 MHz", "bandwidth_hz", 20e6),
        ("0.1 W", "power_mw", 100),
        ("50mW", "power_mw", 50),
        ("20 dBm", "power_mw", 100),
        ("1%", "loss", 0.01),
        ("10k", "blocks", 10_000),
    ],
)
def test_quantities(text, option, value):
    assert parse_quantity(text, option) == value


@pytest.mark.parametrize(
    ("text", "option"),
    [("5us", "rate_bps"), ("25Gbit/s", "delay_s"), ("5 ft", "side_m"), ("5m", "power_mw")],
)
def test_a_unit_of_another_kind(text, option):
    with pytest.raises(InputError, match=option):
        parse_quantity(text, option)


@given(st.floats(1e-9, 1e14))
def test_a_printed_quantity_reads_back(value):
    assert parse_quantity(format_quantity(value, "s"), "delay_s") == pytest.approx(
        value, rel=0.0051
    )


def test_a_key_sets_every_match():
    changed = BOTH.with_settings(
        {"rate_bps": "10G", "stripe.deadline_s": "1ms", "bits": "7", "start_s": "2us", "aps": "9"}
    )
    star, stripe = changed.fronthauls.values()
    assert (star.link, star.deadline_s) == (Link(rate_bps=10e9, codec=Bfp(7)), None)
    assert (stripe.link, stripe.deadline_s, stripe.outages[0].start_s) == (
        Link(rate_bps=10e9),
        1e-3,
        2e-6,
    )
    assert changed.deployment.aps == 9 and BOTH.deployment.aps == 6


def test_values_of_other_kinds():
    changed = BOTH.with_settings(
        {
            "star.codec": "none", "stripe.codec": "FixedPoint(8, clip=3)", "pipelined": "true",
            "receivers": "L2-mr, L4-zf", "power_control": "MaxMin(L2-mr)", "pilots": "[0,1,1,0]",
            "tau_p": "30", "tau_c": "40",
        }
    )  # fmt: skip
    assert [f.link.codec for f in changed.fronthauls.values()] == [None, FixedPoint(8, clip=3)]
    assert (changed.receivers, changed.power_control) == (("L2-mr", "L4-zf"), MaxMin("L2-mr"))
    assert changed.fronthauls["star"].pipelined and list(changed.pilots) == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": "1G"}, "Did you mean 'rate_bps'"),
        ({"strip.loss": "0"}, "fronthauls.stripe.link.loss"),
        ({"loss": "0,5"}, "decimal point"),
        ({"blocks": "2.5"}, "integer"),
        ({"codec": "open('x')"}, "no codec"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        BOTH.with_settings(settings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"receivers": ["L4-mse"]}, "Did you mean 'L4-mmse'"),
        ({"receivers": ["L4-mr", "L4-mr"]}, "twice"),
        ({"receivers": []}, "one or more"),
        ({"block": 3}, "Did you mean 'blocks'"),
        ({"tau_p": 26}, "no room for data"),
        ({"pilots": [0, 1, 2, 0]}, "UE 2 has pilot 2"),
        ({"deployment": Drop(R=np.ones((1, 1, 1, 1)), pilot=[5])}, "UE 0 has pilot 5"),
        ({"power_mw": -10}, "not in dBm"),
        ({"power_mw": float("nan")}, "NaN"),
        ({"power_mw": [1, 2]}, r"shape \(4\)"),
        ({"blocks": 10**12}, "less than or equal"),
        ({"blocks": True}, "number"),
        ({"fronthauls": [Star()]}, "dict of named"),
        ({"fronthauls": {"a\nb": Star()}}, "one line"),
        ({"serves": np.zeros((6, 4))}, "no AP serves UE 0"),
        ({"sic_order": [0, 1, 1, 2]}, "each UE"),
        ({"pilots": "per-cell"}, "needs cells"),
        ({"receivers": ["cellular-mmse"]}, "cells=4"),
        ({"receivers": ["small-cells-best"]}, "single-antenna"),
        ({"receivers": ["L4-sequential"], "estimator": "ls"}, "mmse"),
        ({"deployment": Drop(R=np.full((1, 1, 1, 1), 1e15))}, "SNR of 170 dB"),
    ],
)
def test_bad_scenarios(options, message):
    with pytest.raises(InputError, match=message):
        run(small(**options))
