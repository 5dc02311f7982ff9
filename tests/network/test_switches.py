"""The time that switches take, against timelines worked by hand."""

import networkx as nx
import pytest
from helpers import small, tdd, traced

from cfsim import Area, Graph, Link, Star, Stripe, run
from cfsim.scenario.describe import describe

TIMES = {"ap_processing_s": 3e-6, "switch_processing_s": 7e-6, "cpu_processing_s": 5e-6}
SLOW_BLOCKS = {"tau_c": 12, "bandwidth_hz": 1e5, "blocks": 2}
TWO = Area(aps=2, antennas=1, ues=3, side_m=50)


def behind_a_hub(link, **options):
    return Graph(nx.star_graph(["hub", "ap0", "ap1", "cpu0"]), link=link, **TIMES | options)


def latency(fronthaul, receiver, **options):
    scenario = small(deployment=TWO, fronthauls={"f": fronthaul}, receivers=[receiver], **options)
    return traced(scenario).latency.iloc[0]


@pytest.mark.parametrize(
    ("receiver", "worked_us"),
    [
        ("L2-mr", 3 + (30 + 2) + 7 + (30 + 2) + 5),  # 3 UEs' estimates of 10 symbols
        ("DL-mmse", 3 + (2 + 2) + 7 + (4 + 2) + 5 + (20 + 2) + 7 + (10 + 2) + 3),
    ],
)
def test_a_timeline_through_a_hub(receiver, worked_us):
    """A scalar takes 1 us and a cable 2 us. An AP has 2 pilots and 10 data symbols in a block."""
    fronthaul = behind_a_hub(Link(rate_bps=64e6, delay_s=2e-6))
    assert latency(fronthaul, receiver, **SLOW_BLOCKS).max_s * 1e6 == pytest.approx(worked_us)


def test_symbols_for_local_precoding_set_out_earlier_by_that_time():
    row = latency(behind_a_hub(Link(delay_s=2e-6)), "DL-mr", **SLOW_BLOCKS)
    assert row.ahead_s * 1e6 == pytest.approx(5 + 2 + 7 + 2)


def test_under_tdd_it_is_part_of_the_lead():
    fronthauls = {"f": behind_a_hub(Link(delay_s=2e-6))}
    results = run(tdd("DU", 1, 1, deployment=TWO, fronthauls=fronthauls, receivers=["DL-mr"]))
    assert results.latency.max_s.item() * 1e6 == pytest.approx(2 + 7 + 2 + 3)


def test_a_pipelined_switch_delays_the_last_packet_too():
    fronthaul = behind_a_hub(Link(rate_bps=64e9, delay_s=2e-6), pipelined=True)
    message_us, packet_us = 3 * 198 * 64 / 64e3, 12_000 / 64e3
    worked_us = 3 + message_us + 2 + 7 + packet_us + 2 + 5
    assert latency(fronthaul, "L2-mr", tau_c=200).max_s * 1e6 == pytest.approx(worked_us)


@pytest.mark.parametrize(("receiver", "ways"), [("L4-mmse", 1), ("DL-mmse", 2)])
def test_under_a_deadline_a_slow_switch_makes_the_long_cable_the_nearer(receiver, ways):
    graph = nx.Graph([("ap0", "hub"), ("hub", "edge"), ("edge", "cpu0")])
    graph.add_edge("ap1", "edge", delay_s=6e-6)

    # ap0 takes 3 us and ap1 takes 7. With slow switches they take 23 and 17.
    for switch_s, deadline_s, left_out, kept_us in [(0, 5e-6, "1", 3), (10e-6, 20e-6, "0", 17)]:
        options = {"switch_processing_s": switch_s, "deadline_s": ways * deadline_s}
        row = latency(Graph(graph, link=Link(delay_s=1e-6), **options), receiver)
        assert str(row.left_out) == left_out
        assert row.max_s * 1e6 == pytest.approx(ways * kept_us)


def test_an_ap_that_only_relays_is_no_switch():
    stripe = Stripe(order=[0, 1], link=Link(delay_s=2e-6), **TIMES)
    row = latency(stripe, "L2-lpmmse", serves=[[1, 1, 1], [0, 0, 0]])
    assert row.max_s * 1e6 == pytest.approx(2 * (3 + 2) + 5)


def test_it_is_recorded_only_if_given_so_that_stored_runs_still_match():
    assert "switch_processing_s" not in describe(Star())
    assert describe(Star(**TIMES))["switch_processing_s"] == 7e-6
