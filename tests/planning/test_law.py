"""A plan's verdict is what running that design with every cut would give.

Each case is a random small graph, which is planned and also run plainly, at two port rates, whole
and with each cable cut. The runs are as short as the planner's trials, so the two see the same
samples. To try many more cases: LAW_CASES=300 python -m pytest tests/planning/test_law.py
"""

import itertools
import math
import os
from collections import defaultdict
from operator import attrgetter
from unittest.mock import patch

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import nr, small, tdd
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cfsim import Area, Bfp, Catalogue, Graph, Ldpc, Link, Outage, Price, Requirements, plan, run
from cfsim.network.schedule.figures import planned_figures
from cfsim.planning import designs
from cfsim.planning.designs import at_rate, designs_of, user_name, variant_of
from cfsim.planning.screening import NetworkScreen
from cfsim.planning.shortcuts import signals_key
from cfsim.protocols.receivers import SCHEMES
from cfsim.results.summary import link_loads
from cfsim.running.jobs import probe
from cfsim.scenario.prepare import prepare

APS, DROPS, SHARE = 4, 3, 0.5
UPLINKS = ["L2-mr", "L3-mmse", "L3-lpmmse", "L4-mmse", "L4-mmse", "L4-pmmse", "L4-sequential"]
DOWNLINKS = ["DL-mmse", "DL-mmse", "DL-pmmse", "DL-lmmse", "DL-lpmmse", "DL-team"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_graph(rng, cpus, codec):
    """A random tree with up to two more cables, so that it has rings and spurs."""
    others = [f"ap{ap}" for ap in range(APS)] + [f"cpu{cpu}" for cpu in range(1, cpus)]
    nodes = ["cpu0", *rng.permutation(others + pick(rng, [], [], ["hub"])).tolist()]
    graph = nx.Graph(
        (node, pick(rng, *nodes[:i], nodes[i - 1])) for i, node in enumerate(nodes) if i
    )
    for _ in range(pick(rng, 0, 1, 1, 2)):
        graph.add_edge(*pick(rng, *sorted(map(sorted, nx.non_edges(graph)))))
    unequal = rng.random() < 0.3
    for *_, edge in graph.edges(data=True):
        own_codec = pick(rng, None, Bfp(3), Bfp(9)) if unequal else codec
        edge["link"] = Link(codec=own_codec, delay_s=pick(rng, None, None, 4e-6))
    return graph


def random_case(seed):
    """A scenario, and two port rates round what its links need."""
    rng = np.random.default_rng(seed)
    frame = pick(rng, "paper", "paper", "nr", "tdd", "tdd")
    receiver = pick(rng, *(UPLINKS if frame == "nr" else pick(rng, UPLINKS, DOWNLINKS)))
    cpus = 1 if receiver == "DL-team" else pick(rng, 1, 1, 2, 3)
    fronthaul = Graph(
        random_graph(rng, cpus, pick(rng, None, Bfp(6))),
        deadline_s=pick(rng, None, None, 40e-6, 150e-6, 600e-6),
        pipelined=rng.random() < 0.3,
        cooperate=rng.random() < 0.8,
        ap_processing_s=pick(rng, 0, 2e-6, 70e-6 if frame == "tdd" else 0),
        switch_processing_s=pick(rng, 0, 3e-6),
        cpu_processing_s=pick(rng, 0, 5e-6),
        outages=pick(rng, *[[]] * 7, [Outage("ap1")]),
    )
    options = {
        "deployment": Area(ap_xy=rng.uniform(0, 200, (APS, 2)), antennas=2, ues=3, side_m=200),
        "fronthauls": {"graph": fronthaul},
        "receivers": [receiver],
        "training_blocks": 6,
        "speed_m_s": pick(rng, 0, 10),
        "seed": int(rng.integers(1000)),
    }
    if frame == "paper":  # a block lasts 26 us, and an AP's samples take 128 Mbit/s
        return small(bandwidth_hz=1e6, blocks=4, **options), [pick(rng, 3e8, 6e8), 5e9]
    if frame == "nr":  # here they take 86 Mbit/s
        scenario = nr(prbs=2, slots=2, **options)
    else:
        scenario = tdd(pick(rng, "DU", "SUU"), 2, 1, special_down=3, **options)
    rates_bps = [pick(rng, 2e8, 4e8), 5e9]
    if rng.random() < 0.4:
        coding = pick(rng, Ldpc(), Ldpc(mcs=1), Ldpc(mcs=6))
        scenario = scenario.replace(coding=coding, delay_spread_s=pick(rng, 30e-9, 300e-9))
    return scenario, rates_bps


def in_a_building(scenario, rng):
    """The same case with turns, or with fewer APs, or with both."""
    turns, keep_aps = pick(rng, (2, None), (3, None), (1, 3), (2, 3), (2, 2))
    return scenario.with_settings({"turns": turns, "keep_aps": keep_aps})


def with_every_cut(scenario, whole):
    """The fronthaul whole, and with each of its cables cut, by the two ends of that cable."""
    prepared = prepare(scenario.replace(fronthauls={"whole": whole}), 0)
    cuts = {(): whole}
    for ends in prepared.routers["whole"].graph.edges:
        cut = Outage(tuple(user_name(prepared, end) for end in ends))
        cuts[tuple(sorted(ends))] = whole.replace(outages=[*whole.outages, cut])
    return cuts


def run_every_cut(scenario, fronthaul):
    """For each cut: the summary of the scenario's own drop, and the throughputs of all drops."""
    cuts = with_every_cut(scenario, fronthaul)
    scenario = scenario.replace(fronthauls={str(cut): one for cut, one in cuts.items()})
    summary = run(scenario).summary.set_index("fronthaul")
    se = run(scenario.replace(drops=DROPS)).se
    return {
        cut: (summary.loc[str(cut)], se.throughput_bps[se.fronthaul == str(cut)].to_numpy())
        for cut in cuts
    }


def reached_bps(throughputs_bps):
    return np.sort(throughputs_bps)[::-1][math.ceil(SHARE * len(throughputs_bps)) - 1]


def check_screening(scenario, runs):
    """Each cut's figures are those of its run, and cases with one key have the same throughputs."""
    (receiver,), by_key = scenario.receivers, defaultdict(list)
    for cabling, _ in designs_of([variant_of(0, scenario, Requirements())], list(runs)):
        rated = scenario.replace(fronthauls={"graph": cabling.fronthaul})
        network = rated, prepare(rated, 0), ("graph", receiver), SCHEMES[receiver]
        screens = [NetworkScreen(*network, turn) for turn in range(scenario.turns)]
        for cut, (counted, throughputs_bps) in runs[cabling.rate_bps].items():
            cases = [
                screen.case(planned_figures(screen.scheduler, cut or None), cut or None)
                for screen in screens
            ]
            worst = ("needed_bps", "left_out", "latency_s", "certain_latency_s")
            case = cases[0]._replace(**{name: max(map(attrgetter(name), cases)) for name in worst})
            if receiver == "L4-sequential" and counted.needed_utilisation > 1:
                # An overloaded link may skip a slot's matrices, which are then sent again.
                assert cabling.rate_bps < case.needed_bps <= counted.needed_bps * (1 + 1e-9), cut
            else:
                assert case.needed_bps == pytest.approx(counted.needed_bps), cut
            assert case.left_out == counted.aps_left_out, cut
            if counted.works:
                assert case.certain_latency_s - 1e-12 <= counted.latency_max_s, cut
                assert counted.latency_max_s <= case.latency_s + 1e-12, cut
                by_key[signals_key(cabling, receiver, case)].append((cut, throughputs_bps))
    for (_, first_bps), *others in by_key.values():
        for cut, other_bps in others:
            assert other_bps == pytest.approx(first_bps, rel=1e-3), cut


def check_plan(scenario, runs, rng):
    """The limits lie close to the truth of one design, on either side of it."""
    near = runs[pick(rng, *runs)].values()
    option = "downlink_bps" if scenario.receivers[0].startswith("DL") else "uplink_bps"
    target_bps = pick(rng, 0.1, 0.5, 2) * max(min(reached_bps(bps) for _, bps in near), 1e4)
    limit_s = pick(rng, 0.999, 1.001, 1.001, 10) * max(row.latency_max_s for row, _ in near) + 1e-10
    asked = Requirements(cuts=1, share=SHARE, latency_s=limit_s, load=0.95, **{option: target_bps})
    catalogue = Catalogue(ports=dict.fromkeys(runs, Price(cost=1)))  # so both rates are tried
    table = plan(scenario, asked, catalogue, max_drops=DROPS).table
    for design in table.itertuples():
        summary = pd.DataFrame([row for row, _ in runs[design.rate_bps].values()])
        fits = summary.works.all() and summary.needed_utilisation.max() <= asked.load
        fits = fits and summary.latency_max_s.max() <= limit_s and summary.aps_used.min() > 0
        assert fits == (design.verdict != "fails" or design.cause == option), design
        if not fits:
            continue
        assert design.load == pytest.approx(summary.needed_utilisation.max()), design
        worst_bps = min(reached_bps(bps) for _, bps in runs[design.rate_bps].values())
        if design.verdict == "fails":
            assert worst_bps <= getattr(design, option) * (1 + 1e-3) < target_bps, design
        else:
            assert getattr(design, option) == pytest.approx(worst_bps, rel=1e-3), design
            assert design.verdict == "undecided" or worst_bps >= target_bps, design
    return list(table.verdict + " " + table.cause)


def check_mixed_ports(scenario, rates_bps, rng):
    """The chosen design works under every cut, and no assignment of ports that does is cheaper."""
    slow_bps, fast_bps = rates_bps
    costs = dict(
        zip([slow_bps / 2, slow_bps, fast_bps], pick(rng, (1, 3, 7), (1, 3, 7), (4, 3, 7)))
    )
    catalogue = Catalogue(ports={rate: Price(cost) for rate, cost in costs.items()})
    asked = Requirements(cuts=1, load=0.95, latency_s=pick(rng, None, None, 150e-6))
    if asked.latency_s is None:
        scenario = scenario.with_settings({"deadline_s": None})
    uniform, mixed = (
        plan(scenario, asked, catalogue.replace(mixed=mixed)) for mixed in (False, True)
    )
    assert len(mixed.table) <= len(uniform.table)
    assert uniform.best is None or mixed.best.cost <= uniform.best.cost
    if mixed.best is None:
        return "no mixed design"
    cuts = with_every_cut(scenario, mixed.scenario.fronthauls["graph"])
    results = run(scenario.replace(fronthauls={str(cut): one for cut, one in cuts.items()}))
    assert results.summary.works.all()
    assert results.summary.needed_utilisation.max() == pytest.approx(mixed.best.load)
    assert results.summary.latency_max_s.max() <= (asked.latency_s or math.inf)
    assert results.links.rate_bps.min() >= mixed.best.rate_bps
    # Under TDD, the downlink always has a deadline.
    if asked.latency_s or (scenario.frame and scenario.receivers[0].startswith("DL")):
        return "mixed, with a time limit"
    needs_bps = dict.fromkeys(list(cuts)[1:], 0.0)
    for link in link_loads(results.links, results.run).itertuples():
        cable = tuple(sorted([link.src, link.dst]))
        needs_bps[cable] = max(needs_bps[cable], link.needed_bps)
    cheapest = min(
        2 * sum(costs[rate] for rate in rates)
        for rates in itertools.product(costs, repeat=len(needs_bps))
        if all(need <= asked.load * rate for need, rate in zip(needs_bps.values(), rates))
    )
    assert mixed.best.cost == cheapest
    return "mixed, the cheapest of all"


def slots_judged(scenario):
    """The slots of a case's run that go in its receiver's direction."""
    if scenario.frame is None or scenario.frame.tdd is None:
        return 2
    return 1 if scenario.receivers[0].startswith("DL") else scenario.frame.tdd.count("U")


@patch.multiple(probe, UPLINK_SLOTS=2, DOWNLINK_PERIODS=2)  # a poor MCS must obey the law too
def check_law(seed, building):
    scenario, rates_bps = random_case(seed)
    mixed = []
    if building:
        rng = np.random.default_rng([seed, 2])
        scenario = in_a_building(scenario, rng)
        mixed.append(check_mixed_ports(scenario, rates_bps, rng))
    fronthaul = scenario.fronthauls["graph"]
    runs = {rate: run_every_cut(scenario, at_rate(fronthaul, rate)) for rate in rates_bps}
    check_screening(scenario, runs)
    # Trials are cut to the length of these runs, to save time.
    with patch.object(designs, "ENOUGH_SLOTS", slots_judged(scenario)):
        return check_plan(scenario, runs, np.random.default_rng([seed, 1])) + mixed


@settings(max_examples=int(os.environ.get("LAW_CASES", 8)))
@example(210, False)  # a cut backhaul leaves one CPU's APs with nothing to send
@example(314, False)  # a slot's matrices hold up another CPU's message
@example(247, False)  # a CPU waits for a share that does not come
@given(st.integers(0, 10**6), st.booleans())
def test_a_verdict_is_what_running_every_cut_gives(seed, building):
    check_law(seed, building)
