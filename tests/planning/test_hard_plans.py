"""The right answers to the plans in hard_plans.py. Each figure is that of a run with that cut."""

import pytest
from helpers import facts, small, tdd
from planning import hard_plans
from planning.test_plan_page import words

from cfsim import Catalogue, Graph, Outage, Price, Requirements, Ring, plan, run
from cfsim.planning.designs import with_cut
from cfsim.report.text import plan_limits
from cfsim.scenario.prepare import prepare

pytestmark = pytest.mark.filterwarnings("ignore::cfsim.errors.Caution")


def only_design(answer):
    (design,) = answer.table.itertuples()
    return design


def with_worst_cut_bps(scenario, design):
    """Each UE's throughput in each drop of a plain run with the design's worst cut, in order."""
    cut = Outage(tuple(design.worst_cut.split(" - ")))
    scenario = scenario.with_settings({"outages": [cut], "rate_bps": design.rate_bps})
    return sorted(run(scenario.replace(drops=design.drops_run)).se.throughput_bps)


def test_a_cut_that_only_reroutes_can_make_the_pilots_miss_a_slot():
    design = only_design(hard_plans.detour())
    assert (design.verdict, design.cause) == ("fails", "downlink_bps")
    throughputs_bps = with_worst_cut_bps(hard_plans.DETOUR, design)
    assert len(throughputs_bps) == 20  # so 95% of them reach the second lowest
    assert design.downlink_bps == pytest.approx(throughputs_bps[1], rel=1e-3)
    assert design.downlink_bps < 1e6


def test_a_cut_that_only_reroutes_can_send_traffic_through_a_coarse_codec():
    design = only_design(hard_plans.standby_codec())
    lowest_bps = with_worst_cut_bps(hard_plans.STANDBY_CODEC, design)[0]
    assert design.verdict == "fails" and design.uplink_bps == pytest.approx(lowest_bps, rel=1e-3)
    assert design.uplink_bps < 70e6


def test_team_mmse_is_run_with_every_cut_of_a_ring():
    design = only_design(hard_plans.team_on_a_ring(1))
    assert design.downlink_bps == pytest.approx(77.1e6, rel=1e-3)
    assert set(design.worst_cut.split(" - ")) == {"ap0", "ap1"}


def test_a_slow_port_that_fails_in_later_drops_does_not_fail_a_fast_one():
    table = hard_plans.added_port().table
    assert table[["rate_bps", "verdict"]].values.tolist() == [[5.2e9, "fails"], [100e9, "passes"]]


def test_a_cut_that_leaves_no_ap_fails_and_the_cpu_waits_for_its_deadline():
    design = only_design(hard_plans.every_ap_lost())
    assert (design.verdict, design.cause, design.latency_s) == ("fails", "cuts", 100e-6)


def test_a_cpu_that_loses_all_of_its_aps_makes_the_others_wait():
    design = only_design(hard_plans.three_cpus())
    assert design.cause == "latency_s" and design.latency_s == pytest.approx(357e-6 + 179e-6)


def test_of_equal_costs_the_most_throughput_wins_and_free_settings_are_named():
    answer = hard_plans.free_antennas()
    assert (answer.best.antennas, answer.best.tdd) == (16, "DSUUU")
    assert answer.best.uplink_bps == answer.table.uplink_bps.max()
    assert facts(answer.notes, "varied-setting-is-free") == {"settings": ["antennas", "tdd"]}


def test_the_answer_says_what_nr_can_carry_and_how_long_data_waits():
    """One slot in 2.5 ms has 13 x 12 x 51 resource elements of 7.41 bits: 23.6 Mbit/s."""
    answer = hard_plans.above_the_carrier()
    notes = plan_limits.limits(answer.table.iloc[0].to_dict(), answer.record)
    assert facts(notes, "plan-assumes-ideal-coding") == {
        "limits_bps": {"uplink": pytest.approx(23.6e6, abs=0.05e6)},
        "unreachable_bps": [30e6],
    }
    wait = facts(notes, "plan-omits-slot-wait")
    assert wait == {"pattern": "DDDSU", "waits_s": {"uplink": pytest.approx(2.5e-3)}}
    assert all(note in words(answer) for note in notes)


def test_symbols_for_local_precoding_are_sent_ahead_for_the_routes_after_a_cut():
    scenario = small(blocks=2, receivers=["DL-lmmse"])
    scenario = scenario.replace(fronthauls={"ring": Ring(order=range(6))})
    design = plan(scenario, Requirements(cuts=1), Catalogue(ports={25e9: Price(cost=1)})).best
    assert design.latency_s == pytest.approx(0, abs=1e-12)


def test_an_outage_takes_as_long_to_notice_with_a_cut_as_without():
    """Routing knows of the cut from the start. It never learns of the outage in this short run."""
    ring = Graph(hard_plans.ring_with_spur(), outages=[Outage("ap4")], reroute_s=1.0)
    scenario = tdd(deployment=hard_plans.ROOM, fronthauls={"ring": ring}, receivers=["L4-mmse"])
    cut = with_cut(ring, ["cpu0", "ap0"], prepare(scenario, 0))
    # ap0 to ap3 are rerouted through ap4, which is down. Only ap5 and ap6 are left.
    assert run(scenario.replace(fronthauls={"ring": cut})).latency.aps_used.item() == 2
