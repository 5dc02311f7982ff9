"""What plug-ins give is taken as it was meant: gains, rounded powers and side effects."""

import pickle
import warnings

import numpy as np
import pytest
from helpers import assert_converged, codes, nr, of, se, small
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import Area, InputError, Link, Receiver, Star, Stripe, run
from cfsim.fronthaul.codecs.encoding import Encoder
from cfsim.running.jobs.job import Job
from cfsim.running.jobs.shipping import pickled_for_worker


class Scaling:
    def __init__(self, gain, noise_power=0.0, seed=1):
        self.gain, self.sigma = gain, np.sqrt(noise_power / 2)
        self.rng = np.random.default_rng(seed)

    def quantise(self, samples):
        noise = self.rng.standard_normal((*samples.shape, 2)).view(complex)[..., 0]
        return self.gain * samples + self.sigma * noise

    def stream_bits(self, samples):
        return 8 * samples


@pytest.mark.parametrize(
    "scenario",
    [
        small(blocks=4, receivers=["L2-mmse", "L3-mmse", "L4-mmse", "L4-sequential"]),
        small(blocks=4, receivers=["DL-mmse", "DL-lmmse"]),
        nr(prbs=1, slots=2, receivers=["L3-mmse", "L4-mmse"]),
    ],
)
def test_a_lossless_codecs_gain_costs_nothing(scenario):
    links = {"plain": Link(), "less": Link(codec=Scaling(0.75)), "turn": Link(codec=Scaling(2j))}
    fronthauls = {name: Stripe(link=link) for name, link in links.items()}
    results = run(scenario.replace(fronthauls=fronthauls), jobs=1)
    for name in ("less", "turn"):
        assert_allclose(se(results, fronthaul=name), se(results, fronthaul="plain"), atol=2e-3)


@pytest.mark.parametrize("seed", [0, 1, 42])  # the test signal itself is drawn with the seed 0
def test_the_usual_model_of_a_quantiser_has_its_known_noise(seed):
    a = 0.6366  # one bit
    error_power = Encoder(Scaling(a, a * (1 - a), seed)).error_power
    assert error_power == pytest.approx((1 - a) / a, rel=0.02)
    assert Encoder(Scaling(0, 1, seed)).error_power == pytest.approx(2, rel=0.02)  # nothing to undo


def test_a_codecs_seed_does_not_decide_the_se():
    fronthauls = {f"seed {seed}": Star(link=Link(codec=Scaling(1, 0.1, seed))) for seed in (0, 1)}
    results = run(small(fronthauls=fronthauls, receivers=["L4-mmse"], blocks=200), jobs=1)
    assert_converged(of(results.se, fronthaul="seed 0"), se(results, fronthaul="seed 1"))


@pytest.mark.parametrize(
    ("receiver", "option", "rule"),
    [
        ("DL-lmmse", "downlink_power", lambda known: known.serves * known.ap_power_mw / 4),
        ("L4-mr", "power_control", lambda uplink: uplink.power_mw),
    ],
)
def test_powers_in_single_precision_may_round_past_their_limit(receiver, option, rule):
    def bounds(plugin):
        limits = {"power_mw": 0.1, "ap_power_mw": 0.1}  # which single precision rounds up
        scenario = small(blocks=2, receivers=[receiver], **limits, **{option: plugin})
        return run(scenario, bounds_only=True).se.se_bound

    assert_allclose(bounds(lambda known: np.float32(rule(known))), bounds(rule), rtol=1e-4)
    with pytest.raises(InputError, match=r"0\.10001 mW"):
        bounds(lambda known: 1.0001 * rule(known))


def test_one_serves_matrix_for_nodes_that_move_is_noted():
    def noted(**options):
        serves = np.eye(6, 4)
        scenario = small(blocks=2, receivers=["L4-pmmse"], serves=serves, **options)
        return "same-clusters-in-each-drop" in codes(run(scenario, bounds_only=True, jobs=1).notes)

    fixed = Area(aps=6, antennas=2, side_m=200, ue_xy=[(10, 10), (50, 90), (150, 20), (99, 180)])
    assert noted(drops=2) and not noted(drops=1) and not noted(drops=2, deployment=fixed)


def test_one_job_calls_the_users_own_objects_in_every_drop():
    seen = []

    class Recording:
        def __call__(self, uplink):
            seen.append(uplink.drop.gain.sum())
            return uplink.power_mw

    scenario = small(blocks=2, drops=3, receivers=["L4-mr"], power_control=Recording())
    with pytest.warns(UserWarning, match="power_control keeps data from one drop to the next"):
        run(scenario, jobs=1, bounds_only=True)
    assert len(seen) == len(set(seen)) == 3


def test_a_plug_ins_generator_starts_afresh_in_each_drop_as_on_a_worker():
    rng = np.random.default_rng(5)
    scenario = small(
        blocks=2, drops=3, receivers=["L4-mr"], power_control=lambda _: 100 * rng.random(4)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        powers = run(scenario, jobs=1, bounds_only=True).se.power_mw
    assert_array_equal(powers, np.tile(100 * np.random.default_rng(5).random(4), 3))


def test_an_error_names_the_plug_ins_file_in_a_copy_too():
    place = r"ZeroDivisionError at .*test_plugin_results\.py, line \d+"
    scenario = small(drops=2, receivers=[Receiver("mine", level=4, combiner=lambda _: 1 / 0)])
    with pytest.raises(InputError, match=place):
        run(scenario, jobs=1)
    with pytest.raises(InputError, match=place):
        pickle.loads(pickled_for_worker(Job(scenario, 0, scenario.pairs()))).run()
    with pytest.raises(InputError, match=place):
        run(small(power_control=lambda _: 1 / 0))
