"""User-centric clusters and several CPUs."""

import networkx as nx
import numpy as np
import pytest
from helpers import DATA, of, reference, se, small, traced
from numpy.testing import assert_allclose

from cfsim import Area, Bfp, Drop, Graph, InputError, Link, Star, Stripe, load_drop, run

CLUSTERED = ["L2-lpmmse", "L3-lpmmse", "L4-pmmse"]
AREA = Area(aps=12, antennas=2, ues=8, side_m=600)


def test_when_every_ap_serves_every_ue_they_are_the_papers_receivers():
    results = run(
        small(receivers=[*CLUSTERED, "L2-mmse", "L3-mmse", "L4-mmse"], serves=np.ones((6, 4)))
    )
    for clustered in CLUSTERED:
        ours, papers = of(results.se, clustered), of(results.se, clustered[:3] + "mmse")
        assert_allclose(ours[["se", "se_bound"]], papers[["se", "se_bound"]], atol=1e-4)


def test_an_ap_sends_only_its_own_ues_and_a_stripe_carries_the_union():
    serves = reference("9x2")["serves"].astype(bool)
    fronthauls = {"star": Star(), "stripe": Stripe(order=range(9))}
    scenario = small(
        deployment=load_drop(DATA / "exact" / "9x2.npz"),
        fronthauls=fronthauls,
        receivers=["L3-lpmmse"],
        blocks=1,
    )
    sent = traced(scenario).links.query("kind == 'estimate'").sort_values("src")
    assert list(of(sent, fronthaul="star").scalars) == list(24 * serves.sum(axis=1))
    assert list(of(sent, fronthaul="stripe").scalars) == list(
        24 * (serves.cumsum(axis=0) > 0).sum(axis=1)
    )


def test_an_ap_that_serves_nobody_only_relays():
    serves = np.ones((6, 4))
    serves[[0, 3]] = 0
    results = traced(
        small(fronthauls={"s": Stripe(order=range(6))}, receivers=CLUSTERED, serves=serves)
    )
    assert "ap0" not in set(results.links.src)
    assert (results.latency.complete == 1).all()


def test_with_a_perfect_backhaul_the_number_of_cpus_changes_no_se():
    fronthauls = {"1": Star(), "3": Star(cpus=3), "12": Star(cpus=12), "stripes": Stripe(cpus=4)}
    results = run(
        small(
            deployment=AREA,
            fronthauls=fronthauls,
            receivers=[*CLUSTERED, "L3-mmse", "L4-zf"],
            blocks=10,
        )
    )
    for name in fronthauls:
        assert_allclose(se(results, fronthaul=name), se(results, fronthaul="1"), atol=1e-4)


def test_what_crosses_the_backhaul_by_hand():
    """CPUs in a line, each with one AP and one UE. Only ap0 serves the others' UEs too."""
    graph = nx.Graph(
        [("ap0", "cpu0"), ("ap1", "cpu1"), ("ap2", "cpu2"), ("cpu0", "cpu1"), ("cpu1", "cpu2")]
    )
    drop = Drop(R=(1 + 5 * np.eye(3))[..., None, None])
    serves = [[1, 1, 1], [0, 1, 0], [0, 0, 1]]
    fronthauls = {"g": Graph(graph, link=Link(delay_s=1e-6))}
    results = traced(
        small(deployment=drop, fronthauls=fronthauls, receivers=CLUSTERED, serves=serves, blocks=1)
    )
    links = results.links[
        results.links.src.str.startswith("cpu") & results.links.kind.isin(["data", "estimate"])
    ]
    carried = links.set_index(["receiver", "src", "dst"]).scalars.to_dict()
    assert carried == {
        **{(receiver, "cpu0", "cpu1"): 2 * 24 for receiver in CLUSTERED[:2]},
        **{(receiver, "cpu1", "cpu2"): 24 for receiver in CLUSTERED},
        ("L4-pmmse", "cpu0", "cpu1"): 24,  # once, though two CPUs need it
    }
    assert_allclose(results.latency.max_s, 3e-6)


