"""Whether a network works, whether its latency grows, and what 95% of its UEs get."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import codes, of
from hypothesis import given
from hypothesis import strategies as st

from cfsim import (
    Area,
    Graph,
    Link,
    Outage,
    Ring,
    Scenario,
    Star,
    Stripe,
    compare,
    load_results,
    run,
)
from cfsim.results.migration import ADDED_IN
from cfsim.results.summary import likely_95

# At Level 4 an AP sends 20 samples of 64 bits in each block of 1 us: 1.28 Gbit/s.
AP_BPS = 1.28e9
SMALL = Scenario(
    deployment=Area(aps=6, antennas=1, ues=2, side_m=100),
    receivers=["L4-mmse"],
    tau_c=20,
    tau_p=2,
    blocks=40,
    training_blocks=1,
)


def summary_of(scenario=SMALL, **fronthauls):
    return run(scenario.replace(fronthauls=fronthauls), jobs=1).summary.set_index("fronthaul")


def chain(*links, **options):
    """ap0 - ap1 - ... - cpu0, with these links."""
    nodes = [*(f"ap{ap}" for ap in range(len(links))), "cpu0"]
    edges = [(a, b, {"link": link}) for a, b, link in zip(nodes, nodes[1:], links)]
    return Graph(nx.Graph(edges), **options)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=90))
def test_the_likely_value_is_the_largest_that_95_percent_reach(values):
    reached = [v for v in values if 100 * sum(one >= v for one in values) >= 95 * len(values)]
    assert likely_95(values) == max(reached)


def test_the_likely_se_of_16_ues_is_the_worst():
    results = run(SMALL.replace(deployment=Area(aps=6, ues=16), blocks=2), jobs=1)
    row, worst = results.summary.iloc[0], results.se.min(numeric_only=True)
    assert [row.se_p05, row.bound_p05] == [worst.se, worst.se_bound]
    assert row.throughput_p05_bps == worst.throughput_bps


def test_a_deadline_that_leaves_aps_out_does_not_work_and_loss_does():
    # Each hop takes 10 us, so 35 us reach three APs.
    slow = Link(delay_s=10e-6)
    table = summary_of(
        tight=chain(*[slow] * 6, deadline_s=35e-6),
        loose=chain(*[slow] * 6, deadline_s=65e-6),
        lossy=chain(*[slow.replace(loss=0.2)] * 6, deadline_s=65e-6),
        lucky=Star(link=Link(delay_s=0, jitter_s=2e-6), deadline_s=1e-6),
    )
    assert table.works.tolist() == [False, True, True, False]
    assert table.aps_left_out.tolist() == [3, 0, 0, 6]
    assert not table.overloaded.any() and table.complete["lossy"] < 0.5


def test_bounds_alone_give_no_verdict(tmp_path):
    scenario = SMALL.replace(fronthauls={"slow": Stripe(link=Link(rate_bps=AP_BPS))}, blocks=2)
    bounds, simulated = run(scenario, tmp_path / "a", bounds_only=True), run(scenario)
    assert bounds.summary[["works", "aps_left_out"]].isna().all(axis=None)
    assert "does not work" not in repr(bounds)
    both = compare(bounds, simulated, out=tmp_path / "both")
    assert both.table.works.tolist() == [pytest.approx(np.nan, nan_ok=True), False]
    marked = {line.split("  ")[0] for line in repr(both).splitlines() if "L4-mmse*" in line}
    assert marked == {both.table.run.iloc[1]}


def test_an_ap_that_is_down_is_not_left_out():
    star = Star(outages=[Outage("ap2", start_s=0)], deadline_s=1e-5)
    row = summary_of(star=star).iloc[0]
    assert row.works and row.aps_used == 5


def test_the_aps_that_are_left_out_are_those_that_a_run_lacks_and_pipelining_brings_in():
    long_blocks = SMALL.replace(receivers=["L2-mr"], tau_c=2000, blocks=2)
    stripe = Stripe(link=Link(rate_bps=25e9, delay_s=0), deadline_s=35e-6)
    fronthauls = {"stored": stripe, "pipelined": stripe.replace(pipelined=True)}
    stored, pipelined = run(long_blocks.replace(fronthauls=fronthauls)).latency.itertuples()
    # A message of 2 x 1998 x 64 bits takes 10.2 us on each hop.
    assert (stored.aps_used, stored.aps_left_out, len(stored.left_out.split())) == (3, 3, 3)
    assert (stored.aps_left_out_if_pipelined, pipelined.aps_used, pipelined.left_out) == (0, 6, "")


@pytest.mark.parametrize("receiver", ["L2-mr", "L4-mmse", "DL-mmse", "DL-mr"])
def test_with_no_faults_it_works_just_if_every_block_is_complete(receiver):
    link, slow = Link(delay_s=1e-6), {"ap_processing_s": 0.7e-6}
    fronthauls = {
        f"{name} {deadline_us}": shape(link=link, deadline_s=deadline_us * 1e-6, **options, **slow)
        for name, shape, options in [("stripe", Stripe, {}), ("two", Star, {"cpus": 2})]
        for deadline_us in (0.5, 1.8, 2.5, 4, 8, 30)
    }
    table = summary_of(SMALL.replace(receivers=[receiver], blocks=2), **fronthauls)
    assert table.works.equals(table.complete == 1) and 0 < table.works.sum() < len(table)


@pytest.mark.parametrize("reroute_s", [0, 50e-3])
def test_a_cut_ring_needs_its_detour_however_late_routing_notices(reroute_s):
    link = Link(rate_bps=3.6 * AP_BPS)
    whole = run(SMALL.replace(fronthauls={"ring": Ring(link=link)}, blocks=1))
    last = whole.links.query("dst == 'cpu0'").src.iloc[0]
    cut = Ring(link=link, outages=[Outage((last, "cpu0"), start_s=1e-5)], reroute_s=reroute_s)
    row = summary_of(ring=cut).iloc[0]
    assert whole.summary.needed_utilisation.item() == pytest.approx(3 / 3.6)
    assert row.needed_utilisation == pytest.approx(6 / 3.6)
    assert row.overloaded and row.latency_grows and not row.works


def test_a_full_buffer_does_not_hide_another_links_queue():
    buffered = Link(rate_bps=0.9 * AP_BPS, buffer_bits=2000)
    scenario = SMALL.replace(deployment=Area(aps=2, antennas=1, ues=2, side_m=100))
    results = run(scenario.replace(fronthauls={"two": chain(buffered, Link(rate_bps=AP_BPS))}))
    assert of(results.links, "L4-mmse").query("src == 'ap0'").dropped.any()
    assert results.summary.latency_grows.item()
    assert set(results.links.query("grows == 1").src) == {"ap1"}


def test_a_link_that_loss_keeps_below_its_rate_has_no_growing_queue():
    stripe = Stripe(link=Link(rate_bps=6 * AP_BPS / 1.02, loss=0.06))
    row = summary_of(SMALL.replace(blocks=200), stripe=stripe).iloc[0]
    assert row.overloaded and row.utilisation < 0.95 and not row.latency_grows


def test_a_folder_of_format_2_gets_the_same_verdicts(tmp_path):
    link = Link(rate_bps=4.5 * AP_BPS)
    fronthauls = {
        "fits": Star(link=link),
        "grows": Stripe(link=link),
        "sheds": Stripe(link=link.replace(buffer_bits=20_000)),
        "trims": Stripe(link=link, deadline_s=1e-4),
        "loses": Star(link=link.replace(loss=0.1), deadline_s=1e-4),
        "cut": Star(link=link, outages=[Outage("ap0", start_s=1e-5)], reroute_s=1),
    }
    new = run(SMALL.replace(fronthauls=fronthauls), tmp_path, plots=False, trace="none").summary
    for name, columns in ADDED_IN[3].items():
        table = pd.read_csv(tmp_path / f"{name}.csv")
        table.drop(columns=columns).to_csv(tmp_path / f"{name}.csv", index=False)
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    (tmp_path / "run.json").write_text(json.dumps(record | {"format_version": 2}), encoding="utf-8")
    old, verdicts = load_results(tmp_path).summary, ["works", "latency_grows", "aps_left_out"]
    assert old[verdicts].equals(new[verdicts])
    assert np.array_equal(new.works, [True, False, False, False, True, True])
    # Format 2 could miss the routes after an outage, which is the only known fault that applies.
    assert codes(load_results(tmp_path).notes)[0] == "run-from-faulty-release"
    assert "compared-faulty-release" in codes(compare(tmp_path).notes)
