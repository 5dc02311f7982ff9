"""Line of sight, against the numbers of Özdogan et al. and Wang et al."""

import numpy as np
import pytest
from helpers import DATA, assert_converged, bound, of, se, small, uplink_of
from numpy.testing import assert_allclose

from cfsim import Area, Drop, Link, MaxMin, Outage, Scenario, Star, Stripe, run
from cfsim.detection.combining.local import Batch
from cfsim.detection.estimation import Estimator
from cfsim.detection.toolkit import Toolkit
from cfsim.protocols.receivers import SCHEMES

ESTIMATORS = {"aware": "phase-aware", "lmmse": "mmse", "ls": "ls"}
SIZES = pytest.mark.parametrize("size", ["n1", "n4"])
HALL = Area(aps=6, antennas=2, ues=4, side_m=200, path_loss="rician")


def reference(size):
    with np.load(DATA / "rician.npz") as file:
        ref = {key[3:]: file[key] for key in file if key.startswith(size)}
    return ref, Drop(R=ref["R"], h_bar=ref["h_bar"], pilot=ref["pilot"])


@SIZES
@pytest.mark.parametrize("key", ESTIMATORS)
def test_estimates_and_closed_forms(size, key):
    ref, drop = reference(size)
    uplink, kind = uplink_of(drop, ref["pilot"], int(ref["tau_p"])), ESTIMATORS[key]
    toolkit = Toolkit(uplink, kind)
    toolkit.estimator = Estimator(uplink, drop.covariance, kind, dtype=complex, h_bar=drop.h_bar)
    batch = Batch(toolkit.estimator, ref["z"], np.exp(1j * ref["phase"]))
    found = {"h_hat": batch.chosen.h_hat, "C": batch.chosen.C}
    for receiver in ("L4-mmse", "L2-mr-exact", "L3-mr-exact"):
        found[receiver.replace("-", "_")] = bound(receiver, toolkit, batch, ref["h"])
    known = [name for name in found if f"{key}_{name}" in ref]
    assert len(known) >= 3
    for name in known:
        assert_allclose(found[name], ref[f"{key}_{name}"], rtol=0, atol=1e-9, err_msg=name)


@SIZES
@pytest.mark.parametrize("key", ESTIMATORS)
def test_delivered_se_converges(size, key):
    ref, drop = reference(size)
    wanted = {
        name: ref[value]
        for name in ("L2-mr", "L3-mr", "L2-mmse", "L3-mmse", "L4-mmse")
        for ending in ("converged", "delivered")
        if (value := f"{key}_{name.replace('-', '_')}_{ending}") in ref
    }
    options = {"tau_p": int(ref["tau_p"]), "blocks": 500, "training_blocks": 2000}
    scenario = Scenario(deployment=drop, receivers=[*wanted], estimator=ESTIMATORS[key], **options)
    results = run(scenario, jobs=1)
    for name, want in wanted.items():
        assert_converged(of(results.se, name), want)


def test_the_bounds_of_levels_2_and_3_take_their_moments_from_the_true_channels():
    """From the linear estimates they would be up to 0.18 off. The error is from eight runs."""
    ref, drop = reference("n4")
    options = {"tau_p": int(ref["tau_p"]), "blocks": 4000, "drops": 8}
    scenario = Scenario(deployment=drop, receivers=["L2-mmse", "L3-mmse"], **options)
    bounds = run(scenario, bounds_only=True, jobs=1).se.groupby(["receiver", "ue"]).se_bound
    want = np.r_[ref["lmmse_L2_mmse_converged"], ref["lmmse_L3_mmse_converged"]]
    assert (abs(bounds.mean() - want) < 5 * bounds.sem()).all() and 5 * bounds.sem().max() < 0.18


@pytest.mark.parametrize("estimator", ["mmse", "phase-aware"])
def test_every_receiver_runs_and_has_a_bound_only_where_one_is_proven(estimator):
    area = HALL.replace(antennas=1, cells=2, cell_antennas=4)
    uplinks = [name for name in SCHEMES if not name.startswith("DL")]
    results = run(small(deployment=area, receivers=uplinks, estimator=estimator, blocks=150))
    table = results.summary
    empty = set(table.receiver[table.bound_mean.isna()])
    unproven = ("small", "L1", "cellular", "L4") if estimator == "mmse" else "small"
    assert empty == {name for name in uplinks if name.startswith(unproven)}
    without_bound = [note.facts["receivers"] for note in results.notes if note.code == "no-bound"]
    assert {"small-cells-strongest", "small-cells-best"} in map(set, without_bound)
    assert {name for names in without_bound for name in names} == empty
    assert (table.se_mean > 0.3).all()
    if estimator == "phase-aware":
        assert_converged(results.se[results.se.receiver.str.match("L[14]|cell")], slack=0.02)


def test_a_phase_aware_cpu_ignores_the_line_of_sight_of_an_ap_that_is_out():
    drop = reference("n4")[1]
    rest = Drop(R=drop.R[1:], h_bar=drop.h_bar[1:], pilot=drop.pilot)
    options = {"receivers": ["L4-mmse"], "estimator": "phase-aware", "blocks": 400}
    late = Star(link=Link(delay_s=1e-4), outages=[Outage("ap0")])  # many blocks are under way
    out = run(small(deployment=drop, fronthauls={"s": late}, **options))
    want = run(small(deployment=rest, **options | {"blocks": 8000}), bounds_only=True).se.se_bound
    assert_converged(out.se, want.to_numpy(), slack=0.03)


def test_sequential_equals_central_on_a_stripe():
    receivers, fronthauls = ["L4-mmse", "L4-sequential"], {"s": Stripe()}
    for estimator in ("mmse", "phase-aware"):
        options = {"receivers": receivers, "fronthauls": fronthauls, "estimator": estimator}
        results = run(small(deployment=HALL, **options))
        assert_allclose(se(results, "L4-mmse"), se(results, "L4-sequential"), atol=2e-3)


def test_max_min_power_equalises_the_rician_closed_form():
    scenario = small(deployment=HALL, receivers=["L2-mr-exact"], power_control=MaxMin("L2-mr"))
    assert np.ptp(run(scenario, bounds_only=True).se.se_bound) < 1e-8
