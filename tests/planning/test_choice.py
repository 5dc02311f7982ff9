"""The planner's choice, against running every design in full."""

import itertools
from functools import cache

import networkx as nx
import numpy as np
import pytest
from helpers import nr, small, tdd
from hypothesis import given, settings
from hypothesis import strategies as st
from pinned.cases import PROTOCOLS

from cfsim import (
    Area,
    Bfp,
    Catalogue,
    Drop,
    Graph,
    Link,
    Outage,
    Price,
    Requirements,
    Ring,
    Star,
    Stripe,
    Tree,
    plan,
    run,
)
from cfsim.scenario.prepare import prepare

# For each frame: how to make it, and port rates round what one to four APs need.
FRAMES = {
    "paper": (lambda **options: small(blocks=12, **options), [3e9, 9e9]),
    "nr": (lambda **options: nr(prbs=12, slots=1, **options), [6e8, 1.5e9]),
    "tdd": (lambda **options: tdd("SU", 12, 1, special_down=2, **options), [6e8, 1.5e9]),
}
DROPS, SHARE = 10, 0.7


def site(seed):
    ap_xy = np.random.default_rng(seed).uniform(0, 100, (4, 2))
    return Area(ap_xy=ap_xy, antennas=2, ues=5, side_m=100)


def catalogue_of(rates, cable_per_m=1.0, port=100):
    ports = {rate: Price(cost=port * (1 + i), power_w=1 + i) for i, rate in enumerate(rates)}
    return Catalogue(ports=ports, cable_per_m=cable_per_m, ap=Price(50, 7), cpu=Price(cost=900))


@cache
def in_full(frame, seed):
    """A scenario, and for each design and cut its cost, its summary and its UEs' throughputs."""
    make, rates = FRAMES[frame]
    receivers = ["L3-mmse", "L4-mmse"] if frame == "nr" else ["L4-mmse", "DL-mmse"]
    shapes = {"stripe": Stripe(), "ring": Ring()}
    scenario = make(deployment=site(seed), fronthauls=shapes, receivers=receivers, drops=DROPS)
    scenario = scenario.replace(training_blocks=10, seed=seed)
    tried = [("stripe", n, Stripe(stripes=n)) for n in (1, 2, 3, 4)]
    tried += [("ring", n, Ring(rings=n)) for n in (1, 2)]
    found = {}
    for (name, pieces, shape), rate in itertools.product(tried, rates):
        shape = shape.replace(link=Link(rate_bps=rate))
        graph = prepare(scenario.replace(fronthauls={"f": shape}), 0).routers["f"].graph
        cuts = {f"{a}{b}": shape.replace(outages=[Outage((a, b))]) for a, b in graph.edges}
        # Traffic is the same in every drop. SE is the same at every rate.
        drops = DROPS if rate == rates[0] else 1
        results = run(scenario.replace(fronthauls={"whole": shape, **cuts}, drops=drops))
        se = results.se if drops > 1 else found[name, pieces, rates[0]][2]
        cost = 200 * (1 + rates.index(rate)) * len(graph.edges) + graph.size("length_m") + 1100
        found[name, pieces, rate] = cost, results.summary, se
    return scenario, found


def really_passes(row, found, asked):
    _, summary, se = found[row.fronthaul, row.pieces, row.rate_bps]
    names = {"uplink_bps": row.uplink, "downlink_bps": row.downlink}
    own = summary[summary.receiver.isin(names.values())]
    own = own if asked.cuts else own[own.fronthaul == "whole"]
    fits = own.works.all() and own.needed_utilisation.max() <= asked.load
    fits = fits and own.latency_max_s.max() <= (asked.latency_s or np.inf)
    for option, name in names.items():
        if target := getattr(asked, option):
            rows = se[(se.receiver == name) & se.fronthaul.isin(own.fronthaul)]
            fits = (
                fits
                and (rows.throughput_bps >= target).groupby(rows.fronthaul).mean().min() >= SHARE
            )
    return fits, own


