"""Rescheduling only the part of a network that a cut changes, against rescheduling all of it."""

import networkx as nx
import numpy as np
import pytest
from helpers import nr, small, tdd
from hypothesis import given, settings
from hypothesis import strategies as st
from planning.test_law import pick

from cfsim import Area, Bfp, Graph, Link, Ring
from cfsim.network.schedule.figures import CutFigures, cables_in_use, planned_figures
from cfsim.network.schedule.scheduler import Scheduler
from cfsim.network.schedule.transfers import Transfers
from cfsim.protocols.receivers import SCHEMES
from cfsim.scenario.prepare import prepare

APS = 8
RECEIVERS = ["L3-lpmmse", "L4-mmse", "L4-sequential", "DL-mmse", "DL-lpmmse", "DL-team"]


def random_scenario(rng):
    """Rings, stripes and meshes that meet at one CPU. Equal lengths make routes tie."""
    graph, codec = nx.Graph(), pick(rng, None, Bfp(6))
    nodes = rng.permutation([f"ap{ap}" for ap in range(APS)] + ["hub"])
    for part in np.split(nodes, sorted(rng.choice(range(1, len(nodes)), 2, replace=False))):
        route = ["cpu0", *part.tolist()]
        nx.add_path(graph, route)
        for _ in range(pick(rng, 0, 1, 1, 2)):
            graph.add_edge(*rng.choice(route, 2, replace=False).tolist())
    unequal = rng.random() < 0.3
    for *_, edge in graph.edges(data=True):
        edge["link"] = Link(
            rate_bps=pick(rng, 1e9, 5e9, 5e9),
            codec=pick(rng, None, Bfp(3)) if unequal else codec,
            delay_s=pick(rng, 0, 0, 20e-6),
            loss=pick(rng, *[0] * 30, 0.01),
        )
    fronthaul = Graph(
        graph,
        deadline_s=pick(rng, None, None, 150e-6, 400e-6),
        pipelined=rng.random() < 0.3,
        ap_processing_s=pick(rng, 0, 2e-6, 40e-6),
        cpu_processing_s=pick(rng, 0, 100e-6),
    )
    receiver = pick(rng, *RECEIVERS)
    options = {
        "deployment": Area(aps=APS, antennas=2, ues=3, side_m=200, layout="perimeter"),
        "fronthauls": {"graph": fronthaul},
        "receivers": [receiver],
    }
    frames = [small(bandwidth_hz=1e6, **options), tdd("DU", 2, 1, **options)]
    return pick(rng, *frames, *([] if receiver.startswith("DL") else [nr(2, 1, **options)]))


def scheduler_of(scenario):
    ((name, receiver),) = scenario.pairs()
    drop = prepare(scenario, 0)
    fronthaul, router = scenario.fronthauls[name], drop.routers[name]
    return Scheduler(drop.radio, SCHEMES[receiver], fronthaul, router, drop.frame)


def check_cuts(seed):
    scheduler = scheduler_of(random_scenario(np.random.default_rng(seed)))
    router, quick = scheduler.association.router, CutFigures(scheduler)
    if quick.whole.left_out:
        return

    def with_the_whole(figures):
        both = figures, quick.whole
        return (
            max(figures.busiest_at_peak[1] for figures in both),
            max(figures.busiest_on_average[1] for figures in both),
            max(figures.latency_s for figures in both),
            figures.added_age_s,
            figures.left_out,
            figures.any_ap_works,
        )

    in_use = set(map(frozenset, cables_in_use(router)))
    for cut in router.graph.edges:
        plain = planned_figures(scheduler, cut)
        figures = quick.with_cut(cut) if frozenset(cut) in in_use else quick.whole
        assert with_the_whole(figures) == pytest.approx(with_the_whole(plain), abs=1e-12), cut
        rest = nx.restricted_view(router.graph, [], [cut])
        lost = set(router.graph) - nx.node_connected_component(rest, "cpu0") - {"hub"}
        assert router.aps_lost_by(cut) == sum(1 << int(ap[2:]) for ap in lost), cut


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_cuts_figures_are_those_of_rescheduling_the_whole_network(seed):
    check_cuts(seed)


@pytest.mark.parametrize("receiver", ["L4-mmse", "DL-mmse"])
def test_a_cut_of_one_ring_schedules_no_other_ring(receiver, monkeypatch):
    area = Area(aps=12, antennas=1, ues=2, side_m=100, layout="perimeter")
    scenario = tdd(deployment=area, fronthauls={"rings": Ring(rings=4)}, receivers=[receiver])
    scheduler = scheduler_of(scenario)
    quick, sizes, make = CutFigures(scheduler), [], Transfers.__init__

    def counting(transfers, *arguments):
        make(transfers, *arguments)
        sizes.append(len(transfers.parent))

    monkeypatch.setattr(Transfers, "__init__", counting)
    for cut in cables_in_use(scheduler.association.router):
        quick.with_cut(cut)
    assert sizes == [3] * 12
