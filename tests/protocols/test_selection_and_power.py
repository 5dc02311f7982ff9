"""AP selection, the moments for power control, and perfect estimates."""

from typing import get_args

import numpy as np
import pytest
from helpers import assert_converged, codes, nr, of, se, small, tdd
from numpy.testing import assert_allclose

from cfsim import Area, Hardware, InputError, MaxMin, Receiver, Star, Stripe, run, samples
from cfsim.protocols.receivers import SCHEMES
from cfsim.radio.allocation import closed_form
from cfsim.scenario.prepare import prepare

LINEAR = [name for name in SCHEMES if name[:2] in ("L2", "L3", "L4") and name != "L4-sic"]
TWO_CPUS = {"stripe": Stripe(), "two": Star(cpus=2)}


def strongest_two(uplink):
    gain = uplink.drop.gain
    return gain >= np.sort(gain, axis=0)[-2]


def lp_mmse(known):
    (C,), (E,), (serves,) = known.C, known.E, known.serves
    power = known.power_mw * serves
    E = E - np.tensordot(known.power_mw - power, C, 1)
    return np.linalg.solve(known.h_hat * power @ known.h_hat.conj().T + E, known.h_hat * power)


def sinr(terms, power_mw):
    return power_mw * terms.signal / (terms.interference @ power_mw + terms.noise)


def test_a_function_selects_anew_in_each_drop():
    scenario = small(receivers=["L3-lpmmse"], serves=strongest_two, drops=2)
    results = run(scenario)
    for drop in range(2):
        matrix = strongest_two(prepare(scenario, drop).radio)
        given = run(scenario.replace(serves=matrix)).se.query("drop == @drop")
        assert given.se.equals(results.se.query("drop == @drop").se)
    assert "serves" not in " ".join(results.notes)
    with pytest.raises(InputError, match=r"AP selection .*<lambda>: no AP serves UE 0"):
        run(scenario.replace(serves=lambda uplink: 0 * uplink.serves))


@pytest.mark.parametrize("serves", [None, strongest_two])
def test_a_clustered_plug_in_that_copies_lp_mmse(serves):
    twins = {
        "L2-lpmmse": Receiver("2", level=2, combiner=lp_mmse, clustered=True),
        "L3-lpmmse": Receiver("3", level=3, combiner=lp_mmse, clustered=True),
        "DL-lpmmse": Receiver("down", level=2, precoder=lp_mmse, clustered=True),
    }
    results = run(small(fronthauls=TWO_CPUS, receivers=[*twins, *twins.values()], serves=serves))
    for name, own in twins.items():
        for column in ("se", "se_bound"):
            assert_allclose(
                of(results.se, own.name)[column], of(results.se, name)[column], atol=1e-4
            )
        key = ["src", "dst", "kind", "messages", "bits"]
        assert (
            of(results.links, own.name)[key].values == of(results.links, name)[key].values
        ).all()


def test_known_says_which_aps_it_is_for_and_those_that_serve_nobody_are_idle():
    serves, calls = np.eye(6, 4, -2, dtype=bool), set()

    def matched(known):
        assert (known.serves <= serves[known.aps]).all() and len(known.E) == len(known.aps)
        calls.update(known.aps.tolist())
        return known.h_hat

    receivers = [
        Receiver(f"up{n}", level=n, combiner=matched, clustered=True) for n in (1, 2, 3, 4)
    ]
    receivers += [Receiver(f"down{n}", level=n, precoder=matched, clustered=True) for n in (2, 4)]
    receivers += [Receiver("team", level=2, precoder=lp_mmse, clustered=True, sequential=True)]
    results = run(small(receivers=receivers, serves=serves, blocks=200), jobs=1)
    assert calls == {2, 3, 4, 5} and not {"ap0", "ap1"} & {*results.links.src, *results.links.dst}
    assert not results.tables["power"].query("ap < 2").power_mw.any()
    # Each UE has one AP, so Level 4 knows no more of it than that AP does.
    assert_allclose(se(results, "up1"), se(results, "up4"), atol=1e-3)
    two = run(
        small(receivers=receivers[3:4], serves=serves, blocks=200, fronthauls=TWO_CPUS), jobs=1
    )
    assert_allclose(se(two, fronthaul="two"), se(results, "up4"), atol=1e-3)


def test_the_moments_of_mr_are_its_closed_form():
    scenario = small(training_blocks=400)
    each = [
        prepare(
            scenario.replace(
                deployment=prepare(scenario, 0).radio.drop, pilots=[0, 1, 0, 1], seed=seed
            ),
            0,
        ).radio
        for seed in range(10)
    ]
    want, terms = closed_form.level2_mr(each[0]), [one.moments("L2-mr") for one in each]
    signal = np.array([one.signal / one.noise for one in terms])
    coupling = np.array([one.interference / one.noise[:, None] for one in terms])
    for found, exact in [(signal, want.signal), (coupling, want.coupling)]:
        assert (abs(found.mean(axis=0) - exact) < 5 * found.std(axis=0, ddof=1) / np.sqrt(10)).all()


