"""Loss, outages and deadlines."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import assert_converged, facts, of, se, small, traced
from numpy.testing import assert_allclose

from cfsim import Area, Drop, Graph, InputError, Link, Outage, Ring, Star, Stripe, run
from cfsim.fronthaul.payload import Deferred
from cfsim.network import memory

SENDERS = ["L2-mmse", "L3-mmse", "L4-mmse", "L4-sequential"]
R = np.random.default_rng(3).uniform(0.05, 3, (4, 3, 1, 1)) * np.eye(2)
BLOCK_S = 1.3e-6


def without(aps):
    return Drop(R=R * ~np.isin(np.arange(4), aps)[:, None, None, None])


def test_level_4_under_loss_matches_the_bound_over_the_surviving_aps():
    waiting = Star(link=Link(loss=0.2))
    lossy = {"waiting": waiting, "timed": waiting.replace(deadline_s=1e-5)}
    scenario = small(deployment=without([]), fronthauls=lossy, receivers=["L4-mmse"], blocks=2000)
    survives, want = 0.8**2, 0  # its pilots and its data
    for lost in (c for n in range(5) for c in itertools.combinations(range(4), n)):
        left = run(scenario.replace(deployment=without(lost)), bounds_only=True)
        bound = of(left.se, fronthaul="waiting").se_bound.to_numpy()
        want += bound * survives ** (4 - len(lost)) * (1 - survives) ** len(lost)
    results = run(scenario)
    for name in lossy:
        assert_converged(of(results.se, fronthaul=name), want)
    assert_allclose(results.latency.complete, survives**4, 0, 4 * np.sqrt(0.17 * 0.83 / 2000))


@pytest.mark.parametrize("deadline_s", [None, 1e-5])
def test_a_cut_stripe_keeps_the_aps_after_the_cut(deadline_s):
    cut = Stripe(
        link=Link(rate_bps=25e9, delay_s=1e-7),
        outages=[Outage(("ap1", "ap2"))],
        deadline_s=deadline_s,
    )
    scenario = small(
        deployment=without([]), receivers=["L2-mmse", "L4-mmse", "L4-sequential"], blocks=100
    )
    results = traced(scenario.replace(fronthauls={"cut": cut}))
    assert_allclose(se(results), se(run(scenario.replace(deployment=without([0, 1])))), atol=1e-3)
    flowing = results.trace[results.trace.block >= 0]
    assert (flowing.status == np.where(flowing.src == "ap1", "outage", "delivered")).all()


def test_one_loss_does_not_silence_the_aps_after_it():
    stripe = Stripe(link=Link(rate_bps=15e9, delay_s=1e-7, loss=0.05), deadline_s=2e-5)
    results = traced(small(fronthauls={"s": stripe}, receivers=["L3-mmse"], blocks=400))
    flowing = results.trace[results.trace.block >= 0]
    assert set(flowing.status) == {"delivered", "lost"}
    assert (flowing.groupby("src").size() == 400).all()
    assert results.latency.max_s.item() <= 2e-5


@pytest.mark.parametrize("pipelined", [False, True])
def test_a_deadline_that_can_be_met_changes_nothing(pipelined):
    stripe = Stripe(
        link=Link(rate_bps=25e9, delay_s=1e-6), pipelined=pipelined, ap_processing_s=1e-7
    )
    for receiver in SENDERS:
        free = run(small(fronthauls={"s": stripe}, receivers=[receiver], tau_c=200, blocks=5))
        just = stripe.replace(deadline_s=1.001 * free.latency.max_s.item())
        timed = run(small(fronthauls={"s": just}, receivers=[receiver], tau_c=200, blocks=5))
        assert timed.latency.complete.item() == 1
        assert_allclose(se(timed), se(free))


def test_a_tight_deadline_keeps_the_nearest_aps():
    stripe = Stripe(link=Link(delay_s=1e-6), deadline_s=3e-6)
    scenario = small(deployment=without([]), receivers=["L2-mmse", "L4-mmse"])
    results = traced(scenario.replace(fronthauls={"s": stripe}))
    assert_allclose(se(results), se(run(scenario.replace(deployment=without([0])))), atol=1e-3)
    flowing = results.trace[results.trace.block >= 0]
    assert (flowing.status == np.where(flowing.src == "ap0", "expired", "delivered")).all()


@pytest.mark.parametrize("shape", [Star, Stripe, Ring])
def test_when_everything_is_late_se_is_zero(shape):
    results = run(
        small(fronthauls={"f": shape(link=Link(delay_s=1e-3), deadline_s=1e-6)}, receivers=SENDERS)
    )
    assert (results.se[["se", "se_stderr"]] == 0).all(axis=None)
    assert (results.se.se_bound > 0).all()
    assert (results.latency.complete == 0).all()
    assert_allclose(results.latency.mean_s, 1e-6)


def test_a_ring_recovers_from_a_cut_and_a_stripe_does_not():
    options = {
        "order": range(6),
        "outages": [Outage(("ap4", "ap5"), start_s=10 * BLOCK_S)],
        "reroute_s": 4 * BLOCK_S,
        "link": Link(delay_s=0),
    }
    results = run(
        small(
            fronthauls={"stripe": Stripe(**options), "ring": Ring(**options)},
            receivers=SENDERS,
            blocks=40,
        )
    )
    # Block 9 ends as the cable is cut, and block 14 is the first to start on the new routes.
    assert (of(results.latency, fronthaul="stripe").complete == 9 / 40).all()
    assert (of(results.latency, fronthaul="ring").complete == 35 / 40).all()
    assert se(results, fronthaul="ring").mean() > 1.2 * se(results, fronthaul="stripe").mean()


def test_an_ap_that_is_down_neither_decodes_nor_sends():
    down = Star(
        link=Link(delay_s=0), outages=[Outage("ap0", start_s=10.1 * BLOCK_S, end_s=19.9 * BLOCK_S)]
    )
    results = traced(
        small(deployment=Drop(R=R[:1]), fronthauls={"s": down}, receivers=["L1-mr", "L2-mr"])
    )
    assert (results.latency.complete == 20 / 30).all()
    assert set(results.trace.block) == set(range(30)) - set(range(10, 20))


def test_the_set_up_is_resent_until_it_arrives():
    results = traced(
        small(
            fronthauls={"s": Stripe(link=Link(loss=0.6, delay_s=1e-6), deadline_s=1e-9)},
            receivers=["L3-mmse"],
        )
    )
    setup = results.links[results.links.kind != "estimate"]
    assert len(setup) == 12 and setup.lost.sum() > 0
    assert (setup.messages - setup.lost == 1).all()
    # Each try costs the delay, and each failure a round trip instead.
    assert results.latency.setup_s.item() == pytest.approx((12 + 2 * setup.lost.sum()) * 1e-6)
    trace = results.trace
    assert trace[trace.block < 0].t_arrived_s.max() < trace[trace.block == 0].t_queued_s.min()


def test_a_set_up_that_cannot_finish_says_so():
    with pytest.raises(
        InputError, match=r"L4-mmse on s: the set-up exchange can never finish: the link ap0 -> ap1"
    ):
        run(
            small(
                fronthauls={"s": Stripe(link=Link(loss=1), order=range(6))}, receivers=["L4-mmse"]
            )
        )


def test_an_overload_is_put_in_words():
    notes = run(small(fronthauls={"s": Stripe(link=Link(rate_bps=10e9), order=range(6))})).notes
    overload = facts(notes, "link-overloaded")
    assert overload["networks"] == [("s", "L4-mmse")] and overload["link"] == "ap5 -> cpu0"
    assert overload["offered_bps"] == pytest.approx(6 * 2.56e9)


def test_a_backlog_past_the_memory_limit_names_the_link(monkeypatch):
    monkeypatch.setattr(memory, "MAX_HELD_BYTES", 2e5)
    scenario = small(deployment=Area(aps=1, antennas=2, ues=4), receivers=["L4-mmse"], blocks=600)
    slow = Link(rate_bps=1e6)
    with pytest.raises(InputError, match="the link ap0 -> cpu0 is overloaded"):
        run(scenario.replace(fronthauls={"s": Star(link=slow)}))
    for bounded in (
        Star(link=slow, deadline_s=1e-5),
        Star(link=slow.replace(buffer_bits=1e4)),
        Star(link=Link(loss=0.5)),
    ):
        assert run(scenario.replace(fronthauls={"s": bounded})).latency.complete.item() < 1


def test_working_payloads_out_at_once_changes_no_number(monkeypatch):
    slow = Stripe(link=Link(delay_s=1e-5, loss=0.1), deadline_s=1e-4)
    scenario = small(fronthauls={"s": slow}, receivers=[*SENDERS, "L3-lpmmse"], blocks=60)
    deferred, make = traced(scenario), Deferred.__init__

    def eager(payload, *arguments):
        make(payload, *arguments)
        assert 8 * sum(array.nbytes for array in payload.arrays) == payload.bits

    monkeypatch.setattr(Deferred, "__init__", eager)
    at_once = traced(scenario)
    assert_allclose(se(at_once), se(deferred), atol=1e-5)
    assert at_once.trace.equals(deferred.trace)


def chain(first, rest, count=6):
    graph = nx.path_graph([*(f"ap{ap}" for ap in range(count)), "cpu0"])
    nx.set_edge_attributes(graph, rest, "link")
    graph.edges["ap0", "ap1"]["link"] = first
    return graph


@pytest.mark.parametrize("pipelined", [False, True])
def test_a_lost_pilot_message_silences_no_other_ap(pipelined):
    link = Link(rate_bps=25e9, delay_s=1e-7)
    scenario = small(receivers=["L4-mmse"], tau_c=200, blocks=40)
    clean = run(scenario.replace(fronthauls={"g": Graph(chain(link, link), pipelined=pipelined)}))
    lossy = Graph(chain(link.replace(loss=0.3), link), pipelined=pipelined)
    timed = lossy.replace(deadline_s=1.5 * clean.latency.max_s.item())
    results = traced(scenario.replace(fronthauls={"waits": lossy, "timed": timed}))
    assert "late" not in set(results.trace.status)
    assert_allclose(se(results, fronthaul="timed"), se(results, fronthaul="waits"))


@pytest.mark.parametrize("pipelined", [False, True])
def test_a_deadline_that_covers_the_worst_jitter_loses_nothing(pipelined):
    graph = chain(Link(delay_s=3e-6), Link(rate_bps=100e9, delay_s=1e-7, jitter_s=1e-6))
    worst_s = 3e-6 + 5 * (1.1e-6 + 4 * 190 * 64 / 100e9)
    fronthauls = {"g": Graph(graph, pipelined=pipelined, deadline_s=1.01 * worst_s)}
    results = run(small(fronthauls=fronthauls, receivers=["L2-mr"], tau_c=192, blocks=100))
    assert results.latency.complete.item() == 1


def test_the_standard_error_allows_for_bursts():
    bursty = {"s": Star(link=Link(loss=0.2, burst_messages=10))}
    scenario = small(
        deployment=Drop(R=R[:1, :1]), fronthauls=bursty, receivers=["L2-mr"], blocks=500, drops=20
    )
    table = run(scenario, jobs=1).se
    assert table.se.std() / table.se_stderr.mean() == pytest.approx(1, abs=4 / np.sqrt(2 * 19))


def test_a_zero_deadline_holds_at_any_simulated_time():
    instant = {"s": Star(link=Link(delay_s=0), deadline_s=0)}
    results = run(small(deployment=without([]), fronthauls=instant, bandwidth_hz=1, blocks=100))
    assert (results.latency.complete == 1).all()


def test_an_overloaded_stripe_under_a_deadline_delivers_the_aps_that_it_sustains():
    """The last link has room for exactly three of the four APs."""
    stripe = Stripe(link=Link(rate_bps=3 * 2.56e9, delay_s=0), deadline_s=2e-5)
    scenario = small(deployment=without([]), receivers=["L4-mmse"], blocks=400)
    results = run(scenario.replace(fronthauls={"s": stripe}))
    assert_allclose(se(results), se(run(scenario.replace(deployment=without([0])))), atol=1e-3)
    assert results.links.query("src == 'ap3'").trimmed.sum() == 2 * 400
    row = results.summary.iloc[0]
    assert row.overloaded and (row.aps_used, row.aps_serving) == (3, 4)
    assert [row.busiest_bps, row.needed_bps] == pytest.approx([3 * 2.56e9, 4 * 2.56e9])
    assert facts(results.notes, "link-overloaded")["needed_bps"] == pytest.approx(4 * 2.56e9)
    left_out = facts(results.notes, "deadline-leaves-aps-out")
    assert (left_out["aps_used"], left_out["aps_serving"]) == (3, 4)


@pytest.mark.parametrize("receiver", ["L1-mmse", "small-cells-best", "small-cells-strongest"])
def test_a_small_cell_that_is_down_hands_its_ues_to_the_next_best(receiver):
    gains = np.array([[9, 0.01], [3, 0.02], [0.01, 9], [0.1, 0.1]])[..., None, None]
    scenario = small(deployment=Drop(R=gains), receivers=[receiver], blocks=40)
    for_good = run(scenario.with_settings({"outages": [Outage("ap0")]}))
    never_there = run(
        scenario.replace(deployment=Drop(R=gains * [[[[1e-9]]], [[[1]]], [[[1]]], [[[1]]]]))
    )
    assert_allclose(se(for_good), se(never_there), atol=1e-4)
    # Blocks 10 to 13 start before routing knows. From 24 on, ap0 has its UE back.
    gap = [Outage("ap0", start_s=10 * BLOCK_S, end_s=20 * BLOCK_S)]
    for_a_while = run(scenario.with_settings({"outages": gap, "reroute_s": 4 * BLOCK_S}))
    assert for_a_while.latency.complete.item() == 36 / 40
