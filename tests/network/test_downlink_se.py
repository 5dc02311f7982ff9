"""The SE that the UEs decode, against the reference and against plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, DOWNLINKS, assert_converged, of, se, small
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0, ndtr

from cfsim import (
    Area,
    Bfp,
    Drop,
    FixedPoint,
    Link,
    Outage,
    Ring,
    Scenario,
    Star,
    Stripe,
    Tree,
    load_drop,
    run,
    samples,
)
from cfsim.fronthaul.ledger import KINDS, WEIGHTS
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.reliable import ReliableWire
from cfsim.fronthaul.wire import Wire


def test_the_full_size_drop():
    """A shorter form of analysis/validate.py, which runs 1000 blocks."""
    drop = load_drop(DATA / "drops" / "100x4.mat")
    results = run(Scenario(deployment=drop, receivers=DOWNLINKS, blocks=200, training_blocks=200))
    want = pd.read_csv(DATA / "downlink" / "100x4.csv").groupby("receiver").se_converged.mean()
    got = results.summary.set_index("receiver").se_mean
    # 0.05 at 1000 blocks. The errors of training and of measuring both go as 1 / sqrt(blocks).
    assert_allclose(got[DOWNLINKS], want[DOWNLINKS], rtol=0, atol=0.05 * np.sqrt(1000 / 200))
    assert (results.summary.ap_power_mw <= 200).all()


def test_any_perfect_fronthaul_gives_the_stars_se():
    shapes = {"star": Star(), "stripe": Stripe(), "ring": Ring(), "cpus": Tree(cpus=3)}
    shapes["timed"] = Stripe(cpus=2, link=Link(rate_bps=1e11), deadline_s=1e-4, pipelined=True)
    results = run(small(fronthauls=shapes, receivers=DOWNLINKS))
    assert se(results, fronthaul="star").min() > 0.1
    for name in shapes:
        assert_allclose(se(results, fronthaul=name), se(results, fronthaul="star"), atol=1e-4)
    assert (results.latency.complete == 1).all()


def test_the_downlink_changes_no_number_of_the_uplink_or_the_reverse():
    up, down = ["L3-mmse", "L4-mmse"], ["DL-mmse", "DL-lmmse"]
    both = run(small(receivers=up + down, data_power_mw=20))
    alone = run(small(receivers=up, data_power_mw=20)).se.se, run(small(receivers=down)).se.se
    assert_array_equal(both.se.se, np.concatenate(alone))


def direct(scenario, receiver, rho=1.0, aps=slice(None)):
    """The hardening bound from the textbook's formulas, on the run's own channels."""
    seen = samples(scenario)
    R, h, h_hat, p = seen.drop.covariance[aps], seen.h[:, aps], seen.h_hat[:, aps], 100.0
    n, L, N, K = h.shape
    beta = np.einsum("lkaa->lk", R).real / N
    shares = (seen.pilot[:, None] == seen.pilot) * scenario.tau_p * p
    psi = np.einsum("ki,liab->lkab", shares, R) + np.eye(N)
    E = p * (R - scenario.tau_p * p * R @ np.linalg.inv(psi) @ R).sum(axis=1) + np.eye(N)
    if receiver == "DL-mmse":
        H, E = h_hat.reshape(n, -1, K), np.einsum("lab,lm->lamb", E, np.eye(L)).reshape(L * N, -1)
        v = np.linalg.solve(p * H @ H.conj().swapaxes(1, 2) + E, H).reshape(h.shape)
        sizes = (abs(v) ** 2).sum(axis=2).mean(axis=0)
        omega = sizes.max(axis=0) / sizes.sum(axis=0)
        u = (omega * beta.sum(axis=0)) ** -0.5
        w = v * np.sqrt(200 * u / (u @ omega) / sizes.sum(axis=0))
    else:
        B = p * h_hat @ h_hat.conj().swapaxes(2, 3) + E
        v = h_hat if receiver == "DL-mr" else np.linalg.solve(B, h_hat)
        power = 200 * np.sqrt(beta) / np.sqrt(beta).sum(axis=1, keepdims=True)
        w = v * np.sqrt(power / (abs(v) ** 2).sum(axis=2).mean(axis=0))[:, None]
    g = np.einsum("nlak,nlai->nki", h.conj(), w)
    stray = np.einsum("nlai,lkab,nlbi->k", w.conj(), R, w, optimize=True).real / n
    signal = rho**2 * abs(np.einsum("nkk->k", g) / n) ** 2
    total = rho**2 * (abs(g) ** 2).sum(axis=2).mean(axis=0) + (1 - rho**2) * stray
    return (1 - scenario.tau_p / scenario.tau_c) * np.log2(1 + signal / (total - signal + 1))


LONG = small(blocks=1000, training_blocks=1000, tau_p=4)


def test_with_aps_out_for_good_se_is_the_bound_over_the_others():
    star = Star(outages=[Outage("ap0"), Outage(("ap4", "cpu0"))])
    scenario = LONG.replace(fronthauls={"star": star}, receivers=["DL-mmse", "DL-lmmse", "DL-mr"])
    results = run(scenario, jobs=1)
    for receiver in scenario.receivers:
        assert_converged(of(results.se, receiver), direct(scenario, receiver, aps=[1, 2, 3, 5]))
    assert of(results.summary, "DL-mmse").eval("bound_mean - se_mean").item() > 0.5
    power = results.tables["power"]
    assert (power.power_mw[power.ap.isin([0, 4])] == 0).all() and power.power_mw.max() <= 200
    assert (of(power, "DL-mr").power_mw > 200 * (1 - 4 / np.sqrt(1000))).sum() == 4


@pytest.mark.parametrize(
    ("receiver", "star", "latency_s"),
    [
        ("DL-mmse", Star(link=Link(delay_s=100e-6)), 200e-6),
        ("DL-mr", Star(ap_processing_s=300e-6), 300e-6),
    ],
)
def test_ageing(receiver, star, latency_s):
    scenario = LONG.replace(fronthauls={"star": star}, receivers=[receiver], carrier_hz=2e9)
    results = run(scenario.replace(speed_m_s=60), jobs=1)
    rho = j0(2 * np.pi * latency_s * 60 * 2e9 / 299_792_458)
    assert results.latency.max_s.item() == pytest.approx(latency_s)
    assert_converged(results.se, direct(scenario, receiver, rho))
    assert results.se.se.mean() < 0.9 * results.se.se_bound.mean()


def test_local_precoding_loses_nothing_to_cable_delay():
    far = Stripe(link=Link(delay_s=1e-4, jitter_s=1e-5), deadline_s=0)
    scenario = small(fronthauls={"near": Star(), "far": far}, receivers=["DL-lmmse"])
    moving, still = run(scenario.replace(speed_m_s=50)), run(scenario)
    assert_allclose(se(moving, fronthaul="far"), se(still, fronthaul="near"), atol=1e-6)
    assert of(moving.latency, fronthaul="far").ahead_s.item() == pytest.approx(6 * 1.1e-4)


@pytest.mark.parametrize(
    ("receiver", "kind"),
    [("DL-mmse", "pilot"), ("DL-mmse", "data"), ("DL-pmmse", "data"), ("DL-lpmmse", "symbols")],
)
def test_a_corrupted_payload(monkeypatch, receiver, kind):
    scenario = small(fronthauls={"stripe": Stripe(order=range(6))}, receivers=[receiver], tau_p=4)
    clean, send = run(scenario).se, Wire.send

    def tampering(wire, message, *rest):
        parts = message.content.parts
        if wire.hop.src == "ap3" and KINDS[message.kind] == kind:
            for key, part in parts.items():
                parts[key] = Payload(part[0][:, ::-1].copy(), ues=part.ues).plain()
        send(wire, message, *rest)

    monkeypatch.setattr(Wire, "send", tampering)
    harmed = run(scenario).se
    assert harmed.se.mean() < 0.9 * clean.se.mean()
    assert_array_equal(harmed.se_bound, clean.se_bound)


def test_the_set_up_is_really_used(monkeypatch):
    scenario = small(receivers=["DL-lmmse"])
    clean, carry = se(run(scenario)), ReliableWire.carry

    def tampering(wire, kind, content):
        for payload in content.values() if kind == WEIGHTS else ():
            payload.arrays = (payload[0][::-1].copy(),)
        return carry(wire, kind, content)

    monkeypatch.setattr(ReliableWire, "carry", tampering)
    assert se(run(scenario)).mean() < 0.9 * clean.mean()


def test_no_ap_exceeds_its_power_under_loss_or_poor_training():
    lossy = Star(link=Link(loss=0.4, codec=FixedPoint(2)))
    scenario = small(fronthauls={"clean": Star(), "lossy": lossy}, receivers=DOWNLINKS)
    power = run(scenario.replace(training_blocks=1, ap_power_mw=3)).tables["power"]
    assert 2.9 < power.power_mw.max() <= 3


def test_an_ap_that_must_turn_down_loses_no_more_than_its_power():
    """Its UE has an SINR of some 30 dB, so any wobble in the gain would show."""
    lone = Area(aps=1, antennas=2, ues=1, side_m=50)
    results = run(LONG.replace(deployment=lone, receivers=["DL-mmse", "DL-lmmse"], blocks=400))
    assert_allclose(results.summary.ap_power_mw, 200, rtol=1e-4)
    assert_converged(results.se)


def test_codecs_cost_se_and_bits_do_not():
    codecs = {"exact": None, "fine": Bfp(14), "agc": FixedPoint(12, agc=True), "coarse": Bfp(2)}
    stripes = {name: Stripe(link=Link(codec=codec)) for name, codec in codecs.items()}
    scenario = small(fronthauls=stripes, receivers=["DL-mmse", "DL-lmmse"], tau_p=4)
    table = run(scenario).summary.set_index(["fronthaul", "receiver"]).se_mean
    assert_allclose([table["fine"], table["agc"]], [table["exact"]] * 2, atol=0.02)
    assert (table["coarse"] < 0.95 * table["exact"]).all()
    qam = run(scenario.replace(receivers=["DL-lmmse"], modulation="16qam"))
    assert_array_equal(se(qam, fronthaul="coarse"), se(qam, fronthaul="exact"))


def test_qpsk_on_a_steady_channel_has_the_textbook_error_rate():
    h = np.full((50, 1, 1, 1), 0.1 * np.exp(0.3j))  # an SNR of 2 at 200 mW
    scenario = Scenario(deployment=Drop(h=h), receivers=["DL-mr"], modulation="qpsk", blocks=200)
    results = run(scenario.replace(power_mw=1e6), jobs=1)
    want, bits = ndtr(-np.sqrt(2)), 2 * 190 * 200
    assert results.se.ber.item() == pytest.approx(want, abs=4 * np.sqrt(want / bits))


@pytest.mark.parametrize("estimator", ["mmse", "phase-aware", "ls"])
def test_line_of_sight_and_unequal_arrays(estimator):
    area = Area(aps=4, antennas=[1, 4, 2, 3], ues=3, side_m=60, path_loss="street", height_m=4)
    scenario = small(deployment=area, receivers=DOWNLINKS, estimator=estimator, power_mw=0.1)
    assert_converged(run(scenario.replace(blocks=300, training_blocks=300), jobs=1).se)


def test_given_channels():
    seen = samples(small(blocks=600))
    scenario = small(deployment=Drop(h=seen.h), receivers=DOWNLINKS)
    assert_converged(run(scenario.replace(blocks=300, training_blocks=300), jobs=1).se)


def test_cpus_that_do_not_cooperate_serve_their_own_ues():
    shapes = {"together": Star(cpus=2), "alone": Star(cpus=2, cooperate=False)}
    results = run(small(fronthauls=shapes, receivers=DOWNLINKS, tau_p=4))
    table = results.summary.set_index(["fronthaul", "receiver"])
    assert (table.se_mean["alone"] > 1).all() and (table.complete == 1).all()
    assert table.se_mean["alone", "DL-mmse"] < table.se_mean["together", "DL-mmse"] - 1
    links = of(results.links, fronthaul="alone")
    assert not (links.src.str.startswith("cpu") & links.dst.str.startswith("cpu")).any()