@pytest.mark.parametrize("receiver", LINEAR)
def test_max_min_powers_give_equal_sinrs(receiver):
    assert receiver in get_args(MaxMin.model_fields["receiver"].annotation)
    full = prepare(small(), 0).radio
    power = prepare(small(power_control=MaxMin(receiver)), 0).radio.power_mw
    terms = closed_form.level2_mr(full) if receiver == "L2-mr" else full.moments(receiver)
    before, after = (
        terms(q) if callable(terms) else sinr(terms, q) for q in (full.power_mw, power)
    )
    assert_allclose(after, after[0], rtol=1e-6)
    assert power.max() == pytest.approx(100) and after[0] > before.min()


@pytest.mark.parametrize(
    "impaired", [{}, {"hardware": Hardware(ue_evm=0.2, ap_evm=0.2)}, {"speed_m_s": 40}]
)
def test_the_moments_foretell_what_level_3_delivers(impaired):
    area = Area(aps=6, antennas=2, ues=4, side_m=100)
    scenario = nr(
        prbs=250, deployment=area, receivers=["L3-mmse"], training_blocks=1000, **impaired
    )
    told = []

    def full(uplink):
        told.append(sinr(uplink.moments("L3-mmse"), uplink.power_mw))
        return uplink.power_mw

    results = run(scenario.replace(power_control=full), jobs=1)
    assert_converged(results.se, 156 / 168 * np.log2(1 + told[-1]), sigmas=4.5 * np.sqrt(2))


def test_moments_of_a_users_receiver_and_of_none():
    own = Receiver("own", level=4, combiner=lambda known: known.h_hat)
    uplink = prepare(small(receivers=[own]), 0).radio
    assert_allclose(uplink.moments("own").interference, uplink.moments("L4-mr").interference)
    for name in ("L4-sic", "L1-mmse", "DL-mmse"):
        with pytest.raises(InputError, match=f"{name} has no moments"):
            uplink.moments(name)
    with pytest.raises(InputError, match="Did you mean 'L4-mmse'"):
        uplink.moments("L4-mse")


@pytest.mark.parametrize("receiver", ["DL-mmse", "DL-pmmse", "DL-team"])
def test_a_downlink_rules_moments_foretell_its_bound(receiver):
    told = {}

    def rule(known):
        told.update(vars(known))
        return np.array([1.0, 2, 3, 4])

    options = {"blocks": 1000, "training_blocks": 1000, "downlink_power": rule}
    results = run(small(receivers=[receiver], **options), jobs=1)
    assert told["pilot"].tolist() == results.se.pilot.tolist()
    want = 24 / 26 * np.log2(1 + sinr(told["moments"], np.array([1.0, 2, 3, 4])))
    assert_converged(results.se, want, sigmas=4.5 * np.sqrt(2))


@pytest.mark.parametrize("path_loss", ["umi", "office"])
def test_perfect_estimates_give_the_textbook_sinr(path_loss):
    receivers = ["L4-mmse", "L4-sequential", "L3-mr", "L3-mr-exact", "L1-mmse", "DL-mmse"]
    area = Area(aps=4, antennas=2, ues=4, side_m=100, path_loss=path_loss)
    options = {"deployment": area, "estimator": "perfect", "blocks": 600, "training_blocks": 600}
    scenario = small(receivers=receivers, fronthauls=TWO_CPUS, **options)
    results, H = run(scenario), samples(scenario).h.reshape(600, 8, 4).astype(complex)
    error = np.linalg.inv(np.eye(4) + 100 * H.conj().swapaxes(1, 2) @ H).diagonal(0, 1, 2).real
    want = np.tile(-24 / 26 * np.log2(error).mean(axis=0), 2)
    assert_allclose(of(results.se, "L4-mmse").se_bound, want, atol=1e-5)
    assert_allclose(se(results, "L4-sequential"), se(results, "L4-mmse"), atol=1e-3)
    assert_converged(results.se[results.se.receiver != "L3-mr"], sigmas=4.5 * np.sqrt(2))
    assert "perfect-csi" in codes(results.notes)


def test_a_refusal_lists_all_the_estimators_that_the_receiver_accepts():
    with pytest.raises(InputError, match='"mmse", "phase-aware" or "perfect" only'):
        small(receivers=["L4-sequential"], estimator="ls")


def test_perfect_estimates_still_age():
    scenario = tdd(receivers=["L4-mmse", "DL-mmse", "DL-team"], estimator="perfect", power_mw=100)
    still, moving = (run(scenario.replace(speed_m_s=v)).summary.se_mean for v in (0, 8))
    assert (moving < still).all() and (
        still > run(scenario.replace(estimator="mmse")).summary.se_mean
    ).all()
