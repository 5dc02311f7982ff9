"""`known.local_moments`, against plain NumPy and the closed form of Demir et al. for MR."""

import pickle

import numpy as np
import pytest
from helpers import DATA, EXACT, pilot_draws, reference, reference_uplink, small, tdd
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import InputError, Star, run
from cfsim.detection.combining.local import Batch
from cfsim.detection.estimation import Estimator
from cfsim.detection.precoding import moments as moments_module
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.precoding.training import PrecoderTraining
from cfsim.detection.toolkit import Toolkit
from cfsim.radio.channel import despread


class RecordingRule:
    """A power rule that records what it is given, and gives every served UE 1 mW."""

    def __init__(self):
        self.views = []

    def __call__(self, known):
        self.views.append(known)
        return 1.0 * known.serves if known.share is None else np.ones(known.gain.shape[1])


def trained_moments(ref, kind, z, h):
    """The moments on these blocks, with the channel estimates and the serving matrix."""
    toolkit, rule = Toolkit(reference_uplink(ref)), RecordingRule()
    toolkit.estimator = Estimator(toolkit.radio, ref["R"], dtype=complex)
    batch, serves = Batch(toolkit.estimator, z), toolkit.radio.serves | (kind != "lpmmse")
    training = PrecoderTraining(toolkit, PowerRule(200.0, rule), lambda: [(batch, h)])
    training.local(kind, serves, np.ones(len(serves), bool))
    return rule.views[0].local_moments, batch.mmse, serves


@pytest.mark.parametrize("kind", ["mmse", "lpmmse"])
@pytest.mark.parametrize("name", EXACT)
def test_the_moments_are_those_of_plain_numpy(name, kind):
    ref = reference(name)
    moments, estimates, serves = trained_moments(ref, kind, ref["z"], ref["h"])
    h_hat, power = estimates.h_hat, 100.0 * serves
    covariance = np.einsum("lk,nlak,nlbk->nlab", power, h_hat, h_hat.conj())
    covariance += np.einsum("lk,lkab->lab", power, estimates.C) + np.eye(h_hat.shape[2])
    v = np.linalg.solve(covariance, h_hat)
    v = v / np.sqrt(np.mean(np.sum(abs(v) ** 2, axis=2), axis=0))[:, None] * serves[:, None]
    gains = np.einsum("nlak,nlai->nlki", ref["h"].conj(), v)
    assert_allclose(moments.mean, gains.mean(axis=0), atol=1e-9)
    assert_allclose(moments.power, np.mean(abs(gains) ** 2, axis=0), atol=1e-9)


def test_for_mr_they_give_the_references_closed_form():
    ref, want = reference("9x2"), np.load(DATA / "downlink" / "9x2.npz")
    uplink, power_mw = reference_uplink(ref), want["local_power_mw"]

    def se_of(seed):
        h, heard = pilot_draws(uplink, seed, 1000)
        (mean, power), *_ = trained_moments(ref, "mr", despread(heard), h)
        coherent = abs(np.einsum("li,lki->ki", np.sqrt(power_mw), mean)) ** 2
        total = coherent.sum(axis=1) + np.einsum("li,lki->k", power_mw, power - abs(mean) ** 2)
        return uplink.se(coherent.diagonal() / (total - coherent.diagonal() + 1))

    se = np.array([se_of(seed) for seed in range(20)])
    stderr = se.std(axis=0, ddof=1) / np.sqrt(len(se))
    assert (abs(se.mean(axis=0) - want["DL_mr_exact"]) < 4.5 * stderr).all()


@pytest.mark.parametrize("scenario", [small(blocks=2), tdd(prbs=1, periods=1, speed_m_s=3)])
def test_only_local_precoders_have_them_and_reading_them_changes_no_result(scenario):
    receivers = ["DL-lpmmse", "DL-mr", "DL-mmse", "DL-team"]
    scenario = scenario.replace(receivers=receivers, fronthauls={"star": Star()})

    def reading(known):
        assert (known.local_moments is None) == (known.share is not None)
        return RecordingRule()(known)

    with_them, without = (
        run(scenario.replace(downlink_power=rule), jobs=1) for rule in (reading, RecordingRule())
    )
    assert_array_equal(with_them.se.se, without.se.se)


def test_what_a_rule_knows_can_be_pickled_with_the_moments():
    rule = RecordingRule()
    run(small(receivers=["DL-lpmmse"], blocks=2, downlink_power=rule), jobs=1)
    known = pickle.loads(pickle.dumps(rule.views[0]))
    assert_array_equal(known.local_moments.power.any(axis=1), known.serves)


def test_the_size_limit_binds_only_a_rule_that_reads_them(monkeypatch):
    monkeypatch.setattr(moments_module, "MAX_AP_MOMENTS", 95)
    scenario = small(receivers=["DL-mr"], blocks=2)
    assert run(scenario.replace(downlink_power=lambda known: known.serves), jobs=1).se.se.any()
    with pytest.raises(InputError, match="for local_moments, is 96, past the limit of 95"):
        run(scenario.replace(downlink_power=lambda known: known.local_moments), jobs=1)
