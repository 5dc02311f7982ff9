"""What users read of a plan: its printed answer, its page and its plot."""

import copy
import html
import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import facts, small
from planning.test_choice import hub, site
from planning.test_plan_files import contents
from report.sketches import skip_rendering
from scipy.stats import norm

from cfsim import (
    Area,
    Catalogue,
    Drop,
    Graph,
    InputError,
    Price,
    Requirements,
    Ring,
    Stripe,
    load_results,
    plan,
    write_report,
)
from cfsim.answers.plan import write_page
from cfsim.errors import Caution
from cfsim.report.plots import maps
from cfsim.report.plots.drawing import Plot

# Two APs on each side of the CPU. At Level 4 each sends 2 antennas x 20 MHz x 64 bits, 2.56 Gbit/s.
NAMES = ["<b>west</b>", "$a_{$", "ap0", "=east"]
LINE = Area(ap_xy=[(-20, 0), (-10, 0), (10, 0), (20, 0)], ap_names=NAMES, antennas=2, ues=4)
SCENARIO = small(
    deployment=LINE, fronthauls={"stripe": Stripe(cpu_xy=(0, 0))}, receivers=["L4-mmse"], blocks=6
)
PRICES = Catalogue(ports={6e9: Price(100, 2)}, cable_per_m=10, ap=Price(50, 7))
ASKED = Requirements(uplink_bps=1e4, share=0.7, cuts=1)


def words(answer):
    assert max(map(len, repr(answer).splitlines())) <= 80
    return " ".join(repr(answer).split())


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())


