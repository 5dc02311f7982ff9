"""SE comes from what was delivered: harm a payload in flight, and only `se` falls."""

from functools import partialmethod

import numpy as np
import pytest
from helpers import assert_converged, of, se, small, traced
from numpy.testing import assert_array_equal

from cfsim import Area, Bfp, Drop, FixedPoint, Link, Star, Stripe, run
from cfsim.fronthaul.ledger import KINDS, WEIGHTS
from cfsim.fronthaul.reliable import ReliableWire
from cfsim.fronthaul.wire import Wire

HALL = Area(aps=8, antennas=4, ues=4, layout="perimeter", side_m=125, height_m=5, margin_m=12.5)
SENDERS = ["L2-mmse", "L3-mmse", "L4-mmse", "L4-sequential"]


def spoil(payloads, harm):
    for payload in payloads.values():
        payload.arrays = (*payload.arrays[:-1], harm(payload[-1]))


HARMS = {"scrambled": lambda x: x[:, ::-1].copy(), "zeroed": np.zeros_like, "negated": np.negative}


@pytest.mark.parametrize(
    ("receiver", "kind"),
    [(r, "estimate") for r in ("L2-mr", "L3-mmse", "L3-lpmmse", "L4-sequential")]
    + [("L4-mmse", "pilot"), ("L4-mmse", "data"), ("L4-sic", "data"), ("L4-pmmse", "data")],
)
def test_a_corrupted_payload(monkeypatch, receiver, kind):
    scenario = small(fronthauls={"stripe": Stripe(order=range(6))}, receivers=[receiver], tau_p=4)
    clean, send = run(scenario).se, Wire.send

    def tampering(wire, harm, message, *times):
        if wire.hop.src == "ap3" and KINDS[message.kind] == kind:
            spoil(message.content.parts, harm)
        send(wire, message, *times)

    for name, harm in HARMS.items():
        monkeypatch.setattr(Wire, "send", partialmethod(tampering, harm))
        harmed = run(scenario).se
        assert harmed.se.mean() < 0.9 * clean.se.mean(), name
        assert_array_equal(harmed.se_bound, clean.se_bound)


@pytest.mark.parametrize("receiver", SENDERS)
def test_a_withheld_payload(monkeypatch, receiver):
    scenario = small(receivers=[receiver], fronthauls={"star": Star(deadline_s=1e-5)})
    clean, send = run(scenario), Wire.send
    monkeypatch.setattr(
        Wire, "send", lambda wire, *rest: wire.hop.src > "ap2" and send(wire, *rest)
    )
    harmed = run(scenario)
    assert 0 < harmed.se.se.mean() < 0.9 * clean.se.se.mean()
    assert_array_equal(harmed.se.se_bound, clean.se.se_bound)
    assert (clean.latency.complete.item(), harmed.latency.complete.item()) == (1, 0)


@pytest.mark.parametrize("receiver", ["L3-mmse", "L4-mmse"])
def test_the_set_up_is_really_used(monkeypatch, receiver):
    scenario = small(receivers=[receiver])
    clean, carry = se(run(scenario)), ReliableWire.carry

    def tampering(wire, kind, content):
        if kind == WEIGHTS or receiver == "L4-mmse":
            spoil(content, lambda array: array[::-1].copy())
        return carry(wire, kind, content)

    monkeypatch.setattr(ReliableWire, "carry", tampering)
    assert se(run(scenario)).mean() < 0.9 * clean.mean()


@pytest.mark.parametrize("codec", [Bfp, FixedPoint])
@pytest.mark.parametrize("shape", [Star, Stripe])
def test_se_rises_with_the_bits(shape, codec):
    fronthauls = {str(b): shape(link=Link(codec=codec(b))) for b in (2, 4, 6, 14)} | {
        "full": shape()
    }
    results = run(
        small(
            deployment=HALL, tau_p=4, tau_c=52, fronthauls=fronthauls, receivers=SENDERS, blocks=20
        )
    )
    for receiver in SENDERS:
        means = of(results.summary, receiver).se_mean.to_numpy()
        assert (np.diff(means[:4]) > 0).all(), (receiver, means)
        assert means[0] < 0.8 * means[-1]
        if codec is Bfp:
            assert np.abs(se(results, receiver, "14") - se(results, receiver, "full")).max() < 0.03


def test_samples_passed_on_are_not_quantised_again_but_sums_are():
    link = Link(codec=Bfp(4))
    results = run(
        small(
            fronthauls={"star": Star(link=link), "stripe": Stripe(link=link)},
            receivers=["L3-mmse", "L4-mmse"],
            tau_p=4,
            blocks=100,
        )
    )
    assert_array_equal(se(results, "L4-mmse", "star"), se(results, "L4-mmse", "stripe"))
    assert se(results, "L3-mmse", "stripe").mean() < se(results, "L3-mmse", "star").mean() - 0.1


def test_pilots_may_have_their_own_codec():
    links = {"same": Link(codec=Bfp(3)), "finer": Link(codec=Bfp(3), pilot_codec=Bfp(12))}
    results = traced(
        small(fronthauls={n: Star(link=link) for n, link in links.items()}, receivers=["L4-mmse"])
    )
    bits = results.trace.groupby(["fronthaul", "kind"]).bits.max()
    assert (bits["finer", "pilot"], bits["same", "pilot"], bits["finer", "data"]) == (
        2 * 296,
        2 * 80,
        4 * 80,
    )
    assert se(results, fronthaul="finer").mean() > se(results, fronthaul="same").mean()


def test_white_codec_noise_gives_the_se_of_a_noisier_receiver():
    """A codec that only adds noise has an exact answer: the bound with R scaled down."""

    class Noisy:
        rng = np.random.default_rng(0)

        def stream_bits(self, samples):
            return samples

        def quantise(self, samples):
            return (
                samples + 0.1 * self.rng.standard_normal((*samples.shape, 2)).view(complex)[..., 0]
            )

    R = np.random.default_rng(1).uniform(0.1, 10, (4, 3, 1, 1)) * np.eye(2)
    noise = 1 + 0.02 * (100 * R[..., :1, :1].sum(axis=1, keepdims=True) + 1)
    scenario = small(deployment=Drop(R=R), receivers=["L4-mmse"], blocks=500)
    want = run(scenario.replace(deployment=Drop(R=R / noise)), bounds_only=True).se.se_bound
    assert_converged(
        run(scenario.replace(fronthauls={"s": Stripe(link=Link(codec=Noisy()))})).se,
        want.to_numpy(),
    )
