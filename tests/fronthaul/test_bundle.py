"""Bundles, and payloads that are worked out when read."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfsim import Payload
from cfsim.fronthaul.bundle import Bundle, Selection
from cfsim.protocols.local_sum import LocalSum, add
from cfsim.radio.gaussian import complex_normal

RNG = np.random.default_rng(0)
Y = complex_normal(RNG, 6, 2, 30)


def term(ap, ues):
    rows = complex_normal(RNG, len(ues), 2)
    whole = np.zeros((5, 30), complex)
    whole[ues] = rows @ Y[ap]
    return LocalSum([(ap, ues, rows[None], None, Y[ap])], 30 * len(ues), ues), whole


def test_appending_keeps_each_part_and_counts_them():
    bundle = Bundle(None)
    for ap in (4, 1, 2):
        bundle.add(Bundle(None, ap, Payload(Y[ap])))
    assert (bundle.aps, bundle.scalars, bundle.bits) == (0b10110, 180, 180 * 64)
    cut = bundle.cut(Selection(np.ones(5, bool), 0b00111))
    assert (sorted(cut.received), cut.bits) == ([1, 2], 120 * 64)
    with pytest.raises(RuntimeError, match="twice"):
        bundle.add(cut)


@pytest.mark.parametrize("clusters", [[np.arange(5)] * 4, [[0, 1], [1, 4], [3], [0, 1]]])
@pytest.mark.parametrize("read", [None, 0, 2])
def test_a_deferred_sum_equals_the_plain_one_whenever_it_is_read(clusters, read):
    bundle, want = Bundle(add), 0
    for ap, ues in enumerate(clusters):
        payload, whole = term(ap, np.asarray(ues))
        bundle.add(Bundle(add, ap, payload))
        want += whole
        if ap == read:
            assert bundle.received[0].shape[1] == 30
    bundle.plain()
    total = bundle.received
    assert total.is_sealed() == (read is None)
    assert bundle.scalars == 30 * len(total.ues)
    assert_allclose(total[0], want[total.ues], atol=1e-5)
    assert not np.delete(want, total.ues, axis=0).any()


def test_a_long_wait_holds_the_smaller_form_and_nobody_elses_samples():
    ues = np.arange(5)
    own, _ = term(0, ues)
    assert own.shrink() == 5 + 10 + 60
    assert not np.shares_memory(own.terms[0][-1], Y)
    for ap in (1, 2):
        own = add(own, term(ap, ues)[0])
    assert own.shrink() == 150 and not own.terms
