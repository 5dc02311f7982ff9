"""The fronthaul under TDD: its loads, its times, and what must hold of them on any graph."""

from functools import cache

import numpy as np
import pytest
from helpers import DOWNLINKS, of, se, tdd, traced
from hypothesis import given, settings
from hypothesis import strategies as st
from network.strategies import AREA, assert_books_are_straight, faulty, graphs, lossless, maybe
from numpy.testing import assert_allclose

from cfsim import Area, Bfp, Ecpri, Graph, InputError, Link, Outage, Ring, Star, Stripe, run

SYMBOL_US = 500 / 14
USUAL_AGE_US = (13 * (21 + 35 + 49) + 9 * 61) / 48 * SYMBOL_US  # of the data of D, D, D and S
PATTERNS = st.sampled_from(["DSU", "UD", "DUDUU"])


def three_aps(rate_bps=192e6, **options):
    """One antenna each and one PRB, so at 192 Mbit/s an AP's symbol takes 4 us on a link."""
    link = Link(rate_bps=rate_bps, delay_s=2e-6)
    stripe = Stripe(order=range(3), link=link, ap_processing_s=3e-6, **options)
    area, receivers = Area(aps=3, antennas=1, ues=2, side_m=50), ["DL-mmse"]
    return tdd(prbs=1, deployment=area, fronthauls={"stripe": stripe}, receivers=receivers)


def times_us(results, symbol, column):
    """Of the messages of one OFDM symbol, from its start on the air."""
    rows = results.trace.query("14 * slot + symbol == @symbol")
    return sorted((rows[column] - results.latency.setup_s.item()) * 1e6 - symbol * SYMBOL_US)


def test_peak_and_mean_loads_are_those_of_real_equipment():
    star = Star(link=Link(rate_bps=6e9, codec=Bfp(9), framing=Ecpri(mtu_bytes=9000)))
    options = {"deployment": Area(aps=1, antennas=4, ues=1), "fronthauls": {"star": star}}
    summary = run(tdd(prbs=273, periods=1, receivers=["L4-mmse", "DL-mmse"], **options)).summary
    assert_allclose(summary.needed_bps, [6.901e9, 6.901e9], atol=5e5)
    assert_allclose(summary.busiest_bps, [1.380e9, 5.126e9], atol=5e5)
    assert summary.works.all() and not summary.latency_grows.any()  # the peak only queues
    assert (summary.needed_utilisation > 1).all()


@pytest.mark.parametrize(("spare_us", "late_slots"), [(0.01, 0), (-0.01, 1)])
def test_a_period_worked_by_hand(spare_us, late_slots):
    """Pilots take 39 us up and samples 39 us down, and 13 symbols lie between the two."""
    results = traced(three_aps(cpu_processing_s=(13 * SYMBOL_US - 78 - spare_us) * 1e-6))
    up = np.array([3 + 4 + 2, 9 + 3 + 8 + 2, 22 + 3 + 12 + 2])
    assert_allclose(times_us(results, 56, "t_arrived_s"), SYMBOL_US + up, atol=1e-6)
    for symbol in range(70, 70 + 52):
        assert_allclose(times_us(results, symbol, "t_sent_s"), [-39, -22, -9], atol=1e-6)
        assert_allclose(times_us(results, symbol, "t_arrived_s"), [-25, -12, -3], atol=1e-6)
    flowing = results.trace[results.trace.block >= 0]
    assert set(14 * (flowing.slot % 5) + flowing.symbol) == {*range(52), 56}
    assert len(flowing) == 2 * 53 * 3
    (row,) = results.latency.itertuples()
    assert row.max_s == pytest.approx(39e-6) and row.complete == 1
    # A slot that misses the newest pilots has those of the period before.
    assert row.age_s * 1e6 == pytest.approx(USUAL_AGE_US + late_slots * 2500 * 13 / 48)


