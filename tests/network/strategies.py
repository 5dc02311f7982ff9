"""Random fronthauls for the property tests of both directions, and what must hold on them."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from cfsim import Area, Bfp, Ecpri, Graph, Link, Outage

APS = 5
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
def faulty(draw, slower=1):
    """For blocks of 1.3 us, or for a frame that is so many times `slower`."""

    def slowed(link):
        by = np.sqrt(slower)  # a slot has many messages, so each gets only a part of that
        rate_bps = link.rate_bps and link.rate_bps / by
        return link.replace(rate_bps=rate_bps, jitter_s=link.jitter_s * by)

    def times(*values):
        return st.sampled_from([value and value * slower for value in values])

    graph = draw(graphs(LINKS.map(slowed)))
    places = st.sampled_from([*graph.edges, *(n for n in graph if not n.startswith("cpu"))])
    outages = st.builds(Outage, places, start_s=times(0, 3e-6), end_s=times(None, 7e-6))
    return Graph(
        graph,
        deadline_s=draw(times(None, 0, 2e-6, 3e-5)),
        pipelined=draw(st.booleans()),
        cooperate=draw(st.booleans()),
        ap_processing_s=draw(st.sampled_from([0, 5e-7])),
        switch_processing_s=draw(st.sampled_from([0, 8e-7])),
        outages=draw(st.lists(outages, max_size=2)),
        reroute_s=draw(times(0, 2e-6)),
    )


def lossless(rate_bps):
    return graphs(st.builds(Link, rate_bps=maybe(rate_bps), jitter_s=st.sampled_from([0, 4e-6])))


@st.composite
def worse_to_better(draw):
    """Three fronthauls of one shape, which differ in one setting. The worst is first."""
    ladders = {
        "rate_bps": [1e9, 2.5e9, 4e9, 6e9, 11e9, 4e10],
        "deadline_s": [1e-6, 2e-6, 3e-6, 5e-6, 8e-6, 3e-5, 1e-3],
        "delay_s": [2e-6, 5e-7, 0],
        "jitter_s": [3e-6, 1e-6, 2e-7, 0],
        "loss": [0.2, 0.05, 0],
    }
    values = {name: draw(st.sampled_from(ladder[::-1])) for name, ladder in ladders.items()}
    changed = draw(st.sampled_from(list(ladders)))
    step = draw(st.integers(0, len(ladders[changed]) - 3))
    nodes = ["cpu0", *draw(st.permutations([f"ap{ap}" for ap in range(6)]))]
    stripe, pipelined = draw(st.booleans()), draw(st.booleans())
    graph = nx.Graph(
        (node, nodes[i - 1] if stripe else draw(st.sampled_from(nodes[:i])))
        for i, node in enumerate(nodes)
        if i
    )
    fronthauls = []
    for value in ladders[changed][step : step + 3]:
        options = values | {changed: value}
        deadline_s = options.pop("deadline_s")
        link = Link(**options)
        fronthauls.append(Graph(graph, link=link, deadline_s=deadline_s, pipelined=pipelined))
    return fronthauls


def means(results):
    """Each receiver's mean SE, and its error if the UEs' errors all move together."""
    return results.se.groupby(["fronthaul", "receiver"])[["se", "se_stderr"]].mean()


def assert_books_are_straight(results, fronthaul, each=("src",)):
    """With one CPU, a block has one message of a kind for `each` value of these columns."""
    assert (
        np.isfinite(results.se[["se", "se_stderr"]]).all(axis=None) and (results.se.se >= 0).all()
    )
    assert np.isfinite(results.latency.select_dtypes("number").drop(columns="age_s")).all(axis=None)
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
        assert not trace[trace.block >= 0].duplicated(["receiver", "block", "kind", *each]).any()

    on_wire = trace.dropna(subset="t_sent_s").sort_values(["t_sent_s", "t_queued_s", "t_arrived_s"])
    columns = on_wire[["t_queued_s", "t_sent_s", "t_arrived_s", "bits"]].to_numpy(float)
    for (_, src, dst), rows in on_wire.groupby(["receiver", "src", "dst"]).indices.items():
        link = fronthaul.graph.edges[src, dst]["link"]
        queued, sent, arrived, bits = columns[rows].T
        ends = sent + bits / (link.rate_bps or np.inf)
        assert (sent[1:] >= ends[:-1] - 1e-15).all()
        assert not (arrived < ends + (link.delay_s or 0) - 1e-15).any()
        assert (np.diff(queued) >= -1e-15).all()
        assert link.jitter_s or (np.diff(arrived[~np.isnan(arrived)]) >= -1e-15).all()
