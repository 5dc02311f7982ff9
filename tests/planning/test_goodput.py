"""Plans with coding or a delay spread: how long their runs are, and what they record."""

from unittest.mock import patch

import pandas as pd
import pytest
from helpers import codes, nr, tdd

from cfsim import (
    Area,
    Catalogue,
    Ldpc,
    Link,
    Price,
    Requirements,
    Star,
    Stripe,
    load_scenario,
    plan,
    run,
)
from cfsim.planning import search
from cfsim.planning.designs import designs_of, trial_blocks, variant_of
from cfsim.planning.screening import NetworkScreen
from cfsim.planning.shortcuts import cases_to_simulate
from cfsim.protocols.receivers import SCHEMES

SITE = Area(ap_xy=[(0, 0), (30, 0), (60, 0)], antennas=2, ues=2, side_m=60)
BOTH_WAYS = Requirements(uplink_bps=1e5, downlink_bps=1e5)
CATALOGUE = Catalogue(ports={10e9: Price(cost=1)})


@pytest.mark.parametrize("option", [{"coding": Ldpc()}, {"delay_spread_s": 50e-9}])
def test_a_trial_has_twenty_slots_of_its_own_direction(option):
    fronthauls = {"star": Star(), "lossy": Star(link=Link(loss=0.01))}
    scenario = tdd(
        "DDDSU", 3, 30, fronthauls=fronthauls, receivers=["L4-mmse", "DL-mmse"], **option
    )
    variant, period = variant_of(0, scenario, BOTH_WAYS), 5 * 3
    assert trial_blocks(variant, "star", "L4-mmse") == 20 * period
    assert trial_blocks(variant, "star", "DL-mmse") == 5 * period
    assert trial_blocks(variant, "lossy", "DL-mmse") == 30 * period
    short = scenario.replace(blocks=period)
    assert variant_of(0, short, BOTH_WAYS).scenario.blocks == 20 * period
    assert variant_of(0, short, Requirements(downlink_bps=1e5)).scenario.blocks == 5 * period
    assert variant_of(0, short, Requirements()).scenario.blocks == period


def screen_of(scenario):
    """Return the installation and the screen of a scenario's first design."""
    variant = variant_of(0, scenario, Requirements())
    installation, _ = designs_of([variant], [10e9])[0]
    (receiver,) = scenario.receivers
    pair = installation.name, receiver
    return installation, NetworkScreen(scenario, variant.first_drop, pair, SCHEMES[receiver])


@pytest.mark.parametrize("coding", [Ldpc(), Ldpc(mcs=6)])
def test_screening_without_decoding_counts_the_coded_load(coding):
    scenario = tdd(
        "DU",
        2,
        1,
        deployment=SITE,
        fronthauls={"star": Star()},
        receivers=["DL-lmmse"],
        coding=coding,
    )
    _, screen = screen_of(scenario)
    _, needed_bps = screen._measured(None).busiest_at_peak
    assert needed_bps == pytest.approx(run(scenario).summary.needed_bps[0])


@pytest.mark.parametrize(("target_bler", "cuts"), [(0.1, 1), (0.5, 3)])
def test_no_cut_is_skipped_if_a_higher_mcs_may_lose_many_blocks(target_bler, cuts):
    scenario = nr(
        deployment=SITE,
        fronthauls={"stripe": Stripe(order=range(3))},
        receivers=["L4-mmse"],
        coding=Ldpc(target_bler=target_bler),
    )
    installation, screen = screen_of(scenario)
    cases = screen.cases(Requirements(cuts=1))
    assert len(cases_to_simulate(installation, "L4-mmse", cases)) == 1 + cuts


def test_a_coded_winner_is_recorded_and_repeated(tmp_path):
    scenario = nr(
        2, 2, deployment=SITE, fronthauls={"star": Star()}, receivers=["L4-mmse"], coding=Ldpc()
    )
    asked = Requirements(uplink_bps=1e4, share=0.1)
    vary = {"target_bler": [0.05], "delay_spread_s": [50e-9]}
    answer = plan(scenario, asked, CATALOGUE, vary, tmp_path, max_drops=2, jobs=1, plots=False)
    assert (answer.scenario.coding.target_bler, answer.scenario.delay_spread_s) == (0.05, 50e-9)
    assert "plan-raises-blocks" in codes(answer.notes)
    assert (answer.results.se.transport_blocks == 20).all()
    again = run(load_scenario(tmp_path / "winner.py"))
    pd.testing.assert_frame_equal(again.se, answer.results.se, check_exact=True)


def test_an_mcs_that_carries_too_little_fails():
    """On 2 PRBs, MCS 0 carries 0.14 Mbit/s at most, and MCS 4 five times as much."""
    scenario = nr(
        2, 2, deployment=SITE, fronthauls={"star": Star()}, receivers=["L4-mmse"], coding=Ldpc()
    )
    asked = Requirements(uplink_bps=3e5, share=0.5)
    table = plan(scenario, asked, CATALOGUE, {"mcs": [0, 4]}, max_drops=5, jobs=1).table
    assert dict(zip(table.mcs, table.verdict)) == {0: "fails", 4: "passes"}


def test_a_design_that_fails_with_ideal_coding_is_not_decoded():
    """The verdicts are those of decoding every design, and the closest design is decoded too."""
    scenario = nr(40, 2, deployment=SITE, receivers=["L4-mmse"], coding=Ldpc(mcs=4))
    asked = Requirements(uplink_bps=5e6, share=0.5)

    def planned(*powers_mw):
        vary = {"power_mw": powers_mw}
        return plan(scenario, asked, CATALOGUE, vary, max_drops=5, jobs=1).table

    with patch.object(search, "worth_trying_ideal_coding", lambda *_: False):
        plainly = planned(1e-4, 10)
    table = planned(1e-4, 10)
    assert list(table.verdict) == list(plainly.verdict) == ["fails", "passes"]
    assert table.uplink_bps[1] == plainly.uplink_bps[1]
    assert pd.isna(table.uplink_bps[0]) and table.reason[0].startswith("even with ideal coding")
    assert planned(1e-4).uplink_bps[0] == plainly.uplink_bps[0]