def test_an_ap_makes_its_own_precoder_from_the_pilots_that_it_has_had_time_for():
    local = three_aps(rate_bps=None).replace(receivers=["DL-lmmse"])
    for spare_us, late_slots in [(0.01, 0), (-0.01, 1)]:
        slow = local.with_settings({"ap_processing_s": (13 * SYMBOL_US - spare_us) * 1e-6})
        age_us = run(slow).summary.age_s.item() * 1e6
        assert age_us == pytest.approx(USUAL_AGE_US + late_slots * 2500 * 13 / 48)


def test_a_link_between_the_mean_and_the_peak_queues_within_a_period():
    """The first link takes 48 us for a symbol, so the last of 52 has waited longest."""
    scenario = three_aps(rate_bps=48e6).replace(receivers=["DL-mmse", "L4-mmse"])
    summary = run(scenario).summary
    down_us = 52 * 48 - 51 * SYMBOL_US + 2 + (3 + 32 + 2) + (3 + 16 + 2) + 3
    up_us = (3 + 16 + 2) + (3 + 32 + 2) + 3 + 14 * 48 - 13 * SYMBOL_US + 2
    assert_allclose(summary.latency_max_s * 1e6, [down_us, up_us])
    assert summary.works.all() and (summary.complete == 1).all()
    slower = run(scenario.with_settings({"rate_bps": 47e6})).summary
    assert slower.overloaded.tolist() == [True, False] and slower.aps_used.tolist() == [2, 3]
    assert not slower.latency_grows.any()


@pytest.mark.parametrize(
    ("deadline_us", "aps", "lead_us"), [(39, 3, 39), (38.9, 2, 22), (21.9, 1, 9), (8.9, 0, 8.9)]
)
def test_the_deadline_limits_the_lead_and_so_the_aps(deadline_us, aps, lead_us):
    results = run(three_aps(deadline_s=deadline_us * 1e-6))
    (row,) = results.summary.itertuples()
    assert (row.aps_used, row.aps_left_out, row.works) == (aps, 3 - aps, aps == 3)
    assert row.latency_max_s * 1e6 == pytest.approx(lead_us)
    assert (row.se_mean > 0) == (aps > 0)
    assert (results.links.query("kind == 'pilot'").messages > 0).sum() == aps


def test_with_no_deadline_the_lead_is_one_period_at_most():
    fronthauls = {"far": Stripe(link=Link(delay_s=1e-3))}
    summary = run(tdd(fronthauls=fronthauls, receivers=["DL-mmse", "DL-mr"])).summary
    assert summary.aps_used.tolist() == [2, 2] and not summary.works.any()
    assert_allclose(summary.latency_max_s, 2e-3)


def test_each_branch_keeps_the_aps_that_it_has_time_for():
    """ap0 is nearer than ap2, but it would hold up ap1. That is no reason to leave out ap2."""
    graph = Stripe(order=[0, 1]).build(2, None)
    graph.add_edge("ap2", "cpu0", link=Link(delay_s=11e-6))
    graph.edges["ap1", "cpu0"]["link"] = Link(rate_bps=96e6, delay_s=0)
    scenario = three_aps().replace(fronthauls={"g": Graph(graph, deadline_s=12e-6)})
    assert run(scenario).latency.left_out.item() == "0"


def test_pilots_too_old_to_keep_are_refused():
    with pytest.raises(InputError, match="pilots would be 1 s old, past the limit of 100 periods"):
        run(three_aps(cpu_processing_s=1.0))


@pytest.mark.parametrize("start_s", [0, 0.7e-3, 2.2e-3, 4.9e-3])
def test_a_cut_rings_need_is_the_same_wherever_in_a_period_it_is_cut(start_s):
    ring = Ring(order=range(6), outages=[Outage(("ap0", "cpu0"), start_s=start_s)])
    receivers = ["L4-mmse", "DL-mmse"]
    summary = run(tdd(fronthauls={"ring": ring}, receivers=receivers)).summary
    assert_allclose(summary.needed_bps, 6 * 2 * 3 * 12 * 64 / (SYMBOL_US * 1e-6))


