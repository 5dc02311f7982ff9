"""QAM: bit errors against a closed form, and rates against numerical integration."""

import math

import numpy as np
import pytest
from helpers import small, uplink_of
from scipy.special import logsumexp

from cfsim import Drop, InputError, Link, Scenario, Star, load_results, run, samples, sweep
from cfsim.detection.meters.meter import MeterLayout, TilePlace
from cfsim.detection.meters.qam import QamMeter
from cfsim.detection.modems.qam import QamModem
from cfsim.radio.gaussian import complex_normal

BLOCKS, USES = 200, 190


def metered(bits, snr, believed=1.0, every=1):
    """A Gaussian channel with a complex gain. Only each `every`th block arrives."""
    uplink = uplink_of(Drop(R=np.ones((1, 1, 1, 1))), np.zeros(1, int), 10)
    meter, rng = (
        QamMeter(MeterLayout(uplink.power_mw, uplink.prelog, BLOCKS, uplink.tau_d), bits),
        np.random.default_rng(bits),
    )
    gain, variance = np.full((1, 1), 0.3 - 0.4j), np.full((1, 1), 0.25 * 100 / snr)
    for block, sent in zip(range(BLOCKS), QamModem(bits).uplink_symbols(rng, 0, 100, USES)):
        x = gain * sent + np.sqrt(variance) * complex_normal(rng, 1, USES)
        beliefs = gain * (block % every == 0), believed * variance
        meter.add(TilePlace(block), meter.terms(x, *beliefs, sent[None]))
    se, stderr, ber, evm = (values.item() for values in meter.result().columns.values())
    return se / 0.95, stderr / 0.95, ber, evm


def integrated(bits, snr):
    """The bit-interleaved rate, by Gauss-Hermite quadrature over one real part."""
    side = 2 ** (bits // 2)
    levels = np.arange(1 - side, side, 2) * math.sqrt(1.5 / (side**2 - 1))
    nodes, weights = np.polynomial.hermite.hermgauss(120)
    exponents = -snr * (levels[:, None, None] + nodes[:, None] / math.sqrt(snr) - levels) ** 2
    gray = [0]
    while len(gray) < side:  # by reflection
        gray += [len(gray) + code for code in reversed(gray)]
    lost = 0
    for bit in range(bits // 2):
        label = np.array(gray) >> bit & 1
        same = np.where((label[:, None] == label)[:, None], exponents, -np.inf)
        lost += ((logsumexp(exponents, axis=2) - logsumexp(same, axis=2)) @ weights).mean()
    return bits - 2 * lost / math.sqrt(math.pi) / math.log(2)


@pytest.mark.parametrize("bits", [2, 4, 6, 8])
@pytest.mark.parametrize("below_db", [-12, -5, 0, 10, 20])
def test_the_rate_on_a_gaussian_channel(bits, below_db):
    snr = 2**bits * 10 ** (-below_db / 10)
    rate, stderr, _, evm = metered(bits, snr)
    assert rate == pytest.approx(integrated(bits, snr), abs=4.5 * stderr + 1e-3)
    assert evm == pytest.approx(snr**-0.5, rel=4 / math.sqrt(BLOCKS * USES))


def test_wrong_beliefs_cost_qpsk_nothing_and_never_help():
    assert metered(2, 2, believed=50)[0] == pytest.approx(metered(2, 2)[0], abs=1e-3)
    assert metered(6, 10, believed=50)[0] < metered(6, 10)[0]


def test_a_lost_block_carries_nothing_and_has_half_its_bits_wrong():
    rate, _, ber, evm = metered(4, 1e4, every=4)
    assert (rate, ber, evm) == pytest.approx((1, 0.375, 0.01), rel=0.02)


@pytest.mark.parametrize("receiver", ["L1-mr", "L4-mr"])
def test_qpsk_with_maximum_ratio_combining_of_estimated_channels(receiver):
    N, beta, power = 2, 0.03, 100
    known = power * beta**2 / (power * beta + 1)  # with one pilot
    snr = power * known / (power * (beta - known) + 1)
    mu = math.sqrt(snr / (2 + snr))
    want = ((1 - mu) / 2) ** N * sum(
        math.comb(N - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(N)
    )
    options = {"tau_c": 11, "tau_p": 1, "blocks": 400, "drops": 12, "training_blocks": 1}
    drop = Drop(R=beta * np.eye(N)[None, None])
    ber = run(
        Scenario(deployment=drop, receivers=receiver, modulation="qpsk", **options), jobs=1
    ).se.ber
    assert abs(ber.mean() - want) < 4 * ber.sem() < 0.15 * want


def test_a_run_stores_and_draws_its_constellations(tmp_path):
    lossy = {"lossy": Star(link=Link(loss=0.1))}
    scenario = small(modulation="16-QAM", fronthauls=lossy, receivers=["L4-sic"], blocks=100)
    sent = samples(scenario).s / 10
    assert len(np.unique(sent)) == 16 and np.mean(abs(sent) ** 2) == pytest.approx(1, abs=0.03)
    results = load_results(run(scenario, tmp_path).folder)
    assert (tmp_path / "constellation.png").exists() and results.se.se_bound.isna().all()
    points = results.plot("constellation").axes[0].lines[0].get_xydata() @ [1, 1j]
    misses = abs(points[:, None] - np.unique(sent)).min(axis=1)
    assert len(points) > 1500 and np.median(misses) < results.se.evm.max()


def test_a_sweep_plots_ber():
    scenario = small(receivers=["L2-mr"], blocks=5)
    swept = sweep(scenario, {"modulation": ["qpsk", "64qam"]})
    assert swept.plot().axes[2].lines[0].get_ydata().tolist() == swept.table.ber.tolist()
    with pytest.raises(InputError, match="unknown modulation '32qam'"):
        small(modulation="32qam")
