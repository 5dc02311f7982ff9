"""What must hold on any graph, under any faults."""

import networkx as nx
import numpy as np
import pytest
from helpers import of, se, small, traced
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cfsim import Area, Bfp, Ecpri, Graph, Link, Outage, Payload, Protocol, Receiver, run

APS, BLOCKS = 5, 8
AREA = Area(aps=APS, antennas=1, ues=4, side_m=300)


def maybe(*values):
    return st.sampled_from([None, *values])


LINKS = st.builds(
    Link,
    rate_bps=maybe(1e9, 2e10),
    delay_s=maybe(0, 1e-6),
    codec=maybe(None, Bfp(8)),
    framing=maybe(Ecpri(mtu_bytes=200)),
    loss=st.sampled_from([0, 0, 0.3]),
    burst_messages=maybe(3),
    jitter_s=st.sampled_from([0, 0, 4e-6]),
    buffer_bits=maybe(None, 1e4),
)


@st.composite
def graphs(draw, links):
    others = ["cpu0", *draw(st.sets(st.sampled_from(["cpu1", "cpu2", "hub", "edge"])).map(sorted))]
    nodes = draw(st.permutations([f"ap{ap}" for ap in range(APS)] + others))
    graph = nx.Graph((node, draw(st.sampled_from(nodes[:i]))) for i, node in enumerate(nodes) if i)
    graph.add_edges_from(
        draw(st.lists(st.sampled_from(sorted(map(sorted, nx.non_edges(graph)))), max_size=3))
    )
    for edge in graph.edges:
        graph.edges[edge]["link"] = draw(links)
    return graph


@st.composite
def faulty(draw):
    graph = draw(graphs(LINKS))
    places = st.sampled_from([*graph.edges, *(n for n in graph if not n.startswith("cpu"))])
    outages = st.builds(Outage, places, start_s=st.sampled_from([0, 3e-6]), end_s=maybe(7e-6))
    return Graph(
        graph,
        deadline_s=draw(maybe(0, 2e-6, 3e-5)),
        pipelined=draw(st.booleans()),
        cooperate=draw(st.booleans()),
        ap_processing_s=draw(st.sampled_from([0, 5e-7])),
        outages=draw(st.lists(outages, max_size=2)),
        reroute_s=draw(st.sampled_from([0, 2e-6])),
    )


class Census(Protocol):
    """Each AP sends a one in a stream of its own, so the sum shows who was counted how often."""

    def send(self, ap):
        return Payload(np.eye(APS)[:, ap.index, None] * np.ones(2))

    def merge(self, a, b):
        return Payload(a[0] + b[0])

    def finish(self, cpu, received):
        assert_allclose(received[0][:, 0], np.isin(range(APS), cpu.aps), atol=0.1)


@settings(max_examples=120)
@given(faulty())
def test_invariants_under_faults(fronthaul):
    receivers = ["L3-lpmmse", "L4-pmmse", "L4-sequential"]
    receivers += [Receiver("census", protocol=Census())] * fronthaul.cooperate
    results = traced(
        small(
            deployment=AREA,
            fronthauls={"g": fronthaul},
            receivers=receivers,
            blocks=BLOCKS,
            training_blocks=8,
        )
    )
    assert (
        np.isfinite(results.se[["se", "se_stderr"]]).all(axis=None) and (results.se.se >= 0).all()
    )
    assert np.isfinite(results.latency.select_dtypes("number")).all(axis=None)
    assert (
        results.latency.max_s <= (np.inf if fronthaul.deadline_s is None else fronthaul.deadline_s)
    ).all()

    trace = results.trace
    assert len(trace) == results.links.messages.sum()
    assert (trace.t_arrived_s.notna() == trace.status.isin(["delivered", "late"])).all()
    assert (trace.t_sent_s.isna() == trace.status.isin(["dropped", "expired"])).all()
    assert (
        not (trace.t_sent_s < trace.t_queued_s).any()
        and not (trace.t_arrived_s < trace.t_sent_s).any()
    )
    if "cpu1" not in fronthaul.graph and "cpu2" not in fronthaul.graph:
        assert not trace[trace.block >= 0].duplicated(["receiver", "block", "kind", "src"]).any()

    on_wire = trace.dropna(subset="t_sent_s").sort_values(["t_sent_s", "t_queued_s", "t_arrived_s"])
    for (_, src, dst), rows in on_wire.groupby(["receiver", "src", "dst"]):
        link, sent, arrived = (
            fronthaul.graph.edges[src, dst]["link"],
            rows.t_sent_s.to_numpy(),
            rows.t_arrived_s.to_numpy(),
        )
        ends = sent + rows.bits.to_numpy() / (link.rate_bps or np.inf)
        assert (sent[1:] >= ends[:-1] - 1e-15).all()
        assert not (arrived < ends + (link.delay_s or 0) - 1e-15).any()
        assert (np.diff(rows.t_queued_s) >= -1e-15).all()
        assert link.jitter_s or (np.diff(arrived[~np.isnan(arrived)]) >= -1e-15).all()


@settings(max_examples=40)
@given(
    graphs(st.builds(Link, rate_bps=maybe(1e9), jitter_s=st.sampled_from([0, 4e-6]))),
    maybe(1.0),
    st.booleans(),
)
def test_any_lossless_graph_gives_the_stars_se(graph, deadline_s, pipelined):
    receivers = ["L2-mr", "L3-mmse", "L4-mmse", "L4-sic", "L4-sequential", "L3-lpmmse", "L4-pmmse"]
    scenario = small(deployment=AREA, receivers=receivers, blocks=4, training_blocks=8)
    fronthauls = {
        **scenario.fronthauls,
        "graph": Graph(graph, deadline_s=deadline_s, pipelined=pipelined),
    }
    results = run(scenario.replace(fronthauls=fronthauls))
    assert se(results, fronthaul="graph") == pytest.approx(se(results, fronthaul="star"), abs=1e-3)
    assert (of(results.latency, fronthaul="graph").complete == 1).all()


@settings(max_examples=40)
@given(
    graphs(st.builds(Link, rate_bps=st.sampled_from([1e11, 4e11]), codec=maybe(Bfp(4)))),
    st.booleans(),
    st.sampled_from(["L3-mmse", "L4-mmse", "L4-sequential"]),
)
def test_a_deadline_just_above_the_latency_loses_nothing(graph, pipelined, receiver):
    scenario = small(
        deployment=AREA.replace(antennas=4),
        receivers=[receiver],
        tau_c=1000,
        blocks=2,
        training_blocks=4,
    )
    free = Graph(graph, pipelined=pipelined)
    waiting = run(scenario.replace(fronthauls={"g": free}))
    # The timetable is made for idle links, so it promises nothing where routes contend.
    assume((waiting.links.query("kind in ['data', 'estimate']").max_wait_s == 0).all())
    timed = free.replace(deadline_s=1.01 * waiting.latency.max_s.item())
    assert run(scenario.replace(fronthauls={"g": timed})).latency.complete.item() == 1
