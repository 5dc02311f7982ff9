"""Under a deadline a network is steady, and a better fronthaul never does worse."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from helpers import HALL, SMALL_HALL, of, se, small, traced
from hypothesis import given, settings
from hypothesis import strategies as st
from network.strategies import means, worse_to_better
from numpy.testing import assert_allclose

from cfsim import Area, Bfp, Drop, FixedPoint, Graph, Link, Outage, Ring, Star, Stripe, Tree, run

GAINING = ["L3-mmse", "L4-mmse", "L4-sequential"]  # Level 2 and MR can gain from losing an AP


def summary(scenario, receiver, blocks, **fronthauls):
    scenario = scenario.replace(fronthauls=fronthauls, receivers=[receiver], blocks=blocks)
    return run(scenario, jobs=1).summary.set_index("fronthaul")


def test_jitter_costs_no_more_than_a_delay_of_its_worst():
    links = Link(rate_bps=25e9, delay_s=0, jitter_s=2e-6), Link(rate_bps=25e9, delay_s=2e-6)
    jitter, delay = (Stripe(link=link, deadline_s=100e-6) for link in links)
    table = summary(HALL, "L4-sequential", 60, jitter=jitter, delay=delay)
    # A hop takes 1950 x 64 bits at 25 Gbit/s, and 2 us: 6.99 us.
    assert table.aps_used.tolist() == [14, 14]
    assert (
        table.se_mean.jitter == pytest.approx(table.se_mean.delay) == pytest.approx(9.74, abs=0.1)
    )


def test_more_time_admits_no_more_aps_than_the_link_sustains():
    link = Link(rate_bps=25e9, codec=Bfp(9))
    stripes = {f"{us}": Stripe(link=link, deadline_s=us * 1e-6) for us in (80, 100, 1000)}
    table = summary(HALL, "L4-mmse", 60, **stripes)
    one_ap_bps = 4 * 17 * 28 * 8 / 10e-6
    assert (table.aps_used == 25e9 // one_ap_bps).all() and table.se_mean.nunique() == 1
    assert_allclose(table.needed_bps, 24 * one_ap_bps)


@pytest.mark.parametrize("blocks", [500, 2000])
def test_a_slight_overload_costs_its_share_of_the_blocks_however_long_the_run(blocks):
    star = Star(link=Link(rate_bps=2.5e9), deadline_s=300e-6)
    scenario = SMALL_HALL.replace(receivers=["L4-mmse"], blocks=blocks)
    results = traced(scenario.replace(fronthauls={"free": Star(), "s": star}))
    kept = 2.5 / 2.56
    assert of(results.latency, fronthaul="s").complete.item() == pytest.approx(kept, abs=2 / blocks)
    assert se(results, fronthaul="s").mean() == pytest.approx(
        kept * se(results, fronthaul="free").mean(), rel=3 / blocks
    )
    flowing = results.trace.query("fronthaul == 's' and block >= 0")
    assert (flowing.groupby(["src", "block"]).status.nunique() == 1).all()  # pilots with data
    links = results.links.query("fronthaul == 's' and kind == 'data'")
    assert (links.lost == links.expired).all() and (links.bits == blocks * 2 * 190 * 64).all()


def test_a_timeline_by_hand():
    """Each block lasts 1.3 us and takes 2 us on the link, and may wait 0.75 us for it."""
    star = Star(link=Link(rate_bps=24 * 64 / 2e-6, delay_s=1e-6), deadline_s=3.75e-6)
    scenario = small(deployment=Drop(R=np.ones((1, 1, 1, 1))), receivers=["L2-mr"], blocks=7)
    trace = traced(scenario.replace(fronthauls={"s": star})).trace.sort_values("block")
    assert_allclose(1e6 * trace.t_sent_s, [1.3, 3.3, np.nan, 5.3, np.nan, 7.8, 9.8])
    assert (trace.status == np.where(trace.t_sent_s.isna(), "expired", "delivered")).all()


def test_codec_scales_count_only_the_aps_that_can_contribute():
    link, order = Link(rate_bps=3.125e9, codec=FixedPoint(4)), {"order": range(24)}
    late = Stripe(link=link, deadline_s=21e-6, **order)
    cut = Stripe(link=link, outages=[Outage(("ap19", "ap20"))], **order)
    table = summary(HALL, "L3-mmse", 100, late=late, cut=cut, exact=cut.replace(link=Link()))
    assert (table.aps_used == 4).all()
    assert table.se_mean.late == pytest.approx(table.se_mean.cut)
    assert table.se_mean.cut > 0.85 * table.se_mean.exact


def test_after_a_loss_later_blocks_wait_for_the_next_message_and_not_the_deadline():
    stripe = Stripe(link=Link(rate_bps=50e9, delay_s=1e-7, loss=0.02), deadline_s=1.0)
    stripes = {"timed": stripe, "told": stripe.replace(deadline_s=None)}
    results = run(small(fronthauls=stripes, receivers=GAINING, blocks=200))
    assert_allclose(se(results, fronthaul="timed"), se(results, fronthaul="told"), atol=1e-4)
    assert (results.latency.p50_s < 3e-6).all()


def test_a_saturated_side_branch_does_not_shut_out_the_others():
    graph = nx.Graph()
    nx.add_path(graph, ["ap0", "ap1", "hub"], rate_bps=2.6e9)
    nx.add_path(graph, ["ap2", "ap3", "ap4", "ap5", "hub", "cpu0"], rate_bps=100e9)
    assert summary(small(), "L4-mmse", 10, g=Graph(graph, deadline_s=1e-4)).aps_used.g == 5


def test_a_ring_is_judged_by_its_worst_routing_period():
    cut = [Outage(("ap0", "cpu0"), start_s=2e-4)]
    ring = Ring(link=Link(rate_bps=16e9), order=range(8), outages=cut)
    table = summary(SMALL_HALL, "L4-mmse", 40, ring=ring, timed=ring.replace(deadline_s=1e-3))
    assert table.utilisation.ring == pytest.approx(0.96) and table.overloaded.all()
    assert_allclose(table.needed_bps, 8 * 2.56e9)


@pytest.mark.parametrize("receiver", [*GAINING, "L3-lpmmse", "L4-pmmse"])
def test_the_need_is_the_load_that_a_perfect_fronthaul_counts(receiver):
    link = Link(codec=Bfp(9), pilot_codec=FixedPoint(6, agc=True))
    perfect = Tree(link=link, cpus=2)
    faulty = {
        "lossy": perfect.replace(link=link.replace(loss=0.5)),
        "full": perfect.replace(link=link.replace(rate_bps=1e8, buffer_bits=0)),
        "late": perfect.replace(link=link.replace(rate_bps=1e8), deadline_s=1e-6),
    }
    links = run(
        small(fronthauls={"perfect": perfect, **faulty}, receivers=[receiver], blocks=10)
    ).links
    links = links[links.kind.isin(["pilot", "data", "estimate"])].set_index(["src", "dst", "kind"])
    counted = of(links, fronthaul="perfect").bits.sort_index() / (10 * 1.3e-6)
    for name in ("perfect", *faulty):
        assert_allclose(of(links, fronthaul=name).needed_bps.sort_index(), counted)


UP_AND_DOWN = [*GAINING, "DL-mmse", "DL-lmmse"]


@settings(max_examples=30)
@given(worse_to_better(), st.integers(0, 99))
def test_a_better_fronthaul_never_has_less_se(ranked, seed):
    fronthauls = dict(zip(["worst", "middle", "best"], ranked))
    table = means(run(small(fronthauls=fronthauls, receivers=UP_AND_DOWN, blocks=24, seed=seed)))
    for worse, better in combinations([table.loc[name] for name in fronthauls], 2):
        # The networks see the same channels, so they differ by far less than independent runs.
        assert (better.se >= worse.se - 1.5 * np.hypot(worse.se_stderr, better.se_stderr)).all()


@settings(max_examples=15)
@given(worse_to_better().flatmap(st.sampled_from))
def test_a_longer_run_gives_the_same_se(fronthaul):
    area = Area(aps=6, antennas=1, ues=2, side_m=100)
    scenario = small(deployment=area, fronthauls={"g": fronthaul}, receivers=UP_AND_DOWN)
    short, long = (means(run(scenario.replace(blocks=blocks))) for blocks in (30, 120))
    assert (abs(short.se - long.se) <= 2.8 * np.hypot(short.se_stderr, long.se_stderr)).all()