@pytest.mark.parametrize(("frame", "seed"), [("paper", 1), ("nr", 2), ("tdd", 3)])
def test_the_choice_is_the_cheapest_that_passes_in_full(frame, seed):
    scenario, found = in_full(frame, seed)
    whole = next(iter(found.values()))[2].query("fronthaul == 'whole'")
    median = whole.groupby("receiver", sort=False).throughput_bps.median().tolist()
    quickest = [one[1].query("fronthaul == 'whole'").latency_max_s for one in found.values()]
    latency_s = 1.01 * min(map(min if frame == "nr" else max, quickest))  # one receiver, or both
    costs = set()
    for cuts, part, latency in [
        (0, 0.2, None),
        (1, 0.05, None),
        (1, 0.7, None),
        (0, 0.1, latency_s),
    ]:
        down = None if frame == "nr" else part * median[1]
        asked = Requirements(
            uplink_bps=part * median[0],
            downlink_bps=down,
            share=SHARE,
            cuts=cuts,
            latency_s=latency,
        )
        answer = plan(scenario, asked, catalogue_of(FRAMES[frame][1]), max_drops=DROPS)
        passing = []
        for row in answer.table.itertuples():
            fits, counted = really_passes(row, found, asked)
            assert row.cost == pytest.approx(found[row.fronthaul, row.pieces, row.rate_bps][0])
            assert row.verdict in ("undecided", "dearer", "passes" if fits else "fails"), row
            passing += [row.cost] * bool(fits and row.verdict != "undecided")
            if row.cause != "load" and row.cause != "latency_s":  # then every cut was scheduled
                assert row.load == pytest.approx(counted.needed_utilisation.max()), row
                assert row.latency_s == pytest.approx(counted.latency_max_s.max(), abs=1e-12), row
        assert (answer.best is None) == (not passing)
        assert answer.best is None or answer.best.cost == min(passing)
        costs.add(min(passing, default=None))
    assert len(costs) > 1


@settings(max_examples=6)
@given(st.data())
def test_stricter_is_never_cheaper_and_a_lower_price_never_dearer(data):
    ladders = {
        "uplink_bps": [2e6, 1e7, 2e7, 4e7],
        "share": [0.5, 0.7, 0.8],
        "latency_s": [None, 4e-6, 1.5e-6],
        "load": [1.0, 0.8, 0.4],
        "cuts": [0, 1],
    }
    steps = {name: data.draw(st.integers(0, len(own) - 2)) for name, own in ladders.items()}
    lax = Requirements(**{name: ladders[name][step] for name, step in steps.items()})
    shapes = {"stripe": Stripe(), "ring": Ring()}
    scenario = small(deployment=site(data.draw(st.integers(0, 9))), fronthauls=shapes, blocks=6)
    scenario = scenario.replace(receivers=["L4-mmse"])

    def cost(asked, **prices):
        best = plan(scenario, asked, catalogue_of([3e9, 9e9], **prices), max_drops=10).best
        return np.inf if best is None else best.cost

    usual = cost(lax)
    for name in data.draw(st.permutations(list(ladders)))[:2]:
        assert cost(lax.replace(**{name: ladders[name][steps[name] + 1]})) >= usual
    assert cost(lax, **data.draw(st.sampled_from([{"cable_per_m": 0.1}, {"port": 10}]))) <= usual


def test_a_ring_that_fits_only_while_it_is_whole():
    """An AP needs 2.56 Gbit/s, and each half of the ring has two."""
    ring = {"ring": Ring(order=range(4))}
    scenario = small(deployment=site(0), fronthauls=ring, receivers=["L4-mmse"])
    whole, cut = (plan(scenario, Requirements(cuts=n), catalogue_of([6.17e9])) for n in (0, 1))
    assert whole.best.load == pytest.approx(0.83, abs=0.001) and cut.best is cut.scenario is None
    assert cut.table.reason.item() in (
        "ap3 -> cpu0 needs 166% when ap0 - cpu0 is cut",
        "ap0 -> cpu0 needs 166% when ap3 - cpu0 is cut",
    )


def test_the_closest_is_judged_with_its_worst_cut_too():
    """The stripe is cheaper, and as good while it is whole. But one cut leaves it no AP."""
    shapes = {"stripe": Stripe(order=range(4)), "ring": Ring(order=range(4))}
    scenario = small(deployment=site(0), fronthauls=shapes, receivers=["L4-mmse"], blocks=6)
    answer = plan(scenario, Requirements(uplink_bps=1e9, cuts=1), catalogue_of([2e10]))
    assert answer.best is None and "ring" in str(answer).splitlines()[1]
    assert answer.table.reason.tolist()[0] == "no AP is left when ap3 - cpu0 is cut"
    assert answer.table.reason.tolist()[1].startswith("none of the UEs get 1 Gbit/s going up")


def test_of_equal_costs_the_one_with_most_to_spare():
    """With five UEs and two antennas, Level 4 needs less of a star's links than Level 2 does."""
    scenario = small(deployment=site(0), receivers=["L2-mr", "L4-mr", "L3-mr"])
    answer = plan(scenario, Requirements(), catalogue_of([1e10]))
    assert (answer.table.verdict == "passes").all() and answer.best.uplink == "L4-mr"
    assert answer.table.downlink.isna().all()
    assert answer.best.power_w == 8 * 1 + 4 * 7


