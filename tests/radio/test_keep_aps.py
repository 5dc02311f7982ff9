"""keep_aps: which APs stay, and what becomes of the cables and outages of the others."""

import networkx as nx
import numpy as np
import pytest
from helpers import codes, facts, se, small
from hypothesis import given
from hypothesis import strategies as st

from cfsim import Area, Graph, InputError, Link, Outage, Ring, Star, Stripe, run
from cfsim.scenario.prepare import prepare

U = [(0, 0), (120, 0), (120, 90), (80, 90), (80, 30), (40, 30), (40, 90), (0, 90)]
XY = [(0, 0), (10, 0), (10, 20), (30, 20), (30, 60)]


def kept_names(area, drop=0):
    return prepare(small(deployment=area, drops=2), drop).drop.ap_names


def keeping(names, fronthaul):
    """A scenario on the APs A to E that keeps those named, since only they hear the UE."""
    gain_db = [[-80 if name in names else -150] for name in "ABCDE"]
    site = {"ap_xy": XY, "ap_names": list("ABCDE"), "antennas": 1, "keep_aps": len(names)}
    return small(deployment=Area(gain_db=gain_db, **site), fronthauls={"one": fronthaul}, blocks=2)


def cables(names, fronthaul):
    graph = prepare(keeping(names, fronthaul), 0).routers["one"].graph
    own = {f"ap{ap}": name for ap, name in enumerate(names)}
    named = nx.relabel_nodes(graph, own)
    return {"-".join(sorted(ends)): round(m, 2) for *ends, m in named.edges(data="length_m")}


@given(st.integers(0, 10**6))
def test_the_choice_is_that_of_trying_each_removal(seed):
    gain_db = np.random.default_rng(seed).uniform(-120, -70, (6, 30))
    gain, remaining = 10 ** (gain_db / 10), set(range(6))
    for count in range(5, 0, -1):
        left = {ap: np.percentile(sum(gain[i] for i in remaining - {ap}), 5) for ap in remaining}
        remaining.remove(max(left, key=left.get))
        area = Area(gain_db=gain_db, antennas=1, keep_aps=count)
        assert kept_names(area) == tuple(f"ap{ap}" for ap in sorted(remaining))


def test_each_walled_wing_keeps_an_ap_in_every_drop():
    """Three APs crowd the middle. The two wings need theirs only because of the walls."""
    ap_xy = [(20, 60), (55, 15), (60, 15), (65, 15), (100, 60)]
    area = Area(outline=U, outline_loss_db=30, ap_xy=ap_xy, ues=3, path_loss="office", keep_aps=3)
    assert kept_names(area) == kept_names(area, drop=1)
    assert {"ap0", "ap4"} < set(kept_names(area))
    near_one = area.replace(ue_xy=[(64, 15)] * 3, keep_aps=1)
    assert kept_names(near_one) == ("ap3",)


def test_kept_aps_have_the_channels_that_they_have_among_all():
    area = Area(aps=6, antennas=[1, 2, 2, 1, 2, 1], ues=3, side_m=50, path_loss="office")
    whole, fewer = (prepare(small(deployment=area.replace(keep_aps=n)), 0) for n in (6, 3))
    kept = [int(name[2:]) for name in fewer.drop.ap_names]
    np.testing.assert_allclose(fewer.drop.gain, whole.drop.gain[kept])
    results = run(small(deployment=area.replace(keep_aps=3), serves=np.ones((6, 3)), blocks=2))
    assert len(results.layout["unused_ap_xy"]) == len(results.layout["ap_xy"]) == 3
    assert facts(results.notes, "aps-kept") == {"names": list(fewer.drop.ap_names)}
    assert (
        se(run(small(deployment=area.replace(keep_aps=6)))) == se(run(small(deployment=area)))
    ).all()


def test_an_order_joins_the_cables_of_a_removed_ap():
    stripe = Stripe(order=range(5), cpu_xy=(30, 70))
    assert cables("BE", stripe) == {"B-E": 80, "E-cpu0": 10}
    assert cables("A", stripe) == {"A-cpu0": 100}
    graph = prepare(keeping("BE", stripe), 0).routers["one"].graph
    assert np.array(graph.edges["ap0", "ap1"]["way"]).tolist() == list(map(list, XY[1:]))
    ring = Ring(order=list("ABCDE"), cpu_xy=(0, 60))
    assert cables("BD", ring) == {"B-cpu0": 70, "B-D": 40, "D-cpu0": 70}
    assert cables("BD", Star(cpu_xy=(10, 20))) == {"B-cpu0": 20, "D-cpu0": 20}


def test_a_graph_joins_drops_and_switches():
    """cpu0 - A - B, with C and a hub hanging from B, and D and E from the hub."""
    graph = nx.Graph()
    graph.add_edge("cpu0", "A", length_m=1, rate_bps=25e9, delay_s=1e-6)
    graph.add_edge("A", "B", length_m=2, rate_bps=10e9, delay_s=2e-6)
    graph.add_weighted_edges_from(
        [("B", "C", 4), ("B", "hub", 8), ("hub", "D", 16), ("hub", "E", 32)], "length_m"
    )
    assert cables("C", Graph(graph)) == {"C-cpu0": 7}
    assert cables("CD", Graph(graph)) == {
        "cpu0-switch_B": 3,
        "C-switch_B": 4,
        "hub-switch_B": 8,
        "D-hub": 16,
    }
    router = prepare(keeping("CD", Graph(graph)), 0).routers["one"]
    link = router.hop("switch_B", "cpu0").link
    assert (router.role["switch_B"], link.rate_bps) == ("switch", 10e9)
    assert link.delay_s == pytest.approx(3e-6)


def test_a_loop_without_kept_aps_goes_and_a_second_route_stays():
    graph = Graph(nx.Graph(map(str.split, ["cpu0 A", "A B", "B cpu0", "A C", "C D", "D E", "E A"])))
    assert set(cables("A", graph)) == {"A-cpu0", "A-switch_B", "cpu0-switch_B"}


@pytest.mark.parametrize(
    ("where", "place"),
    [
        ("D", "ap1"),
        ("ap3", "ap1"),  # by its number in the whole site
        ("ap0", None),
        ("A-B", None),  # a dead end
        ("B-C", {"ap0", "ap1"}),
        ("B-D", {"ap0", "ap1"}),  # the joined cable, as a plan names it
        (("E", "cpu0"), {"ap1", "cpu0"}),
    ],
)
def test_an_outage_keeps_its_place(where, place):
    scenario = keeping("BD", Stripe(order=range(5), outages=Outage(where), link=Link()))
    outages = prepare(scenario, 0).routers["one"].graph.graph["outages"]
    assert [outage[0] for outage in outages] == ([place] if place else [])
    assert ("outage-of-removed-ap" in codes(run(scenario).notes)) == (place is None)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Area(aps=4, keep_aps=5), "more than the 4 APs"),
        (lambda: Area(aps=4, keep_aps=0), "equal to 1"),
        (lambda: Area(aps=4, keep_aps=2, layout="random"), "random"),
        (lambda: Area(aps=1001, ues=1, keep_aps=2), "limit of 1,000"),
        (lambda: run(keeping("B", Star()).replace(serves=np.eye(5, 1))), "no AP serves UE 0"),
        (lambda: run(keeping("B", Star(outages=Outage("F")))), "unknown node"),
    ],
)
def test_what_cannot_be_kept_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
