"""The planner's choice, against running every design in full."""

from functools import cache, partial

import networkx as nx
import numpy as np
import pytest
from helpers import facts, nr, small, tdd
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
from cfsim.errors import Caution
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


class PlainRuns:
    """Every design of a small site, whole and with each cable cut, run without the planner."""

    def __init__(self, frame, seed):
        make, self.rates = FRAMES[frame]
        self.scenario = make(
            deployment=site(seed),
            fronthauls={"stripe": Stripe(), "ring": Ring()},
            receivers=["L3-mmse", "L4-mmse"] if frame == "nr" else ["L4-mmse", "DL-mmse"],
            drops=DROPS,
            training_blocks=10,
            seed=seed,
        )
        shapes = {("stripe", n): Stripe(stripes=n) for n in (1, 2, 3, 4)}
        shapes |= {("ring", n): Ring(rings=n) for n in (1, 2)}
        self.cuts, self.costs, self.summaries, self.se_tables = {}, {}, {}, {}
        for key, shape in shapes.items():
            graph = prepare(self.scenario.replace(fronthauls={"f": shape}), 0).routers["f"].graph
            self.cuts[key] = {"whole": shape} | {
                " - ".join(sorted(ends)): shape.replace(outages=[Outage(ends)])
                for ends in graph.edges
            }
            for index, rate in enumerate(self.rates):
                ports = 200 * (1 + index) * len(graph.edges)
                self.costs[(*key, rate)] = ports + graph.size("length_m") + 1100
                # Traffic is the same in every drop, so one drop gives the loads and latencies.
                self.summaries[(*key, rate)] = self._run(self.cuts[key], rate, drops=1).summary

    def _run(self, fronthauls, rate, drops):
        link = Link(rate_bps=rate)
        rated = {name: fronthaul.replace(link=link) for name, fronthaul in fronthauls.items()}
        return run(self.scenario.replace(fronthauls=rated, drops=drops))

    def se(self, name, pieces, cut):
        """The SE table of all the drops. It is the same at every rate, and is run on demand."""
        if (name, pieces, cut) not in self.se_tables:
            fronthauls = {cut: self.cuts[name, pieces][cut]}
            self.se_tables[name, pieces, cut] = self._run(fronthauls, self.rates[0], DROPS).se
        return self.se_tables[name, pieces, cut]

    def summary(self, row, asked):
        """The summary of each network that the requirements cover, for one row of a plan."""
        summary = self.summaries[row.fronthaul, row.pieces, row.rate_bps]
        summary = summary[summary.receiver.isin([row.uplink, row.downlink])]
        return summary if asked.cuts else summary[summary.fronthaul == "whole"]

    def passes(self, row, asked):
        summary = self.summary(row, asked)
        if not summary.works.all() or summary.needed_utilisation.max() > asked.load:
            return False
        if summary.latency_max_s.max() > (asked.latency_s or np.inf):
            return False
        # One failing cut settles it, so the likeliest goes first. To pass, all must be run.
        likeliest = " - ".join(sorted(row.worst_cut.split(" - ")))
        for cut in sorted(summary.fronthaul.unique(), key=lambda cut: cut != likeliest):
            se = self.se(row.fronthaul, row.pieces, cut)
            for receiver, bps in (row.uplink, asked.uplink_bps), (row.downlink, asked.downlink_bps):
                if bps and (se.throughput_bps[se.receiver == receiver] >= bps).mean() < SHARE:
                    return False
        return True


@pytest.mark.parametrize(("frame", "seed"), [("paper", 1), ("nr", 2), ("tdd", 3)])
def test_the_choice_is_the_cheapest_that_passes_in_full(frame, seed):
    runs = PlainRuns(frame, seed)
    whole = runs.se("stripe", 1, "whole")
    median = whole.groupby("receiver", sort=False).throughput_bps.median().tolist()
    quickest = [rows.latency_max_s[rows.fronthaul == "whole"] for rows in runs.summaries.values()]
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
        answer = plan(runs.scenario, asked, catalogue_of(runs.rates), max_drops=DROPS)
        passing = []
        for row in answer.table.itertuples():
            assert row.cost == pytest.approx(runs.costs[row.fronthaul, row.pieces, row.rate_bps])
            if row.verdict == "dearer":
                assert row.cost > answer.best.cost, row
            elif row.verdict != "undecided":
                assert row.verdict == ("passes" if runs.passes(row, asked) else "fails"), row
            if row.verdict == "passes":
                passing.append(row.cost)
            if row.cause != "load" and row.cause != "latency_s":  # then every cut was scheduled
                counted = runs.summary(row, asked)
                assert row.load == pytest.approx(counted.needed_utilisation.max()), row
                assert row.latency_s == pytest.approx(counted.latency_max_s.max(), abs=1e-12), row
        assert (answer.best is None) == (not passing)
        assert answer.best is None or answer.best.cost == min(passing)
        costs.add(min(passing, default=None))
    assert len(costs) > 1


@cache
def least_cost(seed, asked, **prices):
    shapes = {"stripe": Stripe(), "ring": Ring()}
    scenario = small(deployment=site(seed), fronthauls=shapes, receivers=["L4-mmse"], blocks=3)
    best = plan(scenario, asked, catalogue_of([3e9, 9e9], **prices), max_drops=10).best
    return np.inf if best is None else best.cost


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
    cost = partial(least_cost, data.draw(st.integers(0, 9)))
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
    with pytest.warns(Caution):
        answer = plan(scenario, asked, catalogue_of([1e10]), max_drops=5)
    too_few = facts(answer.notes, "max-drops-too-few")
    assert too_few == {"ues": 5, "needed_drops": 18, "share": 0.95, "max_drops": 5}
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
    downlinks = [] if frame == "nr" else ["DL-pmmse", "DL-mr"]
    # A plan with receivers for only one direction has a design for each, and all cost the same.
    designs = {}
    for direction, choices in ("uplink", receivers), ("downlink", downlinks):
        if choices:
            catalogue = catalogue_of([9 * rates[1]])
            answer = plan(scenario.replace(receivers=choices), Requirements(), catalogue)
            designs |= {getattr(row, direction): row for row in answer.table.itertuples()}
    summary = run(answer.scenario.replace(receivers=[*receivers, *downlinks])).summary
    assert len(summary) == len(designs) == len(receivers) + len(downlinks)
    for counted in summary.itertuples():
        receiver, design = counted.receiver, designs[counted.receiver]
        assert design.verdict == "passes", receiver
        # After a loss, L4-sequential sends a slot's matrices again, which no schedule foresees.
        resends = receiver == "L4-sequential" and fronthaul.link.loss and frame != "paper"
        assert resends or design.load == pytest.approx(counted.needed_utilisation), receiver
        assert design.cable_m == pytest.approx(counted.cable_m)
        # It allows for a loss, or a queue between CPUs, which may not come about.
        assert design.latency_s >= counted.latency_max_s - 1e-12, receiver
        if isinstance(fronthaul, Tree):
            assert design.latency_s == pytest.approx(counted.latency_max_s, abs=1e-12)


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
