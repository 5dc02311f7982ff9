"""Cables between APs at different heights."""

import json
import math

import networkx as nx
import numpy as np
import pytest
from helpers import small

from cfsim import Area, Graph, InputError, Ring, Star, Stripe, Tree, load_channels, run
from cfsim.scenario.prepare import prepare

ELL = [(0, 0), (80, 0), (80, 20), (20, 20), (20, 60), (0, 60)]
SHAPES = [Star(), Star(cpus=3), Stripe(), Stripe(stripes=2, cpus=2), Ring(rings=2), Tree()]


def cabled(fronthaul, ap_xy, **options):
    scenario = small(deployment=Area(ap_xy=ap_xy, ues=2, **options), fronthauls={"f": fronthaul})
    return prepare(scenario, 0).routers["f"].graph


@pytest.mark.parametrize(
    ("fronthaul", "cable_m"), [(Star(), 4), (Stripe(), 4), (Ring(), 8), (Tree(), 4)]
)
def test_two_aps_above_each_other(fronthaul, cable_m):
    area = Area(ap_xy=[(5, 5, 3), (5, 5, 7)], ue_xy=[(9, 9)])
    results = run(small(deployment=area, fronthauls={"f": fronthaul}, receivers=["L2-mr"]), jobs=1)
    assert results.summary.cable_m.item() == cable_m
    assert results.summary.latency_max_s.item() == pytest.approx(4 * 5e-9)


def test_a_cpu_is_as_high_as_its_nearest_ap():
    graph = cabled(Star(cpu_xy=(3, 0)), [(0, 0, 8), (15, 0, 3)])
    assert graph.nodes["cpu0"]["z"] == 8 and graph.size("length_m") == 3 + 13


def test_a_cpu_among_aps_above_each_other_takes_the_middle_storey():
    assert cabled(Star(), [(0, 0, 3), (0, 0, 11), (0, 0, 7)]).nodes["cpu0"]["z"] == 7


def test_switches_and_given_lengths():
    cables = nx.Graph([("ap0", "low"), ("ap1", "high"), ("low", "high"), ("low", "cpu0")])
    cables.add_edge("ap2", "high", length_m=7)
    cables.add_nodes_from(["low", "high"], x=3, y=0)
    graph = cabled(Graph(cables), [(0, 0, 3), (0, 0, 7), (50, 0, 20)])
    ends = [("ap0", "low"), ("ap1", "high"), ("low", "high"), ("ap2", "high"), ("low", "cpu0")]
    assert [graph.edges[pair]["length_m"] for pair in ends] == [3, 3, 4, 7, 0]
    assert graph.nodes["cpu0"]["z"] is None


def test_a_cable_rises_on_its_way_round_a_corner():
    graph = cabled(Stripe(), [(60, 20, 3), (20, 50, 27)], outline=ELL)
    assert graph.size("length_m") == pytest.approx(74)  # 40 + 30 along the floor, and 24 up


def test_orders_and_groups_follow_the_heights():
    tower = [(0, 0, z) for z in (12, 0, 20, 4, 16, 8)]
    assert cabled(Stripe(), tower).size("length_m") == 20
    assert cabled(Ring(), tower).size("length_m") == 40
    two = cabled(Star(cpus=2), tower)
    assert [two.nodes[cpu]["z"] for cpu in ("cpu0", "cpu1")] == [4, 16]
    assert two.size("length_m") == 8 + 8 + 12


def test_an_ap_joins_the_cpu_that_needs_least_cable():
    graph = cabled(Star(cpu_xy=[(0, 0), (20, 0)]), [(0, 0, 0), (20, 0, 30), (9, 0, 30)])
    assert graph.has_edge("ap2", "cpu1")


@pytest.mark.parametrize("fronthaul", SHAPES)
def test_lengths_are_the_distances_between_the_nodes(fronthaul):
    xyz = np.random.default_rng(1).uniform(0, 30, (12, 3))
    graph = cabled(fronthaul, xyz)
    at = {name: [*node["xy"], node["z"]] for name, node in graph.nodes(data=True)}
    for a, b, length_m in graph.edges(data="length_m"):
        assert length_m == pytest.approx(math.dist(at[a], at[b]))
    to_cpu_m = np.linalg.norm(xyz[:, :2] - at["cpu0"][:2], axis=1)
    # A CPU midway between the ends of two stripes has two nearest APs.
    assert at["cpu0"][2] in xyz[np.isclose(to_cpu_m, to_cpu_m.min()), 2]


@pytest.mark.parametrize("fronthaul", SHAPES)
def test_one_height_changes_no_cable(fronthaul):
    xy = np.random.default_rng(2).uniform(0, 30, (12, 2))
    high, flat = cabled(fronthaul, np.c_[xy, np.full(12, 2.7)]), fronthaul.build(12, xy)
    assert list(high.edges(data="length_m")) == list(flat.edges(data="length_m"))


def test_traced_sites_keep_their_heights(tmp_path):
    phases = np.random.default_rng(1).uniform(0, 7, (2, 1, 2, 60))
    np.save(tmp_path / "h.npy", 1e-5 * np.exp(1j * phases))
    site = load_channels(tmp_path / "h.npy", "ap antenna ue block", ap_xy=[(0, 0, 3), (0, 0, 7)])
    scenario = small(deployment=site, fronthauls={"f": Stripe()})
    out = tmp_path / "out"
    assert set(run(scenario, out, jobs=1, plots=False).summary.cable_m) == {4}

    # Only a folder from a release that did not record the heights may be resumed without them.
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    del record["scenario"]["deployment"]["ap_z"]
    (out / "run.json").write_text(json.dumps(record), encoding="utf-8")
    with pytest.raises(InputError, match="different scenario"):
        run(scenario, out, jobs=1, plots=False, resume=True)
    record["versions"]["cfsim"] = "1.2.0"
    (out / "run.json").write_text(json.dumps(record), encoding="utf-8")
    assert set(run(scenario, out, jobs=1, plots=False, resume=True).summary.cable_m) == {4}
