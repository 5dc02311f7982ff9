import networkx as nx
import numpy as np
import pytest

from cfsim import Graph, InputError, Link, Outage, Ring, Star, Stripe, Tree
from cfsim.fronthaul.topologies.routes import Router
from cfsim.radio.sites import geometry

GRID = geometry.grid(36, 600)


def parents(fronthaul, aps=36, xy=GRID):
    return Router(fronthaul.build(aps, xy)).parents()


def test_a_stripe_finds_the_shortest_route_through_a_shuffled_line():
    xy = np.random.default_rng(0).permutation(np.column_stack([np.arange(20.0), np.zeros(20)]))
    assert Stripe().build(20, xy).size("length_m") == pytest.approx(19)
    assert Stripe(cpu_xy=(30, 0)).build(20, xy).size("length_m") == pytest.approx(30)


def test_stripes_and_rings_are_short_on_a_grid():
    assert Stripe().build(36, GRID).size("length_m") < 1.05 * 3500
    assert Ring().build(36, GRID).size("length_m") < 1.1 * 3600


def test_a_star_is_cabled_to_the_middle():
    assert Star().build(4, geometry.grid(4, 4)).size("length_m") == pytest.approx(4 * np.sqrt(2))


def test_without_positions_a_stripe_takes_index_order():
    assert parents(Stripe(), 3, None) == {"ap2": "cpu0", "ap1": "ap2", "ap0": "ap1"}
    assert Stripe().build(3, None).size("length_m") == 0


def test_given_orders():
    assert parents(Stripe(order=[2, 0, 1]), 3, None) == {"ap1": "cpu0", "ap0": "ap1", "ap2": "ap0"}
    assert parents(Stripe(order=[[0], [2, 1]]), 3, None) == {
        "ap0": "cpu0",
        "ap1": "cpu0",
        "ap2": "ap1",
    }


@pytest.mark.parametrize(
    ("fronthaul", "at_cpu", "most"),
    [(Stripe(stripes=3), 3, 2), (Tree(branches=3), 3, 4), (Ring(), 2, 2)],
)
def test_shapes(fronthaul, at_cpu, most):
    graph = fronthaul.build(36, GRID)
    assert nx.is_connected(graph)
    assert graph.degree["cpu0"] == at_cpu
    assert max(degree for node, degree in graph.degree if node != "cpu0") == most


def test_a_ring_reroutes_round_a_cut():
    router = Router(
        Ring(order=range(4), outages=[Outage(("ap3", "cpu0"), start_s=1)]).build(4, None), 0.5
    )
    assert router.parents(router.known_failed(1.2))["ap3"] == "cpu0"
    assert router.parents(router.known_failed(1.6)) == {
        "ap0": "cpu0",
        "ap1": "ap0",
        "ap2": "ap1",
        "ap3": "ap2",
    }


def test_several_cpus_share_the_aps():
    homes = Router(Star(cpus=3).build(36, GRID)).home
    assert (
        np.unique([homes[f"ap{ap}"] for ap in range(36)], return_counts=True)[1].tolist()
        == [12] * 3
    )


def test_edges_keep_their_own_links():
    graph = nx.Graph(
        [
            ("AP 0", "core", {"rate_bps": 5}),
            ("core", "CPU", {"link": Link(loss=0.5), "length_m": 7}),
        ]
    )
    built = Graph(graph, link=Link(delay_s=1)).build(1, None)
    assert built.edges["ap0", "core"]["link"] == Link(rate_bps=5, delay_s=1)
    assert built.edges["core", "cpu0"] == {"link": Link(loss=0.5), "length_m": 7}


def test_a_name_that_could_be_off_by_one_is_refused():
    graph = nx.Graph([("ap1", "cpu0"), ("AP2", "cpu0")])
    with pytest.raises(InputError, match="ambiguous"):
        Graph(graph).build(2, None, ["AP1", "AP2"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: Graph(nx.Graph([("ap0", "cpu0"), ("ap1", "ap2")])),
            "no route to a CPU from ap1, ap2",
        ),
        (lambda: Graph(nx.Graph([("ap0", "ap1")])), "no CPU"),
        (lambda: Graph(nx.Graph([("ap7", "cpu0")])), "ap0 to ap2"),
        (lambda: Graph(nx.Graph([("ap0", "cpu0", {"rate": 1})])), "rate_bps"),
        (
            lambda: Graph(nx.Graph([("ap0", "cpu0", {"rate_bps": -1})])),
            "ap0 - cpu0.*greater than 0",
        ),
        (lambda: Stripe(order=[0, 1]), "leaves out ap2"),
        (lambda: Stripe(order=[0, 1, 1, 2]), "repeats ap1"),
        (lambda: Stripe(stripes=4), "more than"),
        (lambda: Star(cpus=4), "more than"),
        (lambda: Star(outages=[Outage("ap9")]), "unknown node"),
        (lambda: Star(outages=[Outage(("ap0", "ap1"))]), "only linked to cpu0"),
        (lambda: Star(link=Link(rate_bsp=1)), "Did you mean 'rate_bps'"),
        (lambda: Star(link=Link(rate_bps=float("nan"))), "finite"),
        (lambda: Star(link=Link(loss=0.9, burst_messages=2)), "at least 9"),
        (lambda: Star(link=Link(codec=9)), "no codec"),
        (lambda: Star(link=Link(25e9)), "by name"),
    ],
)
def test_bad_fronthauls(make, message):
    with pytest.raises(InputError, match=message):
        parents(make(), 3, None)


@pytest.mark.parametrize(("cpus", "rings"), [(1, 2), (1, 6), (2, 3)])
def test_several_rings_each_have_both_ends_at_their_cpu(cpus, rings):
    xy = np.random.default_rng(0).uniform(0, 100, (13, 2))
    graph = Ring(cpus=cpus, rings=rings, cooperate=False).build(13, xy)
    assert all(graph.degree[f"ap{ap}"] == 2 for ap in range(13)) and not nx.has_bridges(graph)
    assert [graph.degree[f"cpu{cpu}"] for cpu in range(cpus)] == [2 * rings] * cpus
    with pytest.raises(InputError, match="7 rings need two APs each"):
        Ring(cpus=cpus, rings=7).build(13, xy)
    with pytest.raises(InputError, match="order is for one ring"):
        Ring(order=range(13), rings=rings)


@pytest.mark.parametrize("shape", [Star, Stripe, Ring, Tree])
def test_every_topology_takes_a_bare_outage(shape):
    assert shape(outages=Outage("ap1")).outages == (Outage("ap1"),)
