"""SE under TDD, with moving UEs and imperfect radios."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, DOWNLINKS, codes, facts, nr, of, se, small, tdd
from hypothesis import given, settings
from hypothesis import strategies as st
from network.test_extremes import drop_at
from numpy.testing import assert_allclose
from pinned.cases import PROTOCOLS, loaded_zf

from cfsim import (
    Area,
    Bfp,
    Hardware,
    InputError,
    Link,
    Nr,
    Outage,
    Receiver,
    Scenario,
    Star,
    Stripe,
    load_drop,
    run,
    samples,
)

REFERENCE = pd.read_csv(DATA / "hall_tdd.csv")
CASES = list(REFERENCE.groupby(list(REFERENCE.columns[1:6]), sort=False))
REAL = Hardware(ue_evm=0.05, ap_evm=0.04, phase_deg=6)


@pytest.mark.parametrize(("case", "rows"), CASES, ids=[str(case) for case, _ in CASES])
def test_the_hall_has_the_reference_se(case, rows):
    speed_m_s, ue_evm, ap_evm, phase_deg, cpu_s = case
    scenario = Scenario(
        deployment=load_drop(DATA / "hall.npz"),
        fronthauls={"star": Star(cpu_processing_s=cpu_s)},
        receivers=list(rows.receiver),
        frame=Nr(prbs=200, tdd="DDDSU"),
        hardware=Hardware(ue_evm=ue_evm, ap_evm=ap_evm, phase_deg=phase_deg),
        blocks=3000 if phase_deg else 1000,  # one phase error moves all the UEs of its block
        training_blocks=300,
        power_mw=50,
        speed_m_s=speed_m_s,
    )
    assert_allclose(run(scenario).summary.se_mean, rows.se_mean, atol=0.06)


@pytest.mark.parametrize(("pattern", "share"), [("DDDSU", 1 / 5), ("UDSUU", 3 / 5), ("U", 1)])
@pytest.mark.parametrize("modulation", ["gaussian", "16qam"])
def test_the_uplink_is_the_all_uplink_carriers_times_its_share(pattern, share, modulation):
    own = Receiver("own", level=4, combiner=loaded_zf)
    options = {"receivers": ["L1-mmse", "L3-mmse", "L4-sic", "L4-sequential", own, *PROTOCOLS]}
    options |= {"fronthauls": {"stripe": Stripe(link=Link(codec=Bfp(9)))}, "modulation": modulation}
    part = run(tdd(pattern, periods=2, **options)).se
    whole = run(nr(slots=2 * pattern.count("U"), **options)).se
    for column in ("se", "se_stderr", "se_bound", "throughput_bps"):
        assert_allclose(part[column], share * whole[column], rtol=1e-9, atol=1e-12)


def test_bounds_and_samples_are_those_of_the_u_slots():
    scenario = tdd(receivers=["L4-mmse"])
    assert_allclose(run(scenario, bounds_only=True).se.se_bound, run(scenario).se.se_bound)
    assert (samples(scenario).y == samples(nr(slots=2)).y).all()


@pytest.mark.parametrize("estimator", ["mmse", "phase-aware"])
def test_sequential_equals_central_with_ageing_and_distortion(estimator):
    office = Area(aps=6, antennas=2, ues=4, side_m=60, path_loss="office")
    options = {"deployment": office, "hardware": REAL, "speed_m_s": 20, "estimator": estimator}
    results = run(tdd(receivers=["L4-mmse", "L4-sequential"], **options))
    assert_allclose(se(results, "L4-sequential"), se(results, "L4-mmse"), atol=1e-4)
    assert results.se.se_bound.isna().all()


@settings(max_examples=8)
@given(
    st.integers(0, 99),
    st.integers(-30, 45),
    st.sampled_from(["speed_m_s", "ue_evm", "ap_evm", "phase_deg"]),
)
def test_no_impairment_raises_the_se(seed, gain_db, option):
    most = {"speed_m_s": 10, "ue_evm": 0.2, "ap_evm": 0.2, "phase_deg": 30}[option]
    ideal = tdd(prbs=20, periods=1, deployment=drop_at(gain_db, seed=seed), seed=seed, power_mw=100)
    ideal = ideal.replace(receivers=["L4-mmse", "DL-mmse"])
    runs = [run(ideal.with_settings({option: part * most})).se for part in (0, 0.1, 0.3, 1)]
    means = [one.groupby("receiver")[["se", "se_stderr"]].mean() for one in runs]
    for better, worse in pairwise(means):
        assert (worse.se <= better.se + better.se_stderr).all()
    assert means[-1].se["DL-mmse"] < means[0].se["DL-mmse"] or gain_db < -15


@pytest.mark.parametrize("gain_db", [-20, 50])
@pytest.mark.parametrize("receiver", ["DL-mmse", "DL-lmmse"])
def test_a_rare_loss_costs_no_more_than_it_hits(gain_db, receiver):
    """At worst it hits the pilots, and so a whole slot, or all four that they precode."""
    fronthauls = {"perfect": Star(), "lossy": Star(link=Link(loss=0.002))}
    options = {"deployment": drop_at(gain_db), "receivers": [receiver], "power_mw": 100}
    results = run(tdd(prbs=1, periods=20, fronthauls=fronthauls, **options))
    lost = of(results.links, fronthaul="lossy").lost.sum()
    perfect, lossy = se(results, fronthaul="perfect"), se(results, fronthaul="lossy")
    assert lost > 3 and (lossy < perfect).all()
    # One message in 13 is of pilots, so on average a loss costs two symbols. This allows for five.
    assert (lossy > perfect * (1 - 5 * lost / (20 * 48))).all()


def test_a_ue_that_is_sent_nothing_scores_nothing_and_spoils_no_other():
    serves = np.eye(6, 4, dtype=bool) | np.eye(6, 4, -4, dtype=bool)
    star = Star(outages=[Outage("ap2")])
    results = run(
        tdd(fronthauls={"star": star}, receivers=["DL-lpmmse", "DL-pmmse"], serves=serves)
    )
    assert (results.se.se == 0).tolist() == [False, False, True, False] * 2


@pytest.mark.parametrize("modulation", ["gaussian", "64qam"])
def test_users_precoders_and_several_cpus(modulation):
    own = [Receiver(f"own{n}", level=n, precoder=lambda known: known.h_hat) for n in (2, 4)]
    fronthauls = {"one": Star(), "two": Stripe(cpus=2, link=Link(rate_bps=1e10))}
    options = {"modulation": modulation, "hardware": REAL, "speed_m_s": 3, "training_blocks": 400}
    results = run(tdd(periods=1, fronthauls=fronthauls, receivers=[*DOWNLINKS, *own], **options))
    assert_allclose(se(results, fronthaul="two"), se(results, fronthaul="one"), atol=1e-3)
    assert (results.se.se > 0).all() and results.se.se_bound.isna().all()
    # DL-mr has its powers in closed form, and training finds them to 1 / sqrt(400).
    assert_allclose(se(results, "own2"), se(results, "DL-mr"), rtol=0.15)


def test_the_standard_error_covers_slots_that_share_their_channels():
    scenario = tdd(prbs=6, deployment=drop_at(0), receivers=["DL-mr"], speed_m_s=5)
    runs = pd.DataFrame([run(scenario.replace(seed=seed)).se.iloc[0] for seed in range(16)])
    # The ratio of two such variances stays between these with a chance of 99.8%.
    assert 0.23 < runs.se.var() / (runs.se_stderr**2).mean() < 2.5


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Nr(tdd="DDDS"), "has no U slot"),
        (lambda: Nr(tdd="DDFU"), "a D, an S or a U for each slot"),
        (lambda: Nr(tdd="DU" * 81), "162 slots, past the limit of 160"),
        (lambda: Nr(tdd="DSU", special_down=2, pilot_symbols=2), "leaves an S slot no data"),
        (lambda: tdd("UU", receivers=["DL-mr"]), "DL-mr is a downlink, but the frame tdd='UU' has"),
        (lambda: tdd("SU", special_down=0, receivers=["DL-mr"]), "has no downlink symbols"),
        (lambda: nr(receivers=["DL-mr"]), r'as in Nr\(tdd="DDDSU"\)'),
        (lambda: Hardware(ue_evm=3.5), "for 3.5%, give 0.035"),
    ],
)
def test_what_cannot_be_simulated_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_speed_past_the_model_gets_a_note():
    """The last symbol of the S slot is 65 after the pilots: 1.5 rad at 8.81 m/s."""
    slower, faster = (run(tdd(receivers=["DL-mr"], speed_m_s=v)).notes for v in (8.8, 8.9))
    assert "too-fast-for-downlink-ageing" not in codes(slower)
    limit = facts(faster, "too-fast-for-downlink-ageing")
    assert limit["oldest_s"] == pytest.approx(65 * 500e-6 / 14)
    assert limit["max_speed_m_s"] == pytest.approx(8.81, abs=0.005)


def test_a_speed_past_the_uplinks_model_gets_a_note():
    """The last symbol is 13 after the pilots. At 15 kHz that is 929 us: 1.5 rad at 22.0 m/s."""

    def notes(speed_m_s, receiver="L4-mr", pattern=None):
        settings = {"scs_hz": 15e3, "tdd": pattern, "speed_m_s": speed_m_s, "receivers": [receiver]}
        scenario = nr(prbs=1, slots=2).with_settings(settings)
        return [note for note in run(scenario).notes if note.code == "too-fast-for-uplink-ageing"]

    [note] = notes(22.1)
    assert note.facts["oldest_s"] == pytest.approx(13 * 1e-3 / 14)
    assert note.facts["max_speed_m_s"] == pytest.approx(22.0, abs=0.05)
    assert notes(22.1, pattern="DU") == [note]
    assert not notes(21.9) and not notes(50, "DL-mr", "DU")


def test_settings_as_people_type_them():
    typed = {"tdd": "dddsu-ddsuu", "ue_evm": "3.5%", "phase_deg": "5 deg", "blocks": 31}
    scenario = nr().with_settings(typed)
    assert (scenario.frame.tdd, scenario.blocks) == ("DDDSUDDSUU", 60)
    assert scenario.hardware == Hardware(ue_evm=0.035, phase_deg=5)
    assert small().with_settings({"hardware": "Hardware(ap_evm=2%)"}).hardware.ap_evm == 0.02
