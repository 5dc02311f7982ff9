"""The downlink's traffic and times, and what must hold of them on any graph."""

from functools import cache

import numpy as np
import pytest
from helpers import DOWNLINKS, facts, of, se, small, traced
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from network.strategies import (
    AREA,
    assert_books_are_straight,
    faulty,
    graphs,
    lossless,
    maybe,
)
from numpy.testing import assert_allclose

from cfsim import Area, Bfp, Ecpri, FixedPoint, Graph, Link, Outage, Ring, Stripe, Tree, run

GAINING = ["DL-mmse", "DL-lmmse"]


def test_counted_scalars_on_a_stripe():
    serves = np.eye(6, 4, dtype=bool) | np.eye(6, 4, -2, dtype=bool)
    stripe = {"stripe": Stripe(order=range(6))}
    links = run(small(fronthauls=stripe, receivers=DOWNLINKS, serves=serves)).links
    links = links[links.kind.isin(["pilot", "data", "symbols"])]
    counted = (links.set_index(["receiver", "kind", "src", "dst"]).scalars / 30).to_dict()
    want = {}
    for ap in range(6):  # ap5 is next to the CPU
        far, near, beyond = f"ap{ap}", f"ap{ap + 1}" if ap < 5 else "cpu0", ap + 1
        for name in ("DL-mmse", "DL-pmmse"):
            want[name, "pilot", far, near] = 2 * 2 * beyond
            want[name, "data", near, far] = 24 * 2 * beyond
        want["DL-lmmse", "symbols", near, far] = want["DL-mr", "symbols", near, far] = 24 * 4
        want["DL-lpmmse", "symbols", near, far] = 24 * min(beyond, 4)
    assert counted == want


def test_qam_symbols_travel_as_their_bits():
    links = run(small(receivers=["DL-mr"], modulation="64qam")).links.query("kind == 'symbols'")
    assert links.bits.tolist() == [30 * 4 * 24 * 6] * 6


def test_a_timeline_worked_by_hand():
    """Two APs of one antenna. A scalar takes 1 us, a cable 2 us, an AP 3 us and the CPU 5 us."""
    link = Link(rate_bps=64e6, delay_s=2e-6)
    stripe = Stripe(order=[0, 1], link=link, ap_processing_s=3e-6, cpu_processing_s=5e-6)
    options = {"tau_c": 12, "bandwidth_hz": 1e5, "blocks": 2, "fronthauls": {"stripe": stripe}}
    results = traced(small(deployment=Area(aps=2, antennas=1, ues=3), receivers=GAINING, **options))

    def arrivals_us(receiver):
        trace, setup_s = of(results.trace, receiver), of(results.latency, receiver).setup_s.item()
        arrived_s = trace.t_arrived_s[trace.block == 1] - setup_s
        return sorted(arrived_s * 1e6 - 140)  # that block's pilots end at 140 us

    assert arrivals_us("DL-mmse") == pytest.approx([7, 16, 16 + 5 + 22, 43 + 3 + 12])
    assert arrivals_us("DL-lmmse") == pytest.approx([5 + 32, 37 + 3 + 32])
    assert_allclose(results.latency[["max_s", "ahead_s"]] * 1e6, [[61, 0], [3, 72]], atol=1e-6)


def test_a_deadline_keeps_the_aps_whose_round_trip_fits():
    stripe = Stripe(link=Link(delay_s=1e-6), deadline_s=8e-6)
    slow = Stripe(link=Link(rate_bps=5e9), deadline_s=1e-3)  # an AP needs 2.36 Gbit/s
    results = run(small(fronthauls={"far": stripe, "slow": slow}, receivers=GAINING))
    assert results.summary.aps_used.tolist() == [4, 6, 2, 6]
    assert results.summary.overloaded.tolist() == [False, False, True, False]
    assert results.summary.latency_max_s[0] == pytest.approx(8e-6)
    left_out = facts(results.notes, "deadline-leaves-aps-out")
    assert left_out["networks"] == [("far", "DL-mmse"), ("slow", "DL-mmse")]


