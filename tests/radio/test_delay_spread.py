"""Fading that is correlated over the PRBs of a slot."""

from itertools import islice

import numpy as np
import pytest
from helpers import nr, tdd

from cfsim import Area, Drop, Nr, run, samples
from cfsim.radio.fading.delay_spread import DelaySpreadFading
from cfsim.scenario.prepare import prepare
from cfsim.scenario.simulation import simulation_of
from cfsim.seeds import Seeds

UNIT = Drop(R=np.ones((10, 10, 1, 1)))


def correlation(h):
    """E{h_p conj(h_q)} for channels of the shape (slots, PRBs, ...), with its standard error."""
    by_prb = np.moveaxis(h, 1, 0).reshape(h.shape[1], -1)
    return by_prb @ by_prb.conj().T / by_prb.shape[1], by_prb.shape[1] ** -0.5


@pytest.mark.parametrize(("spread_s", "scs_hz"), [(0, 30e3), (30e-9, 30e3), (1e-7, 120e3)])
def test_the_correlation_between_prbs_is_that_of_an_exponential_profile(spread_s, scs_hz):
    scenario = nr(deployment=UNIT, delay_spread_s=spread_s).replace(
        frame=Nr(prbs=24, scs_hz=scs_hz)
    )
    h = samples(scenario, blocks=24 * 50).h.reshape(50, 24, -1)
    found, error = correlation(h)
    apart_hz = 12 * scs_hz * (np.arange(24)[:, None] - np.arange(24))
    assert abs(found - 1 / (1 + 2j * np.pi * apart_hz * spread_s)).max() < 4.5 * error
    assert abs(np.mean(h[1:, 0] * h[:-1, -1].conj())) < 4.5 * error  # slots are independent


def test_each_prb_keeps_its_statistics_and_a_line_of_sight_has_one_phase_in_a_slot():
    R, h_bar = np.array([[2, 1j], [-1j, 1]]), np.array([3, 3j])
    drop = Drop(R=np.tile(R, (1, 50, 1, 1)), h_bar=np.tile(h_bar[:, None], (1, 1, 50)))
    batches = islice(DelaySpreadFading(drop, Nr(prbs=5), 1e-7).batches(Seeds(1, 0), size=7), 100)
    h, phase = (np.concatenate(arrays) for arrays in zip(*batches))
    by_slot = phase.reshape(140, 5, -1)
    assert (by_slot == by_slot[:, :1]).all() and len(np.unique(by_slot)) > 1000
    scattered = (h - phase[:, :, None] * h_bar[:, None])[:, 0]
    found = np.einsum("nak,nbk->ab", scattered, scattered.conj()) / (700 * 50)
    assert abs(found - R).max() < 4.5 * 2 / np.sqrt(140 * 50)


def test_ageing_is_correlated_like_the_channel_and_training_is_independent():
    scenario = nr(prbs=2, deployment=UNIT, delay_spread_s=0, speed_m_s=3, training_blocks=40)
    drop = prepare(scenario, 0)
    simulation = simulation_of(scenario, drop.radio, drop.seeds)
    (ageing,) = simulation.impairments
    fresh = next(ageing.draws(simulation.channel, drop.seeds))
    assert np.allclose(fresh[0], fresh[1], atol=1e-5) and not np.allclose(fresh[1], fresh[2])
    trained = np.concatenate([h for _, h in simulation._training_blocks()])
    found, error = correlation(trained.reshape(20, 2, -1))
    assert abs(found[0, 1]) < 4.5 * error


@pytest.mark.parametrize("modulation", ["gaussian", "16qam"])
def test_the_ideal_se_stays_and_its_standard_error_covers_the_spread_over_seeds(modulation):
    """30 slots do not divide into the 20 parts of a run, and the PRBs are nearly all alike."""
    scenario = nr(8, 30, deployment=Drop(R=np.ones((1, 1, 1, 1))), receivers=["L1-mr"], drops=24)
    scenario = scenario.replace(modulation=modulation, power_mw=10, training_blocks=1)
    spread, independent = (
        run(scenario.replace(delay_spread_s=30e-9)).se,
        run(scenario.replace(drops=3)).se,
    )
    error = np.hypot(spread.se.sem(), np.sqrt((independent.se_stderr**2).sum()) / 3)
    assert abs(spread.se.mean() - independent.se.mean()) < 4.5 * error
    # The deviation of 24 values is itself uncertain by 15%.
    assert spread.se.std() / np.sqrt((spread.se_stderr**2).mean()) == pytest.approx(1, abs=0.45)
    assert spread.se_stderr.mean() > 2 * independent.se_stderr.mean()


def test_one_slot_or_one_period_has_no_standard_error():
    area = Area(aps=2, ues=2, side_m=100)
    scenario = tdd("DDU", periods=1, deployment=area, receivers=["L4-mmse", "DL-mmse"])
    assert run(scenario).se.se_stderr.notna().all()
    results = run(scenario.replace(delay_spread_s=30e-9))
    assert results.se.se_stderr.isna().all() and (results.se.se > 0).all()
