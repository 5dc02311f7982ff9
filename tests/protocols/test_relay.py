"""Protocols in which each AP replaces what comes to it."""

import networkx as nx
import numpy as np
import pytest
from helpers import codes, of, se, small, tdd, traced
from hypothesis import given, settings
from network.strategies import APS, AREA, assert_books_are_straight, faulty
from numpy.testing import assert_allclose

from cfsim import Bfp, Graph, InputError, Link, Payload, Protocol, Receiver, Star, Stripe, Tree, run

SWITCHED = nx.Graph([("ap0", "ap1"), ("ap1", "hub"), ("ap2", "hub"), ("hub", "ap3")])
SWITCHED.add_edges_from([("ap3", "cpu0"), ("ap4", "edge"), ("ap5", "edge"), ("edge", "cpu0")])


class Grams(Protocol):
    def relay(self, ap, incoming):
        filtered = np.linalg.solve(ap.E, ap.h_hat).conj().T
        own = filtered @ ap.h_hat, filtered @ ap.y
        return Payload(*(sum((one[i] for one in incoming.values()), own[i]) for i in (0, 1)))

    def finish(self, cpu, received):
        gram, matched = (sum(one[i] for one in received.values()) for i in (0, 1))
        error = np.linalg.inv(gram + np.diag(1 / cpu.power_mw))
        gain = 1 - error.diagonal() / cpu.power_mw
        cpu.decode(error @ matched, gain, np.abs(gain * error.diagonal()))


class Census(Protocol):
    """Each AP adds a one in a stream of its own, so the sum shows who was counted how often."""

    def relay(self, ap, incoming):
        own = np.eye(APS)[:, ap.index, None] * np.ones(2)
        return Payload(sum((one[0] for one in incoming.values()), own))

    def finish(self, cpu, received):
        total = sum(one[0] for one in received.values())
        assert_allclose(total[:, 0], np.isin(range(APS), cpu.aps), atol=0.1)


@pytest.mark.parametrize("make", [small, tdd])
def test_adding_up_gram_matrices_is_level_4(make):
    fronthauls = {"stripe": Stripe(), "tree": Tree(), "two": Star(cpus=2), "g": Graph(SWITCHED)}
    receivers = ["L4-mmse", Receiver("grams", protocol=Grams())]
    results = run(make(fronthauls=fronthauls, receivers=receivers, power_mw=1))
    assert_allclose(se(results, "grams"), se(results, "L4-mmse"), atol=1e-3)


def test_who_sent_what_and_what_the_links_carry():
    seen = {}

    class Noting(Grams):
        def relay(self, ap, incoming, seen=seen.__setitem__):
            seen(ap.index, list(incoming))
            return super().relay(ap, incoming)

        def finish(self, cpu, received, seen=seen.__setitem__):
            seen("cpu", sorted(received))

    scenario = small(
        fronthauls={"g": Graph(SWITCHED)}, receivers=[Receiver("x", protocol=Noting())]
    )
    links = run(scenario, jobs=1).links.set_index("src")
    assert seen == {0: [], 1: [0], 2: [], 3: [1, 2], 4: [], 5: [], "cpu": [3, 4, 5]}
    payloads = links.scalars / (30 * 4 * (4 + 24))
    assert payloads.to_dict() == {f"ap{ap}": 1 for ap in range(6)} | {"hub": 2, "edge": 2}


@pytest.mark.parametrize("pipelined", [False, True])
def test_a_deadline_just_above_the_latency_loses_nothing(pipelined):
    free = Graph(SWITCHED, link=Link(rate_bps=4e9, codec=Bfp(9)), pipelined=pipelined)
    scenario = small(receivers=[Receiver("x", protocol=Grams())], tau_c=1000, blocks=3)
    waiting = run(scenario.replace(fronthauls={"g": free})).summary
    timed = {
        str(by): free.replace(deadline_s=by * waiting.latency_max_s.item()) for by in (1.01, 0.9)
    }
    enough, short = run(scenario.replace(fronthauls=timed)).summary.itertuples()
    assert (enough.complete, enough.se_mean) == (1, waiting.se_mean.item())
    assert 0 < short.aps_used < 6 and short.needed_bps == pytest.approx(waiting.needed_bps.item())


@settings(max_examples=40)
@given(faulty())
def test_nobody_is_counted_twice_or_missed_under_faults(fronthaul):
    fronthaul = fronthaul.replace(cooperate=True)
    receivers = [Receiver("census", protocol=Census())]
    results = traced(
        small(deployment=AREA, fronthauls={"g": fronthaul}, receivers=receivers, blocks=8)
    )
    assert_books_are_straight(results, fronthaul)


def test_after_a_loss_an_ap_goes_on_without_those_behind_it():
    fronthauls = {"whole": Stripe(), "lossy": Stripe(link=Link(loss=0.2), deadline_s=1e-4)}
    results = run(small(fronthauls=fronthauls, receivers=[Receiver("x", protocol=Grams())]))
    assert 1 < of(results.latency, fronthaul="lossy").aps_used.item() < 5
    assert 0 < se(results, fronthaul="lossy").mean() < se(results, fronthaul="whole").mean()


def test_a_protocol_with_its_own_use_for_that_name_works_as_before():
    class Older(Protocol):
        def relay(self, ap):
            return Payload(ap.combiner("mmse") @ ap.y, *ap.beliefs("mmse"))

        def send(self, ap):
            return self.relay(ap)

        def finish(self, cpu, received):
            cpu.decode(*received[0].arrays)

    results = run(small(receivers=[Receiver("older", protocol=Older())]))
    assert results.se.se.max() > 0 and "relay-never-called" in codes(results.notes)
    with pytest.raises(InputError, match="relay takes the place of merge"):
        Receiver("x", protocol=type("Both", (Grams,), {"merge": lambda self, a, b: a})())