def test_a_ring_finds_its_other_way_round():
    cut = [Outage(("ap0", "cpu0"), start_s=13e-6)]
    ring = Ring(order=range(6), outages=cut, reroute_s=6.5e-6)
    results = run(small(fronthauls={"ring": ring}, receivers=GAINING))
    assert results.latency.complete.between(23 / 30, 26 / 30).all()
    # ap0 hangs on the CPU until the cut, and is then reached through ap1.
    down = results.links.query("dst == 'ap0' and kind in ['data', 'symbols']")
    assert sorted(down.src) == ["ap1", "ap1", "cpu0", "cpu0"]
    assert down.messages[down.src == "ap1"].between(14, 15).all()


@pytest.mark.parametrize("modulation", ["gaussian", "qpsk"])
def test_the_need_is_the_load_that_a_perfect_fronthaul_counts(modulation):
    link = Link(codec=Bfp(9), pilot_codec=FixedPoint(6, agc=True), framing=Ecpri(mtu_bytes=100))
    perfect = Tree(link=link, cpus=2, backhaul=Link(codec=FixedPoint(5, agc=True)))
    shapes = {
        "perfect": perfect,
        "lossy": perfect.replace(link=link.replace(loss=0.5)),
        "late": perfect.replace(link=link.replace(rate_bps=1e8), deadline_s=1e-6),
    }
    links = run(
        small(fronthauls=shapes, receivers=DOWNLINKS, modulation=modulation, blocks=10)
    ).links
    links = links[~links.kind.isin(["statistics", "weights"])]
    links = links.set_index(["receiver", "src", "dst", "kind"]).sort_index()
    counted = of(links, fronthaul="perfect").bits / (10 * 1.3e-6)
    for name in shapes:
        assert_allclose(of(links, fronthaul=name).needed_bps, counted)


@settings(max_examples=50)
@given(faulty(), st.sampled_from(["gaussian", "qpsk"]))
def test_invariants_under_faults(fronthaul, modulation):
    scenario = small(deployment=AREA, fronthauls={"g": fronthaul}, blocks=8, training_blocks=8)
    receivers = ["DL-pmmse", "DL-lpmmse", "DL-mmse"]
    results = traced(scenario.replace(receivers=receivers, modulation=modulation, speed_m_s=9))
    assert_books_are_straight(results, fronthaul, each=["src", "dst"])
    assert results.power.power_mw.between(0, 200).all()


STAR = small(deployment=AREA, receivers=DOWNLINKS, blocks=4, training_blocks=8)


@cache
def se_on_the_star():
    return se(run(STAR))


@settings(max_examples=25)
@given(st.tuples(lossless(1e9), st.none()) | st.tuples(lossless(1e11), st.just(1.0)), st.booleans())
def test_any_lossless_graph_gives_the_stars_se(timed_graph, pipelined):
    graph = Graph(timed_graph[0], deadline_s=timed_graph[1], pipelined=pipelined)
    # Jitter reorders the blocks, and the UEs must still learn from them in order.
    results = run(STAR.replace(fronthauls={"graph": graph}))
    assert se(results) == pytest.approx(se_on_the_star(), abs=1e-3)
    assert (results.latency.complete == 1).all()


@settings(max_examples=25)
@given(
    graphs(st.builds(Link, rate_bps=st.sampled_from([1e11, 4e11]), codec=maybe(Bfp(4)))),
    st.booleans(),
)
def test_a_deadline_just_above_the_latency_loses_nothing(graph, pipelined):
    assume("cpu1" not in graph and "cpu2" not in graph)  # between CPUs, it allows for queues
    scenario = small(
        deployment=AREA, receivers=["DL-mmse"], tau_c=1000, blocks=2, training_blocks=4
    )
    free = Graph(graph, pipelined=pipelined, ap_processing_s=1e-7)
    latency_s = run(scenario.replace(fronthauls={"g": free})).latency.max_s.item()
    timed = {"enough": 1.01 * latency_s, "short": 0.9 * latency_s}
    timed = {name: free.replace(deadline_s=deadline_s) for name, deadline_s in timed.items()}
    assert run(scenario.replace(fronthauls=timed)).latency.complete.tolist() == [1, 0]
