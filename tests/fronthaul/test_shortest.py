"""order="shortest": stripes and rings of the same sizes, on less cable."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from helpers import ROOT, small
from hypothesis import given
from hypothesis import strategies as st

from cfsim import InputError, Ring, Stripe, load_scenario
from cfsim.scenario.prepare import prepare


def sizes(graph):
    aps = [node for node, role in graph.nodes(data="role") if role == "ap"]
    return sorted(map(len, nx.connected_components(graph.subgraph(aps))))


@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 4), st.integers(1, 2), st.booleans())
def test_it_keeps_the_sizes_and_is_never_longer(seed, rings, pieces, cpus, place_cpu):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (rng.integers(16, 20), 2))
    where = {"cpu_xy": [(0, 0)]} if place_cpu else {"cpus": cpus}
    usual = Ring(rings=pieces, **where) if rings else Stripe(stripes=pieces, **where)
    before, after = (one.build(len(xy), xy) for one in (usual, usual.replace(order="shortest")))
    assert sizes(after) == sizes(before) and len(after.edges) == len(before.edges)
    backhaul_m = [graph.subgraph(["cpu0", "cpu1"]).size("length_m") for graph in (before, after)]
    assert after.size("length_m") - backhaul_m[1] <= before.size("length_m") - backhaul_m[0] + 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rings", [False, True])
def test_six_aps_get_the_best_of_all_orders(seed, rings):
    xy = np.random.default_rng(seed).uniform(0, 100, (6, 2)).tolist()

    def length_m(chain):
        way = [(0, 0), *chain, (0, 0)][0 if rings else 1 :]
        return sum(map(math.dist, way, way[1:]))

    best_m = min(length_m(order[:3]) + length_m(order[3:]) for order in itertools.permutations(xy))
    options = {"order": "shortest", "cpu_xy": (0, 0)}
    fronthaul = Ring(rings=2, **options) if rings else Stripe(stripes=2, **options)
    assert fronthaul.build(6, np.array(xy)).size("length_m") == pytest.approx(best_m, abs=0.01)


def test_the_factorys_eight_stripes_save_a_twentieth():
    stripes = {str(order): Stripe(stripes=8, order=order) for order in (None, "shortest")}
    factory = load_scenario(ROOT / "scenarios" / "factory.py").replace(fronthauls=stripes)
    usual, shortest = (one.graph.size("length_m") for one in prepare(factory, 0).routers.values())
    assert shortest < 0.95 * usual


@pytest.mark.parametrize("topology", [Stripe, Ring])
def test_the_word_as_people_type_it(topology):
    scenario = small(fronthauls={"serial": topology()})
    assert scenario.with_settings({"order": "Shortest"}).fronthauls["serial"].order == "shortest"
    with pytest.raises(InputError, match="shortest"):
        topology(order="short")
    assert topology(order="shortest").build(1, np.zeros((1, 2))).number_of_edges() == 1
    assert nx.is_connected(topology(order="shortest").build(3, None))