@settings(max_examples=30)
@given(faulty(slower=300), PATTERNS, st.sampled_from(["gaussian", "qpsk"]), st.integers(1, 2))
def test_invariants_under_faults(fronthaul, pattern, modulation, pilot_symbols):
    receivers = ["DL-pmmse", "DL-lpmmse", "L4-pmmse", "L4-sequential"]
    options = {"deployment": AREA, "fronthauls": {"g": fronthaul}, "receivers": receivers}
    options |= {"modulation": modulation, "speed_m_s": 9, "training_blocks": 8}
    results = traced(tdd(pattern, 1, 2, pilot_symbols, special_down=3, **options))
    assert_books_are_straight(results, fronthaul, each=["symbol", "src", "dst"])
    assert results.power.power_mw.between(0, 200).all()
    assert (results.trace.t_queued_s >= 0).all()


@cache
def on_the_star(pattern):
    """A scenario of one period with moving UEs, and its SE."""
    receivers = [*DOWNLINKS[:4], "L3-mmse", "L4-sequential"]
    star = tdd(pattern, 1, 1, deployment=AREA, receivers=receivers, training_blocks=8, speed_m_s=3)
    results = run(star)
    assert (results.latency.complete == 1).all()
    return star, se(results)


@settings(max_examples=15)
@given(lossless(1e9), maybe(2e-4), st.booleans(), PATTERNS)
def test_any_lossless_graph_gives_the_stars_se(graph, deadline_s, pipelined, pattern):
    """The UEs move, so it also shows that the same pilots were used."""
    scenario, se_on_the_star = on_the_star(pattern)
    graph = Graph(graph, deadline_s=deadline_s, pipelined=pipelined)
    results = run(scenario.replace(fronthauls={"graph": graph}))
    assert se(results) == pytest.approx(se_on_the_star, abs=1e-3)
    assert (results.latency.complete == 1).all()


@settings(max_examples=25)
@given(
    graphs(st.builds(Link, rate_bps=maybe(1e8, 1.2e8, 1e9), jitter_s=st.sampled_from([0, 2e-5]))),
    st.booleans(),
    maybe(1e-4, 4e-4),
    st.sampled_from(["DL-mmse", "DL-lmmse"]),
)
def test_every_symbol_of_an_ap_that_takes_part_is_in_time(graph, pipelined, deadline_s, receiver):
    """On links that queue within a period, and that several CPUs' messages share."""
    fronthaul = Graph(graph, pipelined=pipelined, deadline_s=deadline_s, ap_processing_s=1e-6)
    options = {"deployment": AREA, "receivers": [receiver], "training_blocks": 4}
    results = run(tdd("DSU", 1, 3, fronthauls={"g": fronthaul}, **options))
    (row,) = results.summary.itertuples()
    assert row.latency_max_s <= (deadline_s or 1.5e-3)
    if not row.overloaded:
        assert row.aps_used == 5 - row.aps_left_out
        assert not results.links[["late", "expired"]].any(axis=None)


def test_a_network_gets_the_same_whatever_others_share_its_air():
    """The slow one needs pilots from longer before the run."""
    slow = {"slow": Star(cpu_processing_s=6e-3), "far": Stripe(link=Link(delay_s=3e-4))}
    scenario = tdd(receivers=["DL-mmse", "DL-lmmse"], speed_m_s=2)
    together = run(scenario.replace(fronthauls={"star": Star(), **slow}))
    for name, fronthaul in {"star": Star(), **slow}.items():
        alone = run(scenario.replace(fronthauls={name: fronthaul}))
        assert se(alone).tolist() == se(together, fronthaul=name).tolist()
    assert of(together.summary, "DL-mmse").age_s.is_unique
