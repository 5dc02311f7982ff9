"""SE from 0.1 to 25 bit/s/Hz, and faults so rare that they hit a few blocks of a run."""

import numpy as np
import pytest
from helpers import of, se
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from cfsim import Area, Bfp, Drop, Link, Scenario, Star, Stripe, run

SHORT = Scenario(
    deployment=Area(), tau_c=52, tau_p=3, blocks=200, training_blocks=200, receivers=["DL-mmse"]
)


def drop_at(gain_db, antennas=4, ues=2, seed=0):
    """Four APs, with gains over the noise that scatter round this one."""
    gains_db = gain_db + np.random.default_rng(seed).uniform(-10, 5, (4, ues))
    return Drop(R=10 ** (gains_db / 10)[..., None, None] * np.eye(antennas))


@settings(max_examples=3)
@given(st.integers(-36, 48), st.integers(0, 99))
@example(-38, 0)
@example(52, 0)
def test_the_laws_hold_in_both_directions_at_any_se(gain_db, seed):
    rare = Link(loss=0.005)
    fronthauls = {
        "perfect": Star(),
        "lossy": Star(link=rare),
        "timed": Star(link=rare, deadline_s=1e-3),
    }
    receivers = ["DL-mmse", "DL-lmmse", "L4-mmse"]
    scenario = SHORT.replace(deployment=drop_at(gain_db, seed=seed), seed=seed, blocks=100)
    results = run(scenario.replace(fronthauls=fronthauls, receivers=receivers))
    for receiver in receivers:
        perfect, lossy, timed = (of(results.se, receiver, name) for name in fronthauls)
        error = 5 * perfect.se_stderr.to_numpy()
        assert (abs(perfect.se - perfect.se_bound) < error).all(), receiver
        # A damaged block costs at most itself.
        whole = of(results.latency, receiver, "lossy").complete.item()
        assert (lossy.se.to_numpy() > whole * perfect.se.to_numpy() - error).all(), receiver
        # The meter finds each maximum to 1e-5, from a grid that its first blocks place.
        assert timed.se.tolist() == pytest.approx(lossy.se.tolist(), abs=2e-5), receiver
    assert gain_db != -38 or results.summary.se_mean.max() < 0.2
    assert gain_db != 52 or results.summary.se_mean.max() > 24


def test_the_ues_allow_for_amplifiers_that_turn_down():
    office = Area(aps=4, ues=2, side_m=40, path_loss="office")
    results = run(Scenario(deployment=office, receivers=["DL-lmmse"], seed=2))
    assert results.summary.ap_power_mw.item() == pytest.approx(200, rel=1e-3)
    # Turning down by a few percent costs as many hundredths of a bit, and the bound leaves it out.
    assert results.se.se.tolist() == pytest.approx(results.se.se_bound.tolist(), abs=0.1)
    assert results.se.se.min() > 19


@pytest.mark.parametrize("modulation", ["gaussian", "256qam"])
def test_a_damaged_block_spoils_no_other_whatever_the_deadline(modulation):
    rare = Link(loss=0.005)
    fronthauls = {"perfect": Star(), "none": Star(link=rare)}
    fronthauls |= {str(s): Star(link=rare, deadline_s=s) for s in (1e-4, 1)}
    scenario = SHORT.replace(deployment=Area(aps=4, ues=3, side_m=100), modulation=modulation)
    results = run(scenario.replace(fronthauls=fronthauls))
    whole, perfect = of(results.latency, fronthaul="none").complete.item(), of(results.se)[:3]
    assert 0.9 < whole < 0.99
    lossy = se(results, fronthaul="none")
    assert (lossy > whole * perfect.se - 3 * perfect.se_stderr - 1e-3).all()
    assert (lossy < perfect.se).all()
    for deadline in ("0.0001", "1"):
        assert se(results, fronthaul=deadline) == pytest.approx(lossy, abs=1e-9)


def test_the_standard_error_under_rare_loss():
    scenario = SHORT.replace(
        deployment=drop_at(10), fronthauls={"lossy": Star(link=Link(loss=0.01))}
    )
    runs = [run(scenario.replace(seed=seed, blocks=80)).se.iloc[0] for seed in range(20)]
    spread = np.var([one.se for one in runs], ddof=1)
    foretold = np.mean([one.se_stderr**2 for one in runs])
    assert chi2.ppf(0.001, 19) < 19 * spread / foretold < chi2.ppf(0.999, 19)


def test_a_codec_that_training_knows_nothing_of_costs_only_its_noise():
    """At this gain the codec is all the noise, so two more bits give 4 bit/s/Hz."""
    fronthauls = {str(bits): Stripe(link=Link(codec=Bfp(bits))) for bits in (6, 8)}
    scenario = SHORT.replace(deployment=drop_at(50), receivers=["DL-lmmse"], fronthauls=fronthauls)
    long, short = (run(scenario.replace(blocks=blocks)) for blocks in (200, 10))
    prelog = 49 / 52
    assert se(long, fronthaul="8") - se(long, fronthaul="6") == pytest.approx(
        [4 * prelog] * 2, abs=0.1
    )
    # The first block's surprise would weigh most in a short run, whose standard error follows
    # from the long one's.
    assert (abs(short.se.se - long.se.se) < 4 * long.se.se_stderr * np.sqrt(200 / 10)).all()


def test_a_clipped_block_spoils_no_other():
    """With as many antennas as UEs, a precoder's size has a very heavy tail."""
    fronthauls = {"perfect": Star(), "fine": Star(link=Link(codec=Bfp(14)))}
    scenario = SHORT.replace(deployment=drop_at(20, antennas=1, ues=3), fronthauls=fronthauls)
    results = run(scenario.replace(blocks=400))
    clipped = results.links.query("kind == 'data'").clipped.sum()
    perfect = of(results.se, fronthaul="perfect")
    assert clipped and (se(results, fronthaul="fine") > 0.97 * perfect.se).all()
