"""Ageing and imperfect radios, against closed forms and against what the nodes believe of them."""

from unittest.mock import patch

import numpy as np
import pytest
from helpers import nr, of, se, small
from numpy.testing import assert_allclose
from scipy.special import j0

from cfsim import Area, Drop, Hardware, run, samples
from cfsim.detection.meters.gaussian import GaussianMeter
from cfsim.protocols.receivers import SCHEMES

REAL = Hardware(ue_evm=0.2, ap_evm=0.15)
STRONG = Drop(R=np.full((1, 1, 1, 1), 1e5))


def test_the_uplink_ages_symbol_by_symbol():
    """With three pilot symbols, the first data symbol starts two after the middle one."""
    seen = samples(nr(prbs=250, pilot_symbols=3, deployment=STRONG, speed_m_s=60))
    gain = (seen.y[:, 0, 0] * seen.s[:, 0].conj()).reshape(1000, 11, 12).mean(axis=2)
    h = seen.h.reshape(-1, 1)
    rho = (gain * h.conj()).sum(axis=0).real / (abs(h) ** 2).sum()
    want = j0(2 * np.pi * np.arange(2, 13) * 500e-6 / 14 * 60 * 3.5e9 / 299_792_458)
    assert want[-1] < 0.3
    assert_allclose(rho, want, atol=4 / np.sqrt(2 * 1000))


@pytest.mark.parametrize("option", ["ue_evm", "ap_evm"])
def test_distortion_has_evm_squared_of_the_signals_power(option):
    seen = samples(small(deployment=STRONG, blocks=400).with_settings({option: 0.1}))
    signal = seen.h[:, 0, 0] * seen.s[:, 0]
    share = (abs(seen.y[:, 0, 0] - signal) ** 2).mean(1) / (abs(signal) ** 2).mean(1)
    assert share.mean() == pytest.approx(0.01, rel=4 / np.sqrt(400 * 24))


def test_an_absent_antenna_adds_no_distortion():
    seen = samples(small(deployment=Area(antennas=[1, 3], ues=2), hardware=REAL))
    assert not seen.y[:, 0, 1:].any() and seen.y[:, 1].all()


def test_phase_error_leaves_the_uplink_alone():
    ideal = small(receivers=["L3-mmse", "L4-mmse"])
    assert run(ideal.replace(hardware=Hardware(phase_deg=30))).se.equals(run(ideal).se)


@pytest.mark.parametrize(
    ("hardware", "sinr"),
    [
        # The two pilots are distorted too, which adds half as much again through the precoder.
        (Hardware(ue_evm=0.1), 100 / 1.5),
        (Hardware(ap_evm=0.1), 4 * 100 / 1.5),  # each antenna's distortion is its own
        (Hardware(phase_deg=10), 4 / np.expm1(np.radians(10) ** 2)),
    ],
)
def test_the_papers_downlink_at_an_endless_snr(hardware, sinr):
    """Four APs in sight of one UE, with no fading, add up in phase but for their radios."""
    drop = Drop(R=np.full((4, 1, 1, 1), 1e-3), h_bar=np.full((4, 1, 1), 1e3))
    scenario = small(deployment=drop, receivers=["DL-mr"], hardware=hardware, blocks=1000)
    results = run(scenario)
    (row,) = results.se.itertuples()
    assert abs(row.se - 24 / 26 * np.log2(1 + sinr)) < 4 * row.se_stderr + 0.01
    assert np.isnan(row.se_bound) and "they are for ideal radios" in " ".join(results.notes)


UPLINKS = [name for name, scheme in SCHEMES.items() if not (scheme.downlink or scheme.cellular)]


@pytest.mark.parametrize("impaired", [{"hardware": REAL}, {"speed_m_s": 40}])
@pytest.mark.parametrize("receiver", UPLINKS)
def test_each_receiver_believes_the_error_that_it_has(receiver, impaired):
    ratios, terms = [], GaussianMeter.terms

    def noting(meter, *decision):
        found = terms(meter, *decision)
        ratios.append(found.values[:, 2])  # the error's power, over the believed one
        return found

    area = Area(aps=6, antennas=1, ues=3, side_m=60)
    scenario = nr(prbs=250, slots=2, deployment=area, receivers=[receiver], training_blocks=500)
    with patch.object(GaussianMeter, "terms", noting):
        run(scenario.replace(**impaired))
    by_block = np.reshape(ratios, (2, 13, 250, 3)).mean(axis=(1, 3)).ravel()
    # Training has as many blocks as the run, and so as large an error.
    assert abs(by_block.mean() - 1) < 4 * np.sqrt(2) * by_block.std() / np.sqrt(500)


def test_sic_cannot_take_out_a_ues_distortion():
    """Both UEs' distortion stays, so at one antenna the SINRs' product is that of their sum."""
    drop = Drop(R=np.full((1, 2, 1, 1), 1e-3), h_bar=np.full((1, 1, 2), 1e3))
    options = {"deployment": drop, "estimator": "phase-aware", "receivers": ["L4-sic"]}
    rows = run(small(hardware=Hardware(ue_evm=0.1), blocks=200, **options)).se
    assert abs(rows.se.sum() - 24 / 26 * np.log2(101)) < 4 * rows.se_stderr.sum()


def test_the_uplink_ages_under_nr_alone():
    plain = small(receivers=["L4-mmse"])
    assert se(run(plain.replace(speed_m_s=50))).tolist() == se(run(plain)).tolist()
    moving = run(nr(receivers=["L4-mmse"], speed_m_s=50))
    assert (se(moving) < se(run(nr(receivers=["L4-mmse"])))).all()
    assert of(moving.latency).age_s.item() == pytest.approx(250e-6)
