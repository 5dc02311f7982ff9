import numpy as np
import pytest
from helpers import assert_converged, of, pilot_draws, reference, reference_uplink, small
from numpy.testing import assert_allclose

from cfsim import run
from cfsim.detection.estimation import Estimator
from cfsim.radio.channel import despread


def test_ls_and_element_wise_estimates_by_their_definitions():
    ref = reference("4x4")
    uplink, z = reference_uplink(ref), ref["z"][..., ref["pilot"]]
    energy = 100 * ref["tau_p"]
    assert_allclose(
        Estimator(uplink, ref["R"], "ls", dtype=complex)(ref["z"])[1].h_hat, z / np.sqrt(energy)
    )
    gain = np.einsum("lkaa->lak", ref["R"]).real
    psi = energy * gain @ (ref["pilot"] == ref["pilot"][:, None]) + 1
    chosen = Estimator(uplink, ref["R"], "ew-mmse", dtype=complex)(ref["z"])[1]
    assert_allclose(chosen.h_hat, np.sqrt(energy) * gain / psi * z)


@pytest.mark.parametrize("kind", ["mmse", "ew-mmse", "ls"])
def test_error_covariances_are_those_of_the_errors(kind):
    uplink, n = reference_uplink(reference("4x4")), 10_000
    h, heard = pilot_draws(uplink, 2, n)
    chosen = Estimator(uplink, uplink.drop.R, kind)(despread(heard))[1]
    error = (h - chosen.h_hat).astype(complex)
    measured = np.einsum("nlak,nlbk->lkab", error, error.conj()) / n
    spread = np.sqrt(np.einsum("lkaa,lkbb->lkab", chosen.C, chosen.C).real / n)
    assert (np.abs(measured - chosen.C) < 4 * spread).all()


@pytest.mark.parametrize("kind", ["ew-mmse", "ls"])
def test_cheaper_estimators_deliver_their_bound_and_less_than_mmse(kind):
    scenario = small(
        receivers=["L1-mmse", "L2-mmse", "L4-mmse", "L4-sic", "L4-pmmse"],
        blocks=400,
        training_blocks=400,
    )
    cheap = run(scenario.replace(estimator=kind)).se
    best = run(scenario.replace(receivers=["L4-mmse"]), bounds_only=True).se
    assert_converged(cheap)
    assert (of(cheap, "L4-mmse").se_bound.to_numpy() < best.se_bound).all()
