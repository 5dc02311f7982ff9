"""On given draws there is no Monte Carlo error, so these match to rounding."""

import numpy as np
import pytest
from helpers import EXACT, bound, reference, reference_uplink, uplink_of
from numpy.testing import assert_allclose, assert_array_equal

from cfsim.detection.algebra import abs2, herm, whitener
from cfsim.detection.combining import lsfd, sequential
from cfsim.detection.combining.householder import triangulate
from cfsim.detection.combining.local import Batch, LocalCombiner
from cfsim.detection.estimation import Estimates, Estimator
from cfsim.detection.toolkit import Toolkit
from cfsim.radio.allocation import closed_form, pilots
from cfsim.radio.drop import Drop

pytestmark = pytest.mark.parametrize("name", EXACT)


def double_precision(ref, data_power_mw=None, sic_order=None):
    uplink = reference_uplink(ref, data_power_mw)
    toolkit = Toolkit(uplink, sic_order=sic_order)
    toolkit.estimator = Estimator(uplink, uplink.drop.R, dtype=complex)
    return toolkit, Batch(toolkit.estimator, ref["z"])


def close(got, want):
    assert_allclose(got, want, rtol=0, atol=1e-9)


def test_estimates_and_error_covariances(name):
    ref = reference(name)
    _, batch = double_precision(ref)
    close(batch.mmse.h_hat, ref["h_hat"])
    close(batch.mmse.C, ref["C"])


@pytest.mark.parametrize("key", ["L1_mr", "L1_mmse", "L4_mr", "L4_mmse", "L4_zf", "L4_pmmse"])
def test_bounds(name, key):
    ref = reference(name)
    close(bound(key.replace("_", "-"), *double_precision(ref)), ref[key])


@pytest.mark.parametrize("key", ["L1_mr", "L1_mmse", "L4_mr", "L4_mmse"])
def test_bounds_with_unequal_data_powers(name, key):
    ref = reference(name)
    setting = double_precision(ref, ref["data_power_mw"])
    close(bound(key.replace("_", "-"), *setting), ref[f"unequal_{key}"])


@pytest.mark.parametrize("seed", range(3))
def test_sic_adds_up_to_proposition_4_in_any_order(name, seed):
    ref = reference(name)
    order = np.random.default_rng(seed).permutation(len(ref["pilot"]))
    se = bound("L4-sic", *double_precision(ref, sic_order=order))
    close(se.sum(), ref["sic_sum"])
    close(se[order[0]], ref["L4_mmse"][order[0]])
    unequal = bound("L4-sic", *double_precision(ref, ref["data_power_mw"], order))
    close(unequal.sum(), ref["unequal_sic_sum"])


def test_rzf_against_its_definition(name):
    ref = reference(name)
    toolkit, batch = double_precision(ref, ref["data_power_mw"])
    p, (n, L, N, K) = ref["data_power_mw"], ref["h_hat"].shape
    H = ref["h_hat"].reshape(n, L * N, K)
    V = np.linalg.solve((H * p) @ herm(H) + np.eye(L * N), H)
    cross = abs2(herm(V) @ H) * p
    v = V.reshape(n, L, N, K)
    rest = np.einsum("nlak,i,liab,nlbk->nk", v.conj(), p, ref["C"], v).real + abs2(V).sum(axis=1)
    signal = np.einsum("nkk->nk", cross)
    want = toolkit.radio.se(signal / (cross.sum(axis=2) - signal + rest)).mean(axis=0)
    assert_allclose(bound("L4-rzf", toolkit, batch), want, atol=1e-7)


@pytest.mark.parametrize("level", [2, 3])
def test_mr_closed_form(name, level):
    ref = reference(name)
    close(bound(f"L{level}-mr-exact", *double_precision(ref)), ref[f"L{level}_mr_exact"])


def test_the_closed_form_behind_power_control(name):
    ref = reference(name)
    uplink = reference_uplink(ref)
    close(uplink.se(closed_form.level2_mr(uplink)(uplink.power_mw)), ref["L2_mr_exact"])


@pytest.mark.parametrize("combiner", ["mmse", "lpmmse"])
def test_levels_2_and_3_on_the_textbooks_moments(name, combiner):
    ref = reference(name)
    toolkit, batch = double_precision(ref)
    local, power = toolkit.local(combiner), toolkit.radio.power_mw
    v, used, K = batch.combining(local).v, local.clusters.used, len(power)
    ap, ue = np.nonzero(used)[0], local.clusters.ue[used]
    cross = (herm(v) @ ref["h"])[:, used]
    noise = abs2(v).sum(axis=2).mean(axis=0)[used]
    each = abs2(cross).mean(axis=0) * power
    near = (each * toolkit.neighbours[ue]).sum(axis=1) + noise if combiner == "lpmmse" else None
    everyone = (np.arange(K)[:, None] + np.arange(K)) % K
    mean = np.take_along_axis(cross.mean(axis=0), everyone[ue], axis=1)
    moments = lsfd.LsfdMoments(ap, ue, mean, each.sum(axis=1) + noise, near, everyone)
    best = lsfd.best_weights(moments, power, toolkit.neighbours)
    close(toolkit.radio.se(lsfd.sinr(moments, np.ones(len(ap)), power)), ref[f"L2_{combiner}"])
    close(toolkit.radio.se(lsfd.sinr(moments, best, power)), ref[f"L3_{combiner}"])


def test_clusters(name):
    ref = reference(name)
    assert_array_equal(pilots.clusters(Drop(R=ref["R"]).gain, ref["pilot"]), ref["serves"])


def test_sequential_processing(name):
    ref = reference(name)
    toolkit, batch = double_precision(ref)
    power, T = toolkit.radio.power_mw, whitener(batch.mmse.E)
    W, K = T @ batch.mmse.h_hat * np.sqrt(power), len(power)
    U = np.zeros((len(W), 0, K))
    for own in W.swapaxes(0, 1):
        U, _ = triangulate(np.concatenate([U, own], axis=1))
    assert_allclose(sequential.unpack(sequential.pack(U), K), U, rtol=1e-6)
    _, gain, variance = sequential.detector(U, power)
    close(toolkit.radio.se(power * gain**2 / variance).mean(axis=0), ref["L4_sequential"])


@pytest.mark.parametrize("copies", [1, 2])
def test_cellular(name, copies):
    """Idle extra antennas change nothing, and take the combiner's route for N > K."""
    ref = reference("9x2")
    pad = 8 * (copies - 1) + EXACT.index(name)
    R = np.pad(ref["bs_R"], [(0, 0), (0, 0), (0, pad), (0, pad)])
    uplink = uplink_of(Drop(R=R), ref["pilot"], int(ref["tau_p"]))
    estimator = Estimator(uplink, R, dtype=complex)
    h_hat = np.pad(ref["bs_h_hat"], [(0, 0), (0, 0), (0, pad), (0, 0)])
    estimates = Estimates(h_hat, estimator.C, estimator.E)
    se = uplink.se(LocalCombiner(estimator, "mmse")(estimates, estimates).sinr).mean(axis=0)
    close(se[ref["bs_of_ue"], np.arange(8)], ref["cellular_mmse"])
