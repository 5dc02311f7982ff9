"""What must hold on any graph, under any faults."""

from functools import cache

import numpy as np
import pytest
from helpers import se, small, traced
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from network.strategies import APS, AREA, assert_books_are_straight, faulty, graphs, lossless, maybe
from numpy.testing import assert_allclose

from cfsim import Bfp, Graph, Link, Payload, Protocol, Receiver, run

BLOCKS = 8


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
    assert_books_are_straight(results, fronthaul)


RECEIVERS = ["L2-mr", "L3-mmse", "L4-mmse", "L4-sic", "L4-sequential", "L3-lpmmse", "L4-pmmse"]
STAR = small(deployment=AREA, receivers=RECEIVERS, blocks=4, training_blocks=8)


@cache
def se_on_the_star():
    return se(run(STAR))


# Under a deadline, links must keep up: an overloaded one leaves APs out, however long it may take.
@settings(max_examples=40)
@given(st.tuples(lossless(1e9), st.none()) | st.tuples(lossless(1e11), st.just(1.0)), st.booleans())
def test_any_lossless_graph_gives_the_stars_se(timed_graph, pipelined):
    graph, deadline_s = timed_graph
    fronthaul = Graph(graph, deadline_s=deadline_s, pipelined=pipelined)
    results = run(STAR.replace(fronthauls={"graph": fronthaul}))
    assert se(results) == pytest.approx(se_on_the_star(), abs=1e-3)
    assert (results.latency.complete == 1).all()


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
