"""Networks that are delivered the same share their arithmetic, and no number shows it."""

from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import nr, of, se, small
from numpy.testing import assert_array_equal

from cfsim import Bfp, Link, Outage, Payload, Ring, Star, Stripe, run
from cfsim.detection.meters.gaussian import GaussianMeter
from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.reliable import ReliableWire
from cfsim.fronthaul.wire import Wire
from cfsim.protocols.views import NodeView

STAR, STRIPE = Star(), Stripe(order=range(6))
ORDERS = [{"star": STAR, "stripe": STRIPE}, {"stripe": STRIPE, "star": STAR}]
CLOCKS = {"paper": small(tau_p=4, blocks=12), "nr": nr(slots=2, power_mw=100)}
SHARERS = ["L1-mmse", "L2-mr", "L3-mmse", "L3-lpmmse", "L4-mmse", "L4-sic", "L4-sequential"]

on_each_clock = pytest.mark.parametrize("clock", CLOCKS)


def only_on_the_stripe(hop):
    return {hop.src, hop.dst} == {"ap3", "ap4"}


def overwrite(parts, key, harm):
    parts[key].arrays = (*parts[key].arrays[:-1], harm(parts[key][-1]))


def swap(parts, key, harm):
    *first, last = parts[key].arrays
    other = Payload(*first, harm(last), ues=parts[key].ues).plain()
    other.matrices, parts[key] = parts[key].matrices, other


@cache
def undamaged_se(clock, receiver):
    """The SE on the star and on the stripe, each in a run of its own."""
    scenario = CLOCKS[clock].replace(receivers=[receiver])
    return [se(run(scenario.replace(fronthauls={"s": shape}))) for shape in (STAR, STRIPE)]


def assert_only_the_stripe_falls(clock, receiver, damage):
    """Calling `damage` turns the fault on."""
    star, stripe = undamaged_se(clock, receiver)
    scenario = CLOCKS[clock].replace(receivers=[receiver])
    damage()
    alone = se(run(scenario.replace(fronthauls={"s": STRIPE})))
    assert alone.mean() < 0.9 * stripe.mean()
    for fronthauls in ORDERS:
        results = run(scenario.replace(fronthauls=fronthauls))
        assert_array_equal(se(results, fronthaul="star"), star)
        assert_array_equal(se(results, fronthaul="stripe"), alone)


@on_each_clock
@pytest.mark.parametrize("tamper", [overwrite, swap])
@pytest.mark.parametrize(
    ("receiver", "kind"),
    [("L4-mmse", "data"), ("L4-mmse", "pilot"), ("L4-sic", "data")]
    + [(name, "estimate") for name in ("L2-mr", "L3-mmse", "L3-lpmmse", "L4-sequential")],
)
def test_damage_in_flight_stays_on_its_own_network(monkeypatch, clock, tamper, receiver, kind):
    send = Wire.send

    def tampering(wire, message, *rest):
        if only_on_the_stripe(wire.hop) and KINDS[message.kind] == kind:
            for key in message.content.parts:
                tamper(message.content.parts, key, lambda samples: samples[:, ::-1].copy())
        send(wire, message, *rest)

    assert_only_the_stripe_falls(
        clock, receiver, lambda: monkeypatch.setattr(Wire, "send", tampering)
    )


@on_each_clock
@pytest.mark.parametrize(("receiver", "kind"), [("L3-mmse", "weights"), ("L4-mmse", "statistics")])
def test_damage_to_the_set_up_stays_on_its_own_network(monkeypatch, clock, receiver, kind):
    carry = ReliableWire.carry

    def tampering(wire, carried, content):
        if only_on_the_stripe(wire.hop) and KINDS[carried] == kind:
            for key in content:
                overwrite(content, key, np.zeros_like)
        return carry(wire, carried, content)

    assert_only_the_stripe_falls(
        clock,
        receiver,
        lambda: monkeypatch.setattr(ReliableWire, "carry", tampering),
    )


@pytest.mark.parametrize(
    ("clock", "modulation"), [("paper", "gaussian"), ("paper", "16qam"), ("nr", "gaussian")]
)
def test_a_network_has_the_same_se_alone_and_beside_others(clock, modulation):
    block_s, slow_bps = (1.3e-6, 2e9) if clock == "paper" else (500e-6 / 6, 1e8)
    slow, cut = Link(rate_bps=slow_bps), [Outage("ap2", start_s=4 * block_s, end_s=8 * block_s)]
    fronthauls = {
        "lossy": STRIPE.replace(link=Link(loss=0.1)),
        "overloaded": STRIPE.replace(link=slow),
        "star": STAR,
        "stripe": STRIPE,
        "lossy star": Star(link=Link(loss=0.1, jitter_s=2 * block_s)),
        "skipping": Star(link=slow, deadline_s=4 * block_s),
        "cut": Ring(order=range(6), outages=cut),
        "two cpus": Stripe(cpus=2),
        "coded": Star(link=Link(codec=Bfp(4))),
    }
    scenario = CLOCKS[clock].replace(receivers=SHARERS, modulation=modulation)
    alone = [run(scenario.replace(fronthauls=dict([one]))).se for one in fronthauls.items()]
    want = pd.concat(alone).set_index(["fronthaul", "receiver", "ue"]).sort_index()
    for order in (fronthauls, dict(reversed(fronthauls.items()))):
        results = run(scenario.replace(fronthauls=order))
        assert results.se.set_index(want.index.names).sort_index().equals(want)
    # The faults do bite.
    table = of(results.summary, "L4-mmse").set_index("fronthaul")
    assert table.overloaded[["overloaded", "skipping"]].all()
    assert (table.complete[["lossy", "lossy star", "skipping", "cut"]] < 1).all()


@on_each_clock
@pytest.mark.parametrize("receiver", SHARERS)
def test_twins_decode_and_meter_only_once(monkeypatch, clock, receiver):
    calls = Counter()

    def count(owner, name):
        method = getattr(owner, name)

        def counting(*arguments, **options):
            calls[name] += 1
            return method(*arguments, **options)

        monkeypatch.setattr(owner, name, counting)

    def calls_on(**fronthauls):
        calls.clear()
        run(CLOCKS[clock].replace(fronthauls=fronthauls, receivers=[receiver]))
        return calls.copy()

    count(NodeView, "decode")
    count(GaussianMeter, "terms")
    once = calls_on(star=STAR)
    assert once["decode"] and once["terms"]
    overloaded = STRIPE.replace(link=Link(rate_bps=1e8))
    assert calls_on(star=STAR, stripe=STRIPE, overloaded=overloaded) == once
    if receiver != "L1-mmse":  # which sends nothing that a codec could change
        assert calls_on(star=STAR, coded=Star(link=Link(codec=Bfp(9)))) == once + once
