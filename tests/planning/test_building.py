"""Planning a building: a port for each cable, priced antennas, turns and fewer APs."""

import pandas as pd
import pytest
from helpers import DATA, codes, facts, small, tdd

from cfsim import (
    Area,
    Bfp,
    Catalogue,
    Drop,
    Ecpri,
    InputError,
    Link,
    Nr,
    Outage,
    Price,
    Requirements,
    Ring,
    Scenario,
    Stripe,
    load_fronthaul,
    load_scenario,
    plan,
    run,
)
from cfsim.report.text import plan_limits

PRICES = Catalogue(
    ports={10e9: Price(40), 25e9: Price(120), 100e9: Price(600)},
    cable_per_m=4,
    ap=Price(1500),
    cpu=Price(12_000),
    switch=Price(2500),
)
L_SHAPE = [(0, 0), (60, 0), (60, 20), (20, 20), (20, 60), (0, 60)]
FILE = """
from cfsim import *
scenario = Scenario(
    deployment=Area(aps=4, antennas=2, ues=4, side_m=50), receivers=["L4-mmse"], blocks=4
)
requirements = Requirements()
catalogue = Catalogue(ports={1e10: Price(cost=20), 2e10: Price(cost=30)}, ap=Price(cost=100))
vary = {"keep_aps": [2, 3], "turns": [1, 2], "antennas": [1, 2]}
"""


def pier():
    site = Area(
        ap_xy=[(20 + 33 * ap, 4 if ap % 2 else 20) for ap in range(12)],
        ap_names=[f"G{ap + 1}" for ap in range(12)],
        ues=4,
        path_loss="office",
    )
    link = Link(codec=Bfp(9), framing=Ecpri(mtu_bytes=9000))
    trays = load_fronthaul(DATA / "inputs" / "pier_trays.csv", link=link)
    frame = Nr(prbs=106, tdd="DDDSU")
    return Scenario(
        deployment=site, fronthauls={"trays": trays}, frame=frame, receivers=["L4-mmse"], blocks=1
    )


def test_the_pier_by_hand(tmp_path):
    """An AP needs 2.7 Gbit/s, so the trunk's 4, 8 and 12 APs need 25, 25 and 100 Gbit/s."""
    uniform = plan(pier(), Requirements(), PRICES)
    mixed = plan(pier(), Requirements(), PRICES.replace(mixed=True), out=tmp_path, plots=False)
    without_ports = 982 * 4 + 12 * 1500 + 12_000 + 3 * 2500
    assert uniform.best.cost == without_ports + 30 * 600
    assert mixed.best.cost == without_ports + 24 * 40 + 4 * 120 + 2 * 600 < 0.8 * uniform.best.cost
    assert facts(uniform.notes, "mixed-ports-are-cheaper") == {"cost": mixed.best.cost}
    assert "mixed-ports-are-cheaper" not in codes(mixed.notes)
    assert list(mixed.table.rate_bps) == [10e9, 25e9, 100e9]
    bill = pd.read_csv(tmp_path / "bill_of_materials.csv")
    assert list(bill.quantity[:3]) == [24, 4, 2]
    cables = pd.read_csv(tmp_path / "cables.csv")
    assert dict(cables.rate_bps.value_counts()) == {10e9: 12, 25e9: 2, 100e9: 1}
    # The fullest link is not the one that needs most.
    assert mixed.best.load == pytest.approx(mixed.best.needed_bps * 8 / 12 / 25e9)


def test_a_design_that_misses_its_latency_has_a_faster_neighbour():
    table = plan(pier(), Requirements(), PRICES.replace(mixed=True)).table
    limit_s = table.latency_s[:2].mean()
    best = plan(pier(), Requirements(latency_s=limit_s), PRICES.replace(mixed=True)).best
    assert best.rate_bps == 25e9


