"""A bare link against queueing theory."""

import numpy as np
import pandas as pd
import pytest
import simpy

from cfsim import Link, Payload
from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.ledger import DATA, DROPPED, FIELDS, LOST, Ledger
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.wire import Wire
from cfsim.seeds import Seeds


def offer(link, gaps_s, bits=1000):
    env, ledger = simpy.Environment(), Ledger(None)
    wire = Wire(env, Hop("a", "b", link, 200.0), Framing(1), ledger, Seeds(1, 0))

    def source():
        for block, gap_s in enumerate(gaps_s):
            yield env.timeout(gap_s)
            content = Bundle(None, 0, Payload())
            content.bits = bits
            tile = Tile("uplink", range(block, block + 1), range(0), 0, 0, 0)
            message = Message(tile, DATA, content)
            message.receive, message.expected = lambda _: True, content.aps
            wire.send(message, 0)

    env.process(source())
    env.run()
    rows = pd.DataFrame(np.frombuffer(ledger.rows).reshape(-1, len(FIELDS)), columns=FIELDS)
    return rows.sort_values("block").assign(wait_s=lambda t: t.t_sent_s - t.t_queued_s)


def batch_error(values, batches=40):
    return np.reshape(np.asarray(values, float), (batches, -1)).mean(axis=1).std(ddof=1) / np.sqrt(
        batches
    )


def test_the_default_link_only_has_its_cables_delay():
    rows = offer(Link(), [1.0])
    assert rows.t_arrived_s.item() == pytest.approx(1 + 200 * 5e-9, abs=1e-15)


@pytest.mark.parametrize("load", [0.3, 0.8])
def test_the_md1_mean_wait(load):
    waits = offer(
        Link(rate_bps=1000), np.random.default_rng(0).exponential(1 / load, 80_000)
    ).wait_s
    assert (
        abs(waits.mean() - load / (2 * (1 - load))) < 4 * batch_error(waits) < 0.15 * waits.mean()
    )


def test_a_deterministic_overload_grows_in_a_straight_line():
    np.testing.assert_allclose(offer(Link(rate_bps=400), np.ones(50)).wait_s, 1.5 * np.arange(50))


def test_tail_drop_by_hand():
    # Each takes 2.5 s. It fits if at most 1000 bits are still to be sent.
    rows = offer(Link(rate_bps=400, buffer_bits=2000), np.ones(8))
    assert list(rows.status == DROPPED) == [False, False, True, False, True, False, True, True]


@pytest.mark.parametrize(("burst", "mean_run"), [(None, 1 / 0.9), (5, 5)])
def test_loss_has_its_rate_and_its_burst_length(burst, mean_run):
    lost = (offer(Link(loss=0.1, burst_messages=burst), np.ones(40_000)).status == LOST).to_numpy()
    assert abs(lost.mean() - 0.1) < 4 * batch_error(lost)
    runs = np.diff(np.flatnonzero(np.diff(np.r_[0, lost, 0])))[::2]
    assert abs(runs.mean() - mean_run) < 4 * runs.std() / np.sqrt(len(runs))


def test_jitter_is_uniform_and_may_reorder():
    rows = offer(Link(delay_s=1, jitter_s=3), np.ones(2000))
    extra = rows.t_arrived_s - rows.t_sent_s - 1
    assert extra.min() >= 0 and extra.max() <= 3
    assert extra.mean() == pytest.approx(1.5, abs=4 * np.sqrt(0.75 / 2000))
    assert not rows.t_arrived_s.is_monotonic_increasing
