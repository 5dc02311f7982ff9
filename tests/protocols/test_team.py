"""Team MMSE precoding, and users' sequential precoders."""

import networkx as nx
import numpy as np
import pytest
from helpers import DATA, assert_converged, of, se, small, tdd, traced
from hypothesis import given, settings
from hypothesis import strategies as st
from network.strategies import AREA, assert_books_are_straight, faulty
from network.test_extremes import drop_at
from numpy.testing import assert_allclose

from cfsim import (
    Area,
    Bfp,
    Drop,
    FixedPoint,
    Graph,
    InputError,
    Link,
    Outage,
    Receiver,
    Ring,
    Scenario,
    Star,
    Stripe,
    Tree,
    load_drop,
    run,
    samples,
)

TEAM = {"receivers": ["DL-team"]}


def stripes(count, aps=24, **options):
    """Each has consecutive APs, with the lowest index next to the CPU."""
    return Stripe(order=[own[::-1].tolist() for own in np.split(np.arange(aps), count)], **options)


def local_mmse(known):
    h = known.h_hat * known.power_mw
    return np.linalg.solve(h @ known.h_hat.conj().T + known.E[0], h)


class Exact:
    """It reads every residual, so that each AP really works on the samples that it was sent."""

    def quantise(self, samples):
        return samples

    def stream_bits(self, samples):
        return 64 * samples


def test_the_hall_has_the_reference_se_on_k_streams():
    fronthauls = {"1": stripes(1), "2": stripes(2), "4": stripes(4), "star": Star()}
    hall = load_drop(DATA / "hall.npz")
    scenario = Scenario(deployment=hall, fronthauls=fronthauls, power_mw=50, **TEAM)
    results = run(scenario.replace(blocks=600, training_blocks=1000))
    for column in ("se_mean", "bound_mean"):
        assert_allclose(results.summary[column], [10.30, 8.87, 7.20, 4.99], atol=0.08)
    flowing = results.links[~results.links.kind.isin(["statistics", "weights"])]
    assert len(flowing) == 4 * 24 and (flowing.scalars == 600 * 10 * 190).all()


def test_a_tree_against_plain_numpy():
    """cpu0 - ap0, which feeds ap1 and a switch with ap2 and ap3 behind it."""
    graph = nx.Graph(
        [("cpu0", "ap0"), ("ap0", "ap1"), ("ap0", "hub"), ("hub", "ap2"), ("hub", "ap3")]
    )
    options = {"deployment": drop_at(0, antennas=1, ues=3), "tau_p": 3, "training_blocks": 3000}
    scenario = small(fronthauls={"g": Graph(graph)}, blocks=3000, **options, **TEAM)
    seen, eye = samples(scenario), np.eye(3)
    h, h_hat = seen.h[:, :, 0].astype(complex), seen.h_hat[:, :, 0].astype(complex)
    E = 1 + 100 * (abs(h - h_hat) ** 2).mean(axis=0).sum(axis=1)
    F = 100 * h_hat / (100 * (abs(h_hat) ** 2).sum(axis=2) + E)[..., None]

    def effect(ap, T):
        return h_hat[:, ap].conj()[:, :, None] * T[:, None]

    far = {ap: effect(ap, F[:, ap]).mean(axis=0) for ap in (1, 2, 3)}
    Pi = eye - np.linalg.inv(eye + sum(own @ np.linalg.inv(eye - own) for own in far.values()))
    T = F[:, 0] @ (eye - Pi) / (1 - (F[:, 0] @ Pi * h_hat[:, 0].conj()).sum(axis=1))[:, None]
    r = eye - effect(0, T)
    w = [T, *((F[:, [ap]] @ np.linalg.inv(eye - far[ap]) @ (eye - Pi) @ r)[:, 0] for ap in far)]
    w = np.stack(w, axis=1)
    results = run(scenario)
    w *= np.sqrt(results.se.power_mw.to_numpy() / (abs(w) ** 2).sum(axis=1).mean(axis=0))
    g = h.conj().swapaxes(1, 2) @ w
    signal = abs(g.diagonal(0, 1, 2).mean(axis=0)) ** 2
    want = 23 / 26 * np.log2(1 + signal / ((abs(g) ** 2).sum(axis=2).mean(axis=0) - signal + 1))
    assert_converged(results.se, want)


@pytest.mark.parametrize("make", [small, tdd])
@pytest.mark.parametrize("gain_db", [-25, 0, 45])
def test_residuals_that_are_read_on_the_way_give_the_same(make, gain_db):
    shapes = {"stripe": Stripe(), "tree": Tree(), "apart": Stripe(cpus=2, cooperate=False)}
    own = Receiver("own", level=2, precoder=local_mmse, sequential=True)
    options = {"deployment": drop_at(gain_db, antennas=2, ues=3), "power_mw": 100, "speed_m_s": 1}
    scenario = make(fronthauls=shapes, receivers=["DL-team", own], **options)
    unread, read = run(scenario), run(scenario.with_settings({"codec": Exact()}))
    assert_allclose(se(read), se(unread), atol=2e-3)
    assert_allclose(se(unread, "own"), se(unread, "DL-team"), atol=2e-3)
    assert of(unread.summary, "own", "stripe").se_mean.item() > 0.3