@pytest.mark.parametrize(
    "fronthaul",
    [
        Ring(order="shortest", cpu_xy=(50, 10)),
        Stripe(order=range(6), cpu_xy=(50, 10), outages=Outage("ap5", start_s=1)),
        Stripe(cpus=2, backhaul=Link(delay_s=1e-6)),
    ],
)
def test_a_mixed_winner_is_the_same_cabling_and_is_repeated_and_resumed(fronthaul, tmp_path):
    site = Area(outline=L_SHAPE, aps=6, antennas=4, ues=3, keep_aps=4)
    scenario = small(
        deployment=site, fronthauls={"own": fronthaul}, receivers=["L4-mmse"], blocks=2
    )
    catalogue = Catalogue(ports={6e9: Price(1), 100e9: Price(2)}, cable_per_m=100)
    uniform = plan(scenario, Requirements(), catalogue)
    arguments = scenario, Requirements(), catalogue.replace(mixed=True), None, tmp_path
    mixed = plan(*arguments, plots=False)
    assert mixed.best.cable_m == pytest.approx(uniform.best.cable_m)
    assert mixed.results.links.rate_bps.nunique() == 2
    assert list(mixed.results.se.se) == pytest.approx(list(uniform.results.se.se))

    again = run(load_scenario(tmp_path / "winner.py"))
    pd.testing.assert_frame_equal(again.links, mixed.results.links)
    files = {name: (tmp_path / name).read_bytes() for name in ("cables.csv", "winner.py")}
    for name in files:
        (tmp_path / name).unlink()
    plan(*arguments, plots=False, resume=True)
    assert {name: (tmp_path / name).read_bytes() for name in files} == files


def test_mixed_ports_are_refused_if_the_aps_move():
    drops = [Drop(R=[[[[1.0]]]] * 2, ap_xy=[(0, 0), (x, 0)]) for x in (5, 9)]
    with pytest.raises(InputError, match="mixed=True needs the same cables"):
        plan(small(deployment=drops), Requirements(), PRICES.replace(mixed=True))


def test_antennas_have_a_price():
    scenario = small(receivers=["L4-mmse"], blocks=2)
    catalogue = Catalogue(ports={100e9: Price()}, antenna=Price(cost=7, power_w=2))
    answer = plan(scenario, Requirements(), catalogue, {"antennas": [[1, 1, 1, 1, 2, 3], 4]})
    assert (list(answer.table.cost), list(answer.table.power_w)) == ([63, 168], [18, 48])
    assert "varied-setting-is-free" not in codes(answer.notes)


def test_the_planner_chooses_the_aps_and_the_turns():
    site = Area(aps=6, antennas=4, ues=24, side_m=60, path_loss="office")
    scenario = tdd("DU", 4, 3, deployment=site, receivers=["L4-mmse"])
    asked = Requirements(uplink_bps=4e5, share=0.8)
    all_aps = plan(scenario, asked, PRICES, {"turns": [2]}, max_drops=5)
    assert facts(all_aps.notes, "fewer-aps-may-do") == {"aps": 6}

    answer = plan(scenario, asked, PRICES, {"keep_aps": [1, 4, 6], "turns": [1, 2]}, max_drops=5)
    assert (answer.best.keep_aps, answer.best.turns) == (4, 2)
    assert "fewer-aps-may-do" not in codes(answer.notes)
    assert facts(answer.notes, "aps-kept")["names"] == answer.results.layout["ap_names"]
    limits = plan_limits.limits(answer.best.to_dict(), answer.record)
    assert facts(limits, "plan-omits-slot-wait")["waits_s"] == {"uplink": pytest.approx(2e-3)}
    coverage = answer.record["coverage"]["uplink"]
    assert len(coverage["x"]) == 5 * 24
    assert coverage["x"][:24] == list(answer.results.se.x.round(2))


def test_the_command_line_overrides_the_files_vary_key_by_key(command, tmp_path):
    (tmp_path / "site.py").write_text(FILE)
    flags = "--vary", "turns=3,4", "--set", "antennas=1", "--set", "mixed=true", "--no-plots"
    status, printed = command("plan", "site.py", *flags, "--out", "out")
    assert status == 0 and "or faster" in printed
    table = pd.read_csv(tmp_path / "out" / "designs.csv")
    assert (set(table.keep_aps), set(table.turns)) == ({2, 3}, {3, 4}) and "antennas" not in table
    (tmp_path / "site.py").write_text(FILE + "vary = ['turns']")
    status, printed = command("plan", "site.py")
    assert status == 2 and "`vary` must be a dict" in printed