def marks(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


@pytest.fixture(scope="module")
def answer(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        skip_rendering(monkeypatch)
        return plan(SCENARIO, ASKED, PRICES, out=tmp_path_factory.mktemp("plan"))


def test_the_printed_answer_has_the_figures_worked_by_hand():
    found = plan(
        SCENARIO, Requirements(load=0.8, cuts=1), PRICES.replace(ports={6.5e9: Price(100, 2)})
    )
    printed = words(found)
    # 8 ports, 40 m and 4 APs. A link carries two APs' 5.12 Gbit/s, and one stripe's carries four.
    assert (
        "passes: 2 stripes at 6.5 Gbit/s, with L4-mmse It costs 1,400, and draws 44 W." in printed
    )
    assert "busiest link: 79% of its rate (at most 80%), 2% to spare" in printed
    assert re.search(r"cut is (\S+) - cpu0, which loses (<b>west</b> and \1|\1 and =east)", printed)


def test_the_page_says_what_is_printed_and_names_stay_text(answer):
    page = (answer.folder / "plan.html").read_text("utf-8")
    for shown in (page, answer._repr_html_()):
        assert "<b>west" not in shown
        assert "2 stripes at 6 Gbit/s, with L4-mmse It costs 1,400, and draws 44 W" in text_of(
            shown
        )
        assert answer.best.worst_cut in text_of(shown)
    bill = text_of(page.replace("><t", "> <t"))
    assert "port 8 100 800 16 metre of cable 40 10 400 0 AP 4 50 200 28 CPU 1 0 0 0" in bill
    assert "in all 1,400 44" in bill
    # Only one throughput was measured, so there are maps of cables and coverage, but no plot.
    assert page.count("<img") == 2 and not (answer.folder / "plan.png").exists()


def test_two_throughputs_are_plotted(tmp_path):
    found = plan(SCENARIO, ASKED.replace(cuts=0), PRICES, {"power_mw": [1, 9]}, plots=False)
    assert [file.name for file in write_page(found, tmp_path, "svg")] == ["plan.html", "plan.svg"]
    assert "<svg" in (tmp_path / "plan.svg").read_text("utf-8")
    assert (tmp_path / "plan.html").read_text("utf-8").count("<img") == 3


def test_the_map_marks_the_worst_cut_and_the_aps_that_it_loses(answer):
    shown = answer.record["shown"]
    drawn = marks(maps.cabling_map(shown["layout"], shown["worst_cut"], shown["lost_aps"]).axes[0])
    side = -1 if NAMES[1] in answer.best.worst_cut else 1
    assert drawn["worst cut"].tolist() == [[5 * side, 0]]
    assert sorted(side * drawn["AP that the cut loses"][:, 0]) == [10, 20]


def test_the_page_marks_the_ues_that_miss_the_target(answer, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(Plot, "png", lambda plot: drawn.append(plot.axes[0]) or b"")
    record = copy.deepcopy(answer.record)
    record["coverage"]["uplink"] = {
        "cut": ["ap2", "ap3"],
        "lost_aps": [3],
        "x": [1, 2, 3],
        "y": [4, 5, 6],
        "throughput_bps": [9_999, 10_000, 50_000],
    }
    (fronthaul,) = record["shown"]["layout"]["fronthauls"].values()
    fronthaul["rates_bps"] = [25e9 if "cpu0" in ends else 2.5e9 for ends in fronthaul["cables"]]
    write_page(replace(answer, record=record), tmp_path)
    cabling, coverage = ({own.get_label(): own for own in axes.collections} for axes in drawn)

    assert drawn[1].get_title().endswith("worst cut\n1 of 3 UEs miss 0.01 Mbit/s")
    assert coverage["UE below the target"].get_offsets().tolist() == [[1, 4]]
    assert coverage["UE"].get_offsets().tolist() == [[3, 6], [2, 5]]
    assert marks(drawn[1])["worst cut"].tolist() == [[15, 0]]
    assert marks(drawn[1])["AP that the cut loses"].tolist() == [[20, 0]]
    fast, slow = cabling["25 Gbit/s"], cabling["2.5 Gbit/s"]
    assert [abs(line[:, 0].mean()) for line in fast.get_segments()] == [5, 5]
    assert [abs(line[:, 0].mean()) for line in slow.get_segments()] == [15, 15]
    assert fast.get_linestyle() != slow.get_linestyle()
    assert fast.get_color().tolist() != slow.get_color().tolist()


def test_a_plan_without_coverage_or_rates_has_only_its_cabling(answer, tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    record = copy.deepcopy(answer.record)
    (fronthaul,) = record["shown"]["layout"]["fronthauls"].values()
    del fronthaul["rates_bps"]
    empty = {"cut": [], "lost_aps": [], "x": [], "y": [], "throughput_bps": []}
    earlier = {key: value for key, value in record.items() if key != "coverage"}
    for stored in earlier, earlier | {"coverage": {"uplink": empty}}:
        page = write_page(replace(answer, record=stored), tmp_path)[0].read_text("utf-8")
        assert page.count("<img") == 1 and "Coverage" not in page


def test_the_plot_gives_a_height_only_to_what_was_measured(answer):
    (panel, ticks), table = answer.plot().axes, answer.table
    drawn, best = marks(panel), answer.best
    assert drawn["the choice"].tolist() == [[1400, best.uplink_bps / 1e6]]
    assert set(drawn["target"][:, 1]) == {0.01} and "fails" not in drawn
    ticked = {cost for line in ticks.lines for cost in line.get_xdata()}
    assert ticked == set(table.cost[table.uplink_bps.isna()]) != set()


def test_a_throughput_is_not_shown_while_a_cut_that_may_be_worse_was_not_run():
    both = SCENARIO.replace(receivers=["L4-mmse", "DL-mmse"])
    table = plan(both, ASKED.replace(downlink_bps=1e12), PRICES).table
    # Three stripes fail going down before all their cuts have been run going up.
    (three,) = table[table.pieces == 3].itertuples()
    assert three.cause == "downlink_bps" and three.downlink_bps > 0 and np.isnan(three.uplink_bps)


def test_cheaper_designs_are_counted_once_whatever_their_receivers():
    scenario = SCENARIO.replace(receivers=["L4-mr", "L4-mmse", "L2-mr"])
    found = plan(scenario, Requirements(), PRICES.replace(ports={2e9: Price(1), 6e9: Price(100)}))
    assert (found.table.cost < found.best.cost).sum() == 12
    assert "4 cheaper designs fail with every choice of receivers: - 4 on link" in words(found)


def test_stripes_are_per_cpu_only_where_there_are_several():
    scenario = SCENARIO.replace(fronthauls={"stripe": Stripe()})
    prices = PRICES.replace(ports={6e9: Price(100), 1e9: Price(1)}, cpu=Price(50))
    printed = words(plan(scenario, Requirements(), prices, {"cpus": [1, 2]}))
    named = re.findall(r"stripes?( per CPU)? at [^,]*, with L4-mmse, for cpus=(.)", printed)
    assert ("", "1") in named and set(named) <= {("", "1"), (" per CPU", "2")}


def test_a_throughput_has_an_interval_that_agrees_with_the_verdicts():
    asked = ASKED.replace(cuts=0)
    found = plan(SCENARIO, asked, PRICES, max_drops=5)
    low, high = found.record["intervals_bps"]["uplink_bps"]
    assert low < found.best.uplink_bps < high
    assert f"Mbit/s [{low / 1e6:.3g} to {high / 1e6:.3g}]" in words(found)
    for bps, verdict in [
        (0.999 * low, "passes"),
        (1.001 * low, "undecided"),
        (1.001 * high, "fails"),
    ]:
        table = plan(SCENARIO, asked.replace(uplink_bps=bps), PRICES, max_drops=5).table
        assert table.verdict[table.pieces == 2].item() == verdict


def test_a_share_that_the_drops_can_never_show_is_noted_before_simulating(monkeypatch):
    """If all n UEs reach the target, the lower end of Wilson's interval is n / (n + z^2)."""
    asked = ASKED.replace(share=0.999999, cuts=0)
    with pytest.warns(Caution, match="99.9999%"):
        found = plan(SCENARIO, asked, PRICES, max_drops=5)
    needed = facts(found.notes, "max-drops-too-few")["needed_drops"]
    z = norm.isf(0.05 / (1 + math.ceil(math.log2(needed / 5))))
    assert needed == math.ceil(999_999 * z**2 / 4) and found.best is None
    monkeypatch.setattr("cfsim.planning.search.screen", None)
    with pytest.warns(Caution), pytest.raises(TypeError):
        plan(SCENARIO, asked, PRICES)


def test_each_cheaper_design_is_on_the_page_under_its_cause(tmp_path):
    ports = {1e9: Price(1), 2e9: Price(2), 6e9: Price(100)}
    found = plan(SCENARIO, Requirements(), PRICES.replace(ports=ports), out=tmp_path, plots=False)
    assert "8 cheaper designs fail: - 8 on link load. Nearest: 4 stripes at 2 Gbit/s" in words(
        found
    )
    assert "needs 128%." in words(found)
    assert marks(found.plot().axes[0])["the choice"][0] == pytest.approx([1400, 512 / 6])
    write_report(found, plots=False)
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert re.search("<details>.*</details>", page, re.DOTALL)[0].count("<li>") == 7
    assert all(reason in text_of(page) for reason in found.table.reason[:8])


def test_if_none_passes_it_says_what_the_closest_lacks(tmp_path):
    found = plan(SCENARIO, ASKED, Catalogue(ports={2e9: Price(1)}), out=tmp_path)
    printed = words(found)
    assert printed.startswith("No design passes. The closest: 4 stripes at 2 Gbit/s")
    for said in ("It costs 8. But ", "UEs: not measured", "28% too much", "No cut was tried"):
        assert said in printed
    assert "the closest" in marks(found.plot().axes[1])
    with pytest.raises(InputError, match=r"holds a plan.* no design passes"):
        load_results(tmp_path)


def test_the_nearest_miss_of_a_deadline_leaves_out_the_fewest_aps():
    late = SCENARIO.with_settings({"deadline_s": 0.5e-6})
    found = plan(late, Requirements(), PRICES.replace(ports={2e10: Price(1)}))
    reasons = set(found.table.reason[found.table.cause == "deadline"])
    assert len(reasons) > 1 and min(reasons) in words(found)


@pytest.mark.filterwarnings("ignore::cfsim.errors.Caution")
def test_a_cheaper_undecided_design_is_named_with_what_to_do():
    # Too few UEs leave a share in doubt, however well they are served.
    found = plan(SCENARIO, ASKED.replace(share=0.9, cuts=0), PRICES, {"ues": [2, 16]}, max_drops=5)
    assert found.best.ues == 16 and "undecided" not in words(found)  # it costs the same
    found.table.loc[found.table.ues == 2, "cost"] -= 1
    for shown in (words(found), text_of(found._repr_html_())):
        assert "1 cheaper design is undecided, and may pass. Raise --max-drops from 5" in shown
        assert "2 stripes at 6 Gbit/s, with L4-mmse, for ues=2 (cost 1,399): 5 drops" in shown
    none = plan(SCENARIO, ASKED.replace(share=0.99, cuts=0), PRICES, max_drops=5)
    assert "No design is known to pass" in words(none) and "to spare so far" in words(none)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"deployment": site(1), "fronthauls": {"<i>": Graph(hub())}}, ": <i> at 20 Gbit/s"),
        (
            {"deployment": Drop(R=np.ones((3, 2, 1, 1))), "fronthauls": {"loop": Ring()}},
            ": loop (1 ring) at",
        ),
        ({"fronthauls": {"stripe": Stripe(cpus=2)}}, " per CPU at"),
        ({"receivers": ["L1-mmse"]}, "No cut was tried, since nothing crosses"),
    ],
    ids=["graph", "no positions", "two CPUs", "Level 1"],
)
def test_other_sites_have_a_page(tmp_path, options, name):
    prices = PRICES.replace(ports={2e10: Price(1)})
    found = plan(SCENARIO.replace(**options), Requirements(cuts=1), prices, plots=False)
    assert name in words(found)
    write_page(found, tmp_path)
    assert name.lstrip(": ") in text_of((tmp_path / "plan.html").read_text("utf-8"))


def test_report_redraws_a_plan_and_other_commands_point_to_its_winner(answer, command, monkeypatch):
    skip_rendering(monkeypatch)
    plan(SCENARIO, ASKED, PRICES, out="bare", plots=False, jobs=2)
    assert not list(Path("bare").rglob("*.html"))
    assert command("report", "bare")[0] == 0
    assert contents("bare") == contents(answer.folder)
    assert command("report", "bare", "--format", "svg", "--out", "svg")[0] == 0
    assert "<svg" in Path("svg/winner/se_cdf.svg").read_text("utf-8")
    for other in (["compare"], ["trace"], ["export", "--latex"], ["export", "--mat"]):
        status, printed = command(*other, "bare")
        assert status == 2 and str(Path("bare/winner")) in printed
    record = json.loads(Path("bare/plan.json").read_bytes())
    Path("bare/plan.json").write_text(json.dumps(record | {"complete": False}), "utf-8")
    assert "not finished" in command("report", "bare")[1]
