"""With no samples, the schedule foretells what a run then counts."""

from unittest.mock import patch

import networkx as nx
import pytest
from helpers import DOWNLINKS, nr, of, small, tdd
from hypothesis import given, settings
from hypothesis import strategies as st
from network.strategies import maybe

from cfsim import Area, Bfp, Ecpri, FixedPoint, Graph, Link, run
from cfsim.network.schedule.scheduler import Scheduler
from cfsim.protocols.receivers import SCHEMES
from cfsim.radio.channel import Channel
from cfsim.scenario.prepare import prepare

APS = 5
AREA = Area(antennas=[2, 1, 3, 2, 1], ues=4, side_m=300)
UPLINKS = ["L2-mr", "L3-mmse", "L3-lpmmse", "L4-mmse", "L4-pmmse", "L4-sequential"]
# A block lasts 26 us, and an OFDM symbol 36 us. At 1 Gbit/s, no link is busy for that long.
PAPER = small(deployment=AREA, bandwidth_hz=1e6, blocks=2, training_blocks=4)
SCENARIOS = {
    "uplink": PAPER.replace(receivers=UPLINKS),
    "downlink": PAPER.replace(receivers=[*DOWNLINKS, "DL-team"]),
    "nr": nr(slots=1, pilot_symbols=2, deployment=AREA, training_blocks=4, receivers=UPLINKS),
    "tdd": tdd(
        "SUU",
        3,
        1,
        2,
        4,
        deployment=AREA,
        training_blocks=4,
        receivers=UPLINKS[2:] + DOWNLINKS[1:4] + ["DL-team"],
    ),
}
CODECS = maybe(None, Bfp(9), FixedPoint(7), FixedPoint(6, agc=True))
LINKS = st.builds(
    Link,
    rate_bps=maybe(1e9, 1e10),
    delay_s=maybe(0, 3e-6),
    codec=CODECS,
    pilot_codec=maybe(None, Bfp(12)),
    framing=maybe(Ecpri(), Ecpri(mtu_bytes=120)),
)


@st.composite
def trees(draw):
    alike = {"codec": draw(CODECS), "pilot_codec": None} if draw(st.booleans()) else {}
    links = LINKS.map(lambda link: link.replace(**alike))
    switches = draw(st.sets(st.sampled_from(["hub", "edge"])).map(sorted))
    nodes = ["cpu0", *draw(st.permutations([f"ap{ap}" for ap in range(APS)] + switches))]
    graph = nx.Graph()
    for place, node in enumerate(nodes[1:], 1):
        graph.add_edge(node, draw(st.sampled_from(nodes[:place][::-1])), link=draw(links))
    return Graph(
        graph,
        pipelined=draw(st.booleans()),
        ap_processing_s=draw(st.sampled_from([0, 5e-7])),
        switch_processing_s=draw(st.sampled_from([0, 8e-7])),
        cpu_processing_s=draw(st.sampled_from([0, 2e-6])),
    )


def schedules(scenario):
    """By fronthaul and receiver. To draw a channel meanwhile is an error."""
    found = {}
    with patch.object(Channel, "draws", side_effect=AssertionError("it took samples")):
        drop = prepare(scenario, 0)
        for name, receiver in scenario.pairs():
            fronthaul, router = scenario.fronthauls[name], drop.routers[name]
            scheduler = Scheduler(drop.radio, SCHEMES[receiver], fronthaul, router, drop.frame)
            scheduler.plan_run([frozenset()])
            found[name, receiver] = scheduler.schedule(frozenset())
    return found


def counted_bits(links, blocks):
    flowing = links[~links.kind.isin(["statistics", "weights"])]
    return {(row.src, row.dst, row.kind): row.bits / blocks for row in flowing.itertuples()}


@pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
@settings(max_examples=25)
@given(
    tree=trees(),
    deadline_s=st.sampled_from([1e-6, 4e-6, 1e-5, 3e-5]),
    modulation=st.sampled_from(["gaussian", "16qam"]),
)
def test_aps_bits_and_latency_are_those_of_a_run(scenario, tree, deadline_s, modulation):
    fronthauls = {"free": tree, "timed": tree.replace(deadline_s=deadline_s)}
    scenario = scenario.replace(fronthauls=fronthauls, modulation=modulation)
    foretold, results = schedules(scenario), run(scenario)
    assert not results.summary.overloaded.any()
    for row in results.latency.itertuples():
        which = row.fronthaul, row.receiver
        schedule = foretold[which]
        needed = {(hop.src, hop.dst, kind): n for (hop, kind), n in schedule.needed_bits.items()}
        counted = counted_bits(of(results.links, row.receiver, "free"), scenario.blocks)
        assert {key: bits for key, bits in needed.items() if bits} == pytest.approx(counted), which
        assert schedule.aps.bit_count() == pytest.approx(row.aps_used), which
        if not schedule.aps:  # with nobody to wait for, a run waits for the deadline
            assert row.max_s >= deadline_s, which
        else:
            assert schedule.latency_s == pytest.approx(row.max_s, rel=0, abs=1e-12), which


@pytest.mark.parametrize(("first", "last", "aps"), [(Bfp(4), None, 1), (FixedPoint(16), Bfp(4), 0)])
def test_a_sum_that_has_nothing_added_keeps_its_first_codec(first, last, aps):
    """ap1 is too far away, so the hub only passes ap0's estimates on.

    They take 0.8 us with Bfp(4), 3.1 us with FixedPoint(16), and 6.1 us with no codec.
    """
    graph = nx.Graph()
    graph.add_edge("ap0", "hub", link=Link(delay_s=0, codec=first))
    graph.add_edge("ap1", "hub", link=Link(delay_s=1e-3))
    graph.add_edge("hub", "cpu0", link=Link(delay_s=0, codec=last, rate_bps=1e9))
    fronthauls, area = {"g": Graph(graph, deadline_s=2e-6)}, Area(aps=2, ues=4, side_m=100)
    scenario = PAPER.replace(deployment=area, fronthauls=fronthauls, receivers=["L2-mr"])
    assert schedules(scenario)["g", "L2-mr"].aps == run(scenario).latency.aps_used.item() == aps
