import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from cfsim.detection.meters.gaussian import LOG_T, GaussianMeter, _spline_around
from cfsim.detection.meters.meter import MeterLayout, TilePlace
from cfsim.radio.gaussian import complex_normal


def metered(x, gain, variance, sent):
    meter = GaussianMeter(MeterLayout(np.ones(1), 1.0, len(x), x.shape[-1]))
    for block in range(len(x)):
        beliefs = gain[block, None, None], variance[block, None, None]
        meter.add(TilePlace(block), meter.terms(x[block, None], *beliefs, sent[block, None]))
    columns, parts = meter.result()
    return columns["se"][0], columns["se_stderr"][0], parts


def channel(snr, blocks=200, seed=0):
    rng = np.random.default_rng(seed)
    sent = complex_normal(rng, blocks, 100)
    gain = np.full(blocks, np.sqrt(snr), complex)
    return gain[:, None] * sent + complex_normal(rng, blocks, 100), gain, np.ones(blocks), sent


@pytest.mark.parametrize("snr", [0.05, 1, 1e3, 1e7])
def test_it_gives_shannons_rate(snr):
    se, stderr, parts = metered(*channel(snr))
    assert abs(se - np.log2(1 + snr)) < 4 * stderr < 0.06
    assert parts.mean() == pytest.approx(se)


def test_the_standard_error_is_the_spread_between_runs():
    se, stderr, _ = zip(*(metered(*channel(10, 40, seed)) for seed in range(100)))
    assert np.std(se, ddof=1) / np.mean(stderr) == pytest.approx(1, abs=4 / np.sqrt(2 * 99))


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_scale_of_the_variance_does_not_matter(scale):
    x, gain, variance, sent = channel(100)
    assert metered(x, gain, variance * scale, sent)[0] == pytest.approx(
        metered(*channel(100))[0], abs=1e-6
    )


def test_missing_blocks_add_nothing():
    x, gain, variance, sent = channel(100)
    half = metered(x[100:], gain[100:], variance[100:], sent[100:])[0]
    x[:100] = gain[:100] = variance[:100] = 0
    assert metered(x, gain, variance, sent)[0] == pytest.approx(half / 2, abs=1e-4)


def test_estimates_of_other_symbols_are_worth_nothing():
    x, gain, variance, sent = channel(100)
    assert 0 <= metered(x, gain, variance, sent[::-1].copy())[0] < 1e-3


@settings(max_examples=30)
@given(st.floats(-1, 6), st.floats(0.5, 1.5), st.floats(0, 3), st.integers(0, 99))
def test_wrong_beliefs_match_a_direct_search_and_only_lose(log_snr, gain_error, spread, seed):
    x, gain, variance, sent = channel(10**log_snr, 70, seed)
    gain, variance = gain * gain_error, np.exp(spread * np.random.default_rng(seed).normal(size=70))
    a = np.abs(gain) ** 2 / variance
    b, c = (np.mean(np.abs(e) ** 2, axis=1) / variance for e in (x, x - gain[:, None] * sent))

    def loss(log_t):
        t = np.exp(log_t)
        return -np.mean(np.log1p(t * a) + t * b / (1 + t * a) - t * c) / np.log(2)

    se, stderr, _ = metered(x, gain, variance, sent)
    assert se == pytest.approx(-minimize_scalar(loss, bounds=(-30, 10)).fun, abs=2e-4)
    assert se < np.log2(1 + 10**log_snr) + 4 * stderr


def test_the_spline_is_scipys():
    values = np.random.default_rng(1).normal(size=len(LOG_T))
    for peak in range(len(LOG_T)):
        near, fine, weights = _spline_around(peak)
        want = CubicSpline(LOG_T[near], values[near])(fine)
        np.testing.assert_allclose(weights @ values[near], want, rtol=0, atol=1e-11)
