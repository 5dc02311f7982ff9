"""Cables stay inside the outline."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from helpers import facts
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import Area, Graph, InputError, Ring, Scenario, Star, Stripe, Tree, run
from cfsim.fronthaul.topologies.floor import Floor
from cfsim.fronthaul.topologies.routes import Router
from cfsim.scenario.notes.scenario_notes import scenario_notes
from cfsim.scenario.prepare import prepare

ELL = [(0, 0), (80, 0), (80, 20), (20, 20), (20, 60), (0, 60)]
YOU = [(0, 0), (30, 0), (30, 100), (20, 100), (20, 10), (10, 10), (10, 100), (0, 100)]
PARTITION = [(0, 0), (10, 0), (10, 8), (10, 0), (20, 0), (20, 10), (0, 10)]
ARMS = [(5, 20), (5, 60), (5, 100), (25, 20), (25, 60), (25, 100)]  # of the U


def built(fronthaul, corners, ap_xy):
    return fronthaul.build(len(ap_xy), np.array(ap_xy, float), None, Floor(corners))


@pytest.mark.parametrize(
    ("corners", "start", "end", "length_m"),
    [
        (ELL, (60, 20), (20, 50), 40 + 30),  # from wall to wall, where no wall is crossed
        (ELL, (80, 20), (20, 60), 60 + 40),
        (ELL, (32, 15), (17, 24), 13 + 5),
        (ELL, (40, 0), (0, 40), 40 * 2**0.5),  # it touches the corner
        (ELL, (0, 0), (80, 0), 80),
        (ELL, (20, 20), (20, 20), 0),
        (ELL, (50, 36), (17, 24), 34 + 5),  # from outside
        (YOU, (5, 22), (23, 14), 13 + 10 + 5),
        (YOU, (0, 100), (30, 100), 2 * math.hypot(10, 90) + 10),  # in line with two walls
        (YOU, (0, 10), (30, 10), 30),
        (PARTITION, (7, 4), (16, 0), 5 + 10),
        (PARTITION, (10, 4), (10, 10), 6),
    ],
)
def test_lengths_worked_out_by_hand(corners, start, end, length_m):
    turn = np.array([(0.6, 0.8), (-0.8, 0.6)])
    for order, place in itertools.product((1, -1), (np.eye(2), turn)):
        walls, (a, b) = (np.array(xy) @ place + (5e5, 6e6) for xy in (corners, [start, end]))
        floor = Floor(walls[::order])
        assert floor.lengths(np.array([a, b]), np.array([b, a])).diagonal() == pytest.approx(
            [length_m] * 2
        )
        assert built(Star(cpu_xy=b), walls[::order], [a]).size("length_m") == pytest.approx(
            length_m
        )


def stays_under(heights, a, b):
    """Exactly, on a floor of columns that are 2 m wide."""
    (x0, y0), (x1, y1) = sorted([a, b])
    for column, height in enumerate(heights):
        low, high = max(x0, 2 * column), min(x1, 2 * column + 2)
        if low < high and any(
            y0 + Fraction((y1 - y0) * (x - x0), x1 - x0) > height for x in (low, high)
        ):
            return False
    return True


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 6), min_size=2, max_size=6), st.randoms(use_true_random=False))
def test_ways_are_the_shortest_that_stay_inside(heights, random):
    """Whole numbers put many points on walls and in line with corners."""
    tops = [(2 * i + side, height) for i, height in enumerate(heights) for side in (0, 2)]
    corners = list(dict.fromkeys([(0, 0), *tops, (2 * len(heights), 0)]))
    spots = {
        (2 * i + x, y) for i, top in enumerate(heights) for x in range(3) for y in range(top + 1)
    }
    points = random.sample(sorted(spots), 6)
    sight = nx.Graph()
    for a, b in itertools.combinations({*corners, *points}, 2):
        if stays_under(heights, a, b):
            sight.add_edge(a, b, weight=math.dist(a, b))
    want = dict(nx.all_pairs_dijkstra_path_length(sight))
    floor, xy = Floor(corners), np.array(points, float)
    assert_allclose(floor.lengths(xy, xy), [[want[a][b] for b in points] for a in points])
    for a, b in itertools.combinations(points, 2):
        bends = floor.bends(np.array(a, float), np.array(b, float))
        legs = list(itertools.pairwise([a, *(tuple(map(int, bend)) for bend in bends), b]))
        assert all(stays_under(heights, *leg) for leg in legs)
        assert sum(math.dist(*leg) for leg in legs) == pytest.approx(want[a][b])


def test_a_stripe_goes_down_one_arm_and_up_the_other():
    across = 2 * math.hypot(5, 10) + 10
    stripe = built(Stripe(), YOU, ARMS)
    assert stripe.size("length_m") == pytest.approx(4 * 40 + across)
    assert stripe.has_edge("ap0", "ap3")
    assert built(Ring(), YOU, ARMS).size("length_m") < 2 * (4 * 40 + across)


def test_the_nearest_cpu_is_the_nearest_by_cable():
    graph = built(Star(cpu_xy=[(5, 20), (25, 100)]), YOU, ARMS)
    homes = Router(graph).home
    assert [homes[f"ap{ap}"] for ap in range(6)] == ["cpu0"] * 4 + ["cpu1"] * 2
    backhaul_m = math.hypot(5, 10) + 10 + math.hypot(5, 90)
    assert graph.edges["cpu0", "cpu1"]["length_m"] == pytest.approx(backhaul_m)


@pytest.mark.parametrize("fronthaul", [Star(cpus=2), Stripe(stripes=2), Tree()])
def test_groups_of_aps_do_not_span_the_gap(fronthaul):
    graph = built(fronthaul, YOU, ARMS)
    graph.remove_nodes_from(["cpu0"] if fronthaul.cpus == 1 else [])
    graph.remove_edges_from([("cpu0", "cpu1")])
    arms = {frozenset(n for n in own if "ap" in n) for own in nx.connected_components(graph)}
    assert arms == {frozenset(["ap0", "ap1", "ap2"]), frozenset(["ap3", "ap4", "ap5"])}


@pytest.mark.parametrize("fronthaul", [Star(), Tree(), Ring(order=[0, 1])])
def test_a_cpu_moves_to_the_nearest_point_inside(fronthaul):
    graph = built(fronthaul, ELL, [(80, 10), (0, 60)])  # their middle is (40, 35)
    assert_allclose(graph.nodes["cpu0"]["xy"], (40, 20))
    want_m = math.hypot(40, 10) + 20 + math.hypot(20, 40)
    assert sum(m for *_, m in graph.edges("cpu0", data="length_m")) == pytest.approx(want_m)


def test_a_given_length_stays():
    cables = nx.Graph([("ap0", "hub"), ("ap1", "hub", {"length_m": 7}), ("hub", "cpu0")])
    cables.add_node("hub", x=20, y=50)
    graph = built(Graph(cables), ELL, [(60, 20), (70, 20)])
    assert [graph.edges[n, "hub"]["length_m"] for n in ("ap0", "ap1", "cpu0")] == [70, 7, 0]


@pytest.mark.parametrize("fronthaul", [Star(cpus=3), Stripe(stripes=2), Ring(), Tree()])
def test_a_convex_outline_changes_nothing(fronthaul):
    xy = np.random.default_rng(0).uniform(0, 100, (20, 2))  # most are outside
    inside, free = (
        built(fronthaul, [(0, 0), (30, 0), (60, 0), (0, 50)], xy),
        built(fronthaul, None, xy),
    )
    assert list(inside.edges(data="length_m")) == list(free.edges(data="length_m"))
    assert_array_equal(inside.nodes["cpu0"]["xy"], free.nodes["cpu0"]["xy"])


def test_walls_that_cross_are_refused():
    with pytest.raises(InputError, match="no way inside the outline"):
        built(Stripe(), [(0, 0), (30, 20), (30, 0), (0, 10)], [(1, 5), (29, 5)])


def on_the_ell(fronthaul, **options):
    options = {"ap_xy": [(60, 20), (20, 50)], "ue_xy": [(5, 5)], "antennas": 1} | options
    area = Area(outline=ELL, **options)
    return Scenario(deployment=area, fronthauls={"f": fronthaul}, receivers=["L2-mr"], blocks=2)


def notes_of(scenario):
    return list(scenario_notes(scenario, prepare(scenario, 0)))


def test_a_run_counts_the_cable_and_its_delay():
    results = run(on_the_ell(Stripe()), jobs=1)
    assert results.summary.cable_m.item() == 70
    assert results.summary.latency_max_s.item() == pytest.approx(70 * 5e-9)


def test_notes_name_what_is_outside_and_give_no_advice_that_was_followed():
    on_the_walls = on_the_ell(Star(), ap_xy=[(60, 20.05), (20, 50)])
    assert not [note for note in notes_of(on_the_walls) if "outline" in note]
    outside = on_the_ell(Star(cpu_xy=(-3, -4)), ap_xy=[(60, 21), (9, 9)], ap_names=["a", "b"])
    note = facts(notes_of(outside), "nodes-outside-outline")
    assert note == {"nodes": ["a", "cpu0 on f"], "gap_m": pytest.approx(5)}
    inward = on_the_ell(Star(), ap_xy=[(10, 10), (0, 0)], azimuth_deg="inward", antennas=2)
    (note,) = (note for note in notes_of(inward) if note.code == "aps-far-from-walls")
    assert note.facts == {"aps": [0]} and "outline" not in note