def test_a_cheaper_design_that_is_undecided_is_never_chosen():
    scenario = small(deployment=site(1), receivers=["L4-mmse"], blocks=6, tau_p=5)
    asked = Requirements(uplink_bps=1.0)  # all reach it, but 25 UEs cannot show that 95% do
    answer = plan(scenario, asked, catalogue_of([1e10]), max_drops=5)
    assert answer.best is None and answer.table.verdict.item() == "undecided"
    assert "5 drops cannot tell whether 95% of the UEs get" in answer.table.reason.item()
    assert plan(scenario, asked, catalogue_of([1e10])).best.drops_run > 5


def test_the_same_ues_in_every_drop_are_judged_one_by_one():
    drop = Drop(R=np.array([1.0, 1e-2]).reshape(1, 2, 1, 1) * np.ones((3, 1, 1, 1)))
    scenario = small(deployment=drop, receivers=["L4-mmse"], blocks=40)
    weak, strong = sorted(run(scenario).se.throughput_bps)
    for bps, share, verdict in [
        (weak / 2, 1, "passes"),
        (2 * weak, 0.6, "fails"),
        (2 * weak, 0.5, "passes"),
    ]:
        table = plan(
            scenario, Requirements(uplink_bps=bps, share=share), catalogue_of([1e10])
        ).table
        assert (table.verdict.item(), table.drops_run.item()) == (verdict, 5)
    assert strong > 3 * weak


def hub():
    graph = nx.Graph([("ap0", "hub"), ("ap1", "hub"), ("ap2", "cpu1"), ("ap3", "cpu1")])
    graph.add_edge("hub", "cpu0", rate_bps=1e6, length_m=40)
    graph.add_edge("cpu0", "cpu1", link=Link(rate_bps=1e6, codec=Bfp(8)))
    return graph


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(
    "fronthaul",
    [
        Graph(hub()),
        Tree(link=Link(codec=Bfp(9)), pipelined=True),
        Star(cpus=2, deadline_s=1e-4),
        Ring(link=Link(loss=0.2), deadline_s=2e-4, order=range(4)),
        Ring(outages=[Outage("ap1")], order=range(4)),
    ],
    ids=["graph", "tree", "two CPUs", "lossy", "outage"],
)
def test_the_schedules_figures_are_the_counted_ones(frame, fronthaul):
    make, rates = FRAMES[frame]
    receivers = ["L1-mr", "L3-lpmmse", "L4-sequential", *PROTOCOLS[:2]]
    options = {"deployment": site(4), "fronthauls": {"f": fronthaul}, "drops": 2}
    scenario = make(receivers=receivers, training_blocks=8, **options)
    for receiver in [*receivers, *["DL-pmmse", "DL-mr"] * (frame != "nr")]:
        answer = plan(
            scenario.replace(receivers=[receiver]), Requirements(), catalogue_of([9 * rates[1]])
        )
        (counted,) = answer.results.summary.itertuples()
        # After a loss, L4-sequential sends a slot's matrices again, which no schedule foresees.
        resends = receiver == "L4-sequential" and fronthaul.link.loss and frame != "paper"
        assert resends or answer.best.load == pytest.approx(counted.needed_utilisation), receiver
        assert answer.best.cable_m == pytest.approx(counted.cable_m)
        # It allows for a loss, or a queue between CPUs, which may not come about.
        assert answer.best.latency_s >= counted.latency_max_s - 1e-12, receiver
        if isinstance(fronthaul, Tree):
            assert answer.best.latency_s == pytest.approx(counted.latency_max_s, abs=1e-12)


def test_points_of_vary_are_designs_too():
    area = Area(aps=4, antennas=2, ues=5, side_m=300)
    scenario = small(deployment=area, receivers=["L4-mmse"], blocks=8, drops=20)
    reached = [
        run(scenario.with_settings({"aps": n})).se.throughput_bps.median() for n in (4, 9, 16)
    ]
    asked = Requirements(uplink_bps=np.sqrt(reached[0] * reached[1]), share=0.5)
    answer = plan(scenario, asked, catalogue_of([1e10]), {"aps": [16, 4, 9]})
    assert answer.table[["aps", "verdict"]].values.tolist() == [
        [4, "fails"],
        [9, "passes"],
        [16, "dearer"],
    ]
    assert answer.scenario.deployment.aps == 9