def test_damage_on_the_way_lowers_the_se():
    coarse = Link(codec=FixedPoint(3))
    fronthauls = {"plain": stripes(1, 6), "fine": stripes(1, 6, link=Link(codec=Bfp(12)))}
    fronthauls |= {
        "coarse": stripes(1, 6, link=coarse),
        "lossy": stripes(1, 6, link=Link(loss=0.05)),
    }
    results = run(small(fronthauls=fronthauls, blocks=100, **TEAM))
    plain, _, coarse, lossy = results.summary.se_mean
    assert coarse < 0.9 * plain and lossy < 0.97 * plain
    assert_converged(of(results.se, fronthaul="fine"), se(results, fronthaul="plain"), sigmas=1)


def test_after_a_cut_it_has_the_bound_of_the_aps_that_are_left():
    R = drop_at(0, antennas=2, ues=3).R
    options = {"blocks": 1500, "training_blocks": 1500, "tau_p": 3, **TEAM}
    cut = stripes(1, 4, outages=[Outage(("ap2", "ap3"))])
    ring = Ring(order=[3, 2, 1, 0], outages=[Outage(("ap3", "cpu0"))])
    found = run(small(deployment=Drop(R=R), fronthauls={"cut": cut, "ring": ring}, **options)).se
    for name, aps in [("cut", 3), ("ring", 4)]:
        left = small(deployment=Drop(R=R[:aps]), fronthauls={"s": stripes(1, aps)}, **options)
        # Both runs have their own luck, in training and in their blocks.
        want = run(left, bounds_only=True).se.se_bound.to_numpy()
        assert_converged(of(found, fronthaul=name), want, sigmas=4.5 * np.sqrt(2))


def line(**options):
    """A hop takes 2 us of delay, and an AP 3 us. The APs have one antenna."""
    stripe = stripes(1, 3, link=Link(delay_s=2e-6), ap_processing_s=3e-6, **options)
    return {"deployment": Area(aps=3, antennas=1, ues=2), "fronthauls": {"s": stripe}, **TEAM}


def test_only_the_way_to_the_first_ap_is_sent_ahead():
    latency = run(small(bandwidth_hz=1e5, **line())).latency
    assert_allclose(latency[["ahead_s", "max_s"]].iloc[0] * 1e6, [2, 3 + 2 + 3 + 2 + 3])
    short = run(small(bandwidth_hz=1e5, **line(deadline_s=12e-6))).summary
    assert (short.aps_used.item(), short.latency_max_s.item()) == (2, pytest.approx(8e-6))


@pytest.mark.parametrize(("spare_us", "late_slots"), [(0.01, 0), (-0.01, 1)])
def test_under_tdd_the_first_ap_must_have_its_pilots_when_it_forwards(spare_us, late_slots):
    """It takes three APs' times and two hops from there, and 13 symbols are available."""
    busy_s = (13 * 500 / 14 - spare_us - 4) / 3 * 1e-6
    summary = run(tdd(**line()).with_settings({"ap_processing_s": busy_s})).summary
    assert summary.latency_max_s.item() == pytest.approx(3 * busy_s + 6e-6)
    assert summary.age_s.item() == pytest.approx((39.875 + late_slots * 70 * 13 / 48) * 500e-6 / 14)


@settings(max_examples=25)
@given(st.sampled_from([1, 300]).flatmap(lambda by: st.tuples(st.just(by), faulty(slower=by))))
def test_invariants_under_faults(drawn):
    slower, fronthaul = drawn[0], drawn[1].replace(cooperate=False)
    options = {"deployment": AREA, "fronthauls": {"g": fronthaul}, "training_blocks": 8, **TEAM}
    options |= {"modulation": "qpsk", "speed_m_s": 5}
    results = traced(small(blocks=8, **options) if slower == 1 else tdd("DU", 1, 2, **options))
    assert_books_are_straight(results, fronthaul, each=["symbol", "src", "dst"])
    assert results.power.power_mw.between(0, 200).all()


def test_what_is_refused():
    with pytest.raises(InputError, match=r"'two': DL-team passes .* 2 CPUs cooperate"):
        run(small(fronthauls={"two": Star(cpus=2)}, **TEAM))
    with pytest.raises(InputError, match="sequential=True needs a precoder, and level=2"):
        Receiver("x", level=4, precoder=local_mmse, sequential=True)
    with pytest.raises(InputError, match="DL-team, which holds its training in memory"):
        Scenario(deployment=Area(), training_blocks=5000, **TEAM)
