import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cfsim.radio.amplifiers import Amplifiers, Forecast


def gains(asked_mw, foreseen_mw, jointly=False):
    """The share of each block's power, (blocks, L), that is sent under a limit of 10 mW."""
    blocks, aps = asked_mw.shape
    amplifiers, forecast = Amplifiers(aps, 10, blocks, jointly), Forecast(aps, blocks, foreseen_mw)
    x = np.sqrt(asked_mw).astype(np.complex64)[..., None, None]
    for block in x:
        amplifiers.send(block, forecast)
    sent_mw = abs(x[..., 0, 0]) ** 2
    assert_allclose(amplifiers.mean_mw, sent_mw.mean(axis=0), rtol=1e-5)
    assert amplifiers.mean_mw.max() <= 10
    return sent_mw / asked_mw


@pytest.mark.parametrize(("jointly", "want"), [(False, [1, 0.5]), (True, [0.5, 0.5])])
def test_an_ap_that_is_asked_twice_its_limit_halves_every_block(jointly, want):
    asked_mw = np.array([[1, 5], [12, 5], [2, 50.0]])
    assert_allclose(gains(asked_mw, asked_mw, jointly), [want] * 3, rtol=1e-4)


def test_a_long_run_has_a_small_forecast_and_a_steady_gain():
    asked_mw = np.random.default_rng(0).exponential(20, (2500, 1))
    assert len(Forecast(1, 2500, asked_mw).sums) <= 1000
    assert_allclose(gains(asked_mw, asked_mw), 10 / asked_mw.mean(), rtol=1e-3)


@given(st.integers(0, 99), st.integers(1, 40), st.floats(0, 30), st.booleans())
def test_the_limit_holds_however_wrong_the_forecast_is(seed, blocks, foreseen_mw, jointly):
    asked_mw = 10 * np.random.default_rng(seed).pareto(1.5, (blocks, 3))
    assert gains(asked_mw, np.full((blocks, 3), foreseen_mw), jointly).max() <= 1 + 1e-5