def test_the_backhaul_buys_se_and_can_be_damaged():
    backhauls = {
        "perfect": Star(cpus=4),
        "alone": Star(cpus=4, cooperate=False),
        "lossy": Star(cpus=4, backhaul=Link(loss=0.5)),
        "late": Star(cpus=4, backhaul=Link(delay_s=1e-3), deadline_s=1e-4),
        "coarse": Star(cpus=4, backhaul=Link(codec=Bfp(2))),
    }
    results = run(
        small(
            deployment=AREA,
            fronthauls=backhauls,
            receivers=["L2-lpmmse", "L3-mmse", "L4-pmmse"],
            blocks=30,
            tau_p=4,
        )
    )
    mean = results.summary.set_index(["receiver", "fronthaul"]).se_mean
    assert mean["L4-pmmse", "alone"] < mean["L4-pmmse", "lossy"] < mean["L4-pmmse", "perfect"]
    assert mean["L3-mmse", "coarse"] < mean["L3-mmse", "perfect"]
    for receiver in ("L2-lpmmse", "L4-pmmse"):
        assert_allclose(se(results, receiver, "late"), se(results, receiver, "alone"), atol=1e-4)
    alone = of(results.links, fronthaul="alone")
    assert not (alone.src.str.startswith("cpu") & alone.dst.str.startswith("cpu")).any()


def test_cpus_that_need_each_other_must_be_linked():
    graph = nx.Graph([("ap0", "cpu0"), ("ap1", "cpu1")])
    scenario = small(deployment=Drop(R=np.ones((2, 2, 1, 1))), fronthauls={"g": Graph(graph)})
    with pytest.raises(InputError, match="cpu0 needs APs of cpu1"):
        run(scenario)


def test_the_load_per_ap_does_not_grow_with_the_area():
    loads = []
    for scale in (1, 2, 4):
        area = Area(aps=16 * scale**2, antennas=1, ues=8 * scale**2, side_m=400 * scale)
        scenario = small(
            deployment=area,
            receivers=["L3-lpmmse"],
            pilots="user-centric",
            blocks=1,
            training_blocks=2,
        )
        loads.append(run(scenario).summary.total_bps.item() / area.aps)
    assert_allclose(loads, 2 * 24 * 64 / 1.3e-6, rtol=0.1)


@pytest.mark.parametrize("receiver", ["L3-mmse", "L4-mmse"])
def test_plain_samples_are_quantised_at_the_first_codec_that_they_meet(receiver):
    """So a coded link after a plain one gives just what the coded link alone would."""
    coded = {"link": Link(codec=Bfp(3))}
    graphs = {
        "direct": [("ap0", "cpu0", coded)],
        "switch": [("ap0", "hub"), ("hub", "cpu0", coded)],
        "twice": [("ap0", "hub", coded), ("hub", "cpu0", {"codec": Bfp(2)})],
    }
    fronthauls = {name: Graph(nx.Graph(edges)) for name, edges in graphs.items()}
    area = Area(aps=1, antennas=2, ues=2, side_m=50)
    results = run(small(deployment=area, fronthauls=fronthauls, receivers=[receiver]))
    assert_allclose(se(results).reshape(3, 2), [se(results, fronthaul="direct")] * 3)
    last = results.links.query("dst == 'cpu0' and kind in ['data', 'estimate']")
    assert list(last.bits) == [30 * 2 * 2 * 80] * 3


def test_a_backhaul_codec_applies_behind_a_stripe():
    fronthauls = {"s": Stripe(cpus=2, backhaul=Link(codec=Bfp(9)))}
    links = run(
        small(deployment=AREA, fronthauls=fronthauls, receivers=["L3-mmse", "L4-mmse"])
    ).links
    between = links[links.src.str.startswith("cpu") & links.kind.isin(["data", "estimate"])]
    assert len(between) == 4
    assert_allclose(between.bits / between.scalars, 224 / 12)
