"""Counts against Table I, and times against timelines worked by hand."""

import networkx as nx
import numpy as np
import pytest
from helpers import of, small, traced
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from cfsim import Area, Bfp, Drop, Ecpri, Graph, Link, Scenario, Star, Stripe

THREE = Drop(R=np.ones((3, 1, 1, 1)))


def test_the_papers_table_1():
    receivers = ["L1-mmse", "L2-mmse", "L3-mmse", "L4-mmse", "L4-sequential"]
    fronthauls = {"star": Star(), "stripe": Stripe()}
    results = traced(
        Scenario(
            deployment=Area(),
            fronthauls=fronthauls,
            receivers=receivers,
            blocks=2,
            training_blocks=2,
        )
    )
    links, L, N, K, tau_d = results.links, 100, 4, 40, 190
    setup = {
        ("L3-mmse", "statistics"): 18_000,
        ("L3-mmse", "weights"): K * L,
        ("L4-mmse", "statistics"): K * L * N**2 / 2,
    }
    raw = {("L4-mmse", "pilot"): 2 * 10 * N * L, ("L4-mmse", "data"): 2 * tau_d * N * L}
    summed = {
        ("L2-mmse", "estimate"): 2 * tau_d * K,
        ("L3-mmse", "estimate"): 2 * tau_d * K,
        ("L4-sequential", "estimate"): 2 * (tau_d * K + K**2 / 2),
    }
    at_cpu = (
        links[(links.src == "cpu0") | (links.dst == "cpu0")]
        .groupby(["fronthaul", "receiver", "kind"])
        .scalars.sum()
    )
    assert at_cpu["star"].to_dict() == setup | raw | {
        key: L * count for key, count in summed.items()
    }
    assert at_cpu["stripe"].to_dict() == setup | raw | summed
    assert of(links, "L4-sequential").scalars.max() == 2 * (tau_d * K + K**2 / 2)
    assert (
        links.bits == links.scalars * np.where(links.kind.isin(["statistics", "weights"]), 128, 64)
    ).all()


def test_level_3_reports_only_the_ues_on_each_pilot():
    links = traced(small(receivers=["L3-mmse"], pilots=[0, 0, 0, 1])).links
    assert set(links[links.kind == "statistics"].scalars) == {3 * 3 + 1 + 4 / 2}


def test_the_trace_adds_up_to_the_links_table():
    link = Link(rate_bps=2e9, loss=0.2, buffer_bits=6e3, codec=Bfp(9), framing=Ecpri())
    results = traced(
        small(fronthauls={"a": Stripe(link=link, deadline_s=3e-5), "b": Star(link=link)})
    )
    keys = ["fronthaul", "receiver", "src", "dst", "kind"]
    trace = results.trace.assign(
        messages=1, lost=lambda t: t.t_arrived_s.isna(), late=lambda t: t.status == "late"
    )
    columns = ["messages", "scalars", "bits", "lost", "late"]
    assert_frame_equal(
        trace.groupby(keys)[columns].sum(), results.links.set_index(keys)[columns].sort_index()
    )
    assert {"delivered", "lost", "dropped"} <= set(trace.status)


def test_a_three_ap_stripe_worked_by_hand():
    """At 2 Gbit/s an AP's pilots take 0.32 us, its data 6.08 us, and its statistics 0.032 us."""
    stripe = Stripe(link=Link(rate_bps=2e9, delay_s=1e-6))
    results = traced(
        Scenario(deployment=THREE, fronthauls={"s": stripe}, receivers=["L4-mmse"], blocks=2)
    )
    want = {  # queued, sent and arrived, in us from block 0's start
        (-1, "statistics", "ap0"): (-3.192, -3.192, -2.160),
        (-1, "statistics", "ap1"): (-2.160, -2.160, -1.096),
        (-1, "statistics", "ap2"): (-1.096, -1.096, 0),
        (0, "pilot", "ap0"): (0.5, 0.5, 1.82),
        (0, "pilot", "ap1"): (1.82, 1.82, 3.46),
        (0, "pilot", "ap2"): (3.46, 3.46, 5.42),
        (0, "data", "ap0"): (10, 10, 17.08),
        (0, "data", "ap1"): (17.08, 17.08, 30.24),
        (0, "data", "ap2"): (30.24, 30.24, 49.48),
        (1, "pilot", "ap0"): (10.5, 16.08, 17.40),
        (1, "pilot", "ap1"): (17.40, 29.24, 30.88),
        (1, "pilot", "ap2"): (30.88, 48.48, 50.44),
        (1, "data", "ap0"): (20, 20, 27.08),
        (1, "data", "ap1"): (27.08, 29.88, 43.04),
        (1, "data", "ap2"): (43.04, 49.44, 68.68),
    }
    times = results.trace.set_index(["block", "kind", "src"])[
        ["t_queued_s", "t_sent_s", "t_arrived_s"]
    ]
    assert len(times) == len(want)
    assert_allclose(times.loc[list(want)] * 1e6 - 3.192, list(want.values()), atol=1e-9)
    assert_allclose(results.latency[["mean_s", "max_s", "setup_s"]] * 1e6, [[44.08, 48.68, 3.192]])


def latency_us(fronthaul, receiver="L2-mr", ues=10):
    drop = Drop(R=np.ones((3, ues, 1, 1)))
    scenario = Scenario(
        deployment=drop,
        fronthauls={"f": fronthaul},
        receivers=[receiver],
        blocks=3,
        training_blocks=3,
    )
    return traced(scenario).latency.max_s.item() * 1e6


def test_processing_times_add_at_each_ap_and_at_the_cpu():
    options = {"link": Link(delay_s=1e-6), "ap_processing_s": 2e-6, "cpu_processing_s": 7e-6}
    assert latency_us(Stripe(**options)) == pytest.approx(3 * (2 + 1) + 7)
    assert latency_us(Star(**options)) == pytest.approx(2 + 1 + 7)
    assert latency_us(Star(**options), "L1-mr") == pytest.approx(2)


def test_pipelining_pays_for_a_message_once_and_then_a_packet_a_hop():
    link, message_us, packet_us = Link(rate_bps=25e9, delay_s=1e-6), 121_600 / 25e3, 12_000 / 25e3
    assert latency_us(Stripe(link=link)) == pytest.approx(3 * (message_us + 1))
    assert latency_us(Stripe(link=link, pipelined=True)) == pytest.approx(
        message_us + 2 * packet_us + 3
    )


def test_a_fast_link_cannot_pipeline_ahead_of_a_slow_one():
    graph = nx.path_graph(["ap0", "ap1", "ap2", "cpu0"])
    graph.edges["ap0", "ap1"]["rate_bps"] = 20e9
    piped = Graph(graph, link=Link(rate_bps=100e9, delay_s=0), pipelined=True)
    assert latency_us(piped) == pytest.approx(121_600 / 20e3 + 2 * 12_000 / 100e3)


def test_a_switch_merges_its_branches():
    graph = nx.Graph(
        [("ap0", "hub"), ("ap1", "hub"), ("ap2", "hub"), ("hub", "cpu0"), ("idle", "hub")]
    )
    links = traced(
        small(
            deployment=THREE, fronthauls={"g": Graph(graph)}, receivers=["L2-mr", "L4-mr"], blocks=1
        )
    ).links
    last = links[links.src == "hub"].set_index(["receiver", "kind"]).scalars
    assert (last["L2-mr", "estimate"], last["L4-mr", "data"]) == (24, 3 * 24)
    assert "idle" not in set(links.src)
