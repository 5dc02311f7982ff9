"""Codecs, deadlines, outages and several CPUs, where they meet."""

import networkx as nx
import numpy as np
import pytest
from helpers import codes, facts, of, se, small
from numpy.testing import assert_allclose

from cfsim import Area, Bfp, Graph, Link, Outage, Star, Stripe, run

WALLS = Area(ap_xy=[(0, 0), (40, 0), (80, 0), (80, 40), (40, 40), (0, 40)], antennas=2, ues=4)
LINE = Area(ap_xy=[(0, 0), (20, 0), (80, 0), (100, 0)], antennas=2, ues=4)


@pytest.mark.parametrize("backhaul_s", [0, 2e-7, 3e-6])
def test_with_several_cpus_a_later_deadline_takes_no_ap_away(backhaul_s):
    stripe = Stripe(link=Link(rate_bps=10e9), cpus=3, backhaul=Link(delay_s=backhaul_s))
    steps = {f"{i}": stripe.replace(deadline_s=2e-7 * i) for i in range(1, 28)}
    scenario = small(deployment=WALLS, fronthauls=steps, receivers=["L4-mmse"], blocks=4)
    by_deadline = run(scenario, jobs=1).summary.aps_used
    assert (np.diff(by_deadline) > -1e-9).all() and by_deadline.iloc[-1] == 6
    assert by_deadline.nunique() > 2


def test_aps_that_do_not_cross_the_backhaul_are_not_counted_as_used():
    stripe = Stripe(cpus=3, backhaul=Link(delay_s=1e-3), deadline_s=1e-5)
    results = run(small(deployment=WALLS, fronthauls={"s": stripe}, receivers=["L4-mmse"]))
    left_out = facts(results.notes, "deadline-leaves-aps-out")
    assert (left_out["aps_used"], left_out["aps_serving"]) == (2, 6)


def test_level_4_knows_the_codec_on_a_detour():
    never_laid = nx.Graph([(f"ap{ap}", "cpu0") for ap in (0, 1, 2, 4, 5)])
    never_laid.add_edge("ap3", "ap4", codec=Bfp(4))
    laid = nx.compose(never_laid, nx.Graph([("ap3", "cpu0")]))
    both = {"cut": Graph(laid, outages=[Outage(("ap3", "cpu0"))]), "never": Graph(never_laid)}
    results = run(small(deployment=WALLS, fronthauls=both, receivers=["L4-mmse"]))
    assert_allclose(se(results, fronthaul="cut"), se(results, fronthaul="never"), atol=1e-5)


def test_a_backhaul_that_an_outage_overloads_keeps_a_short_queue():
    """With one AP left, a CPU passes on 16 bits where it would have encoded a sum in 5."""
    star = Star(
        cpu_xy=[(10, 5), (90, 5)],
        link=Link(codec=Bfp(16)),
        backhaul=Link(rate_bps=1.5e9, codec=Bfp(5)),
        outages=[Outage("ap0"), Outage("ap3")],
        deadline_s=1e-3,
    )
    results = run(small(deployment=LINE, fronthauls={"s": star}, receivers=["L4-sequential"]))
    backhaul = results.links.query("src == 'cpu0' and dst == 'cpu1'").iloc[0]
    assert backhaul.expired > 0 and backhaul.max_wait_s <= 1.3e-6 * 1.001


def test_a_backhaul_codec_that_nothing_passes_through_gets_a_note():
    options = {"cpus": 2, "link": Link(codec=Bfp(16)), "backhaul": Link(codec=Bfp(3))}
    coarse = {"star": Star(**options), "stripe": Stripe(**options)}
    scenario = small(deployment=WALLS, fronthauls=coarse, receivers=["L3-mmse", "L4-mmse"])
    results, fine = run(scenario), run(scenario.with_settings({"backhaul.codec": "Bfp(16)"}))
    unused = facts(results.notes, "backhaul-codec-unused")
    assert unused == {"receivers": ["L4-mmse"], "fronthauls": ["star", "stripe"]}
    changed = results.summary[results.summary.se_mean != fine.summary.se_mean]
    assert len(changed) == len(of(changed, "L3-mmse", "star")) == 1


@pytest.mark.parametrize(("receiver", "deadline_s"), [("L1-mmse", None), ("L4-mmse", 1.0)])
def test_reroute_s_matters_without_a_second_route(receiver, deadline_s):
    outages = [Outage(f"ap{ap}", start_s=2e-6, end_s=2e-5) for ap in (0, 2, 4)]
    quick = Star(outages=outages, deadline_s=deadline_s)
    both = {"quick": quick, "slow": quick.replace(reroute_s=1e-5)}
    results = run(small(deployment=WALLS, fronthauls=both, receivers=[receiver]))
    assert se(results, fronthaul="slow").mean() < se(results, fronthaul="quick").mean()
    assert "reroute-after-run" not in codes(results.notes)
    assert not any("reroute_s" in note.facts.get("options", ()) for note in results.notes)
