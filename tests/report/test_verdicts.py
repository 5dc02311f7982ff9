"""What tables, notes and plots say of networks that do not work, and of runs that differ."""

import re

import networkx as nx
import pytest
from helpers import codes, facts, small

from cfsim import (
    Area,
    Graph,
    Link,
    Nr,
    Outage,
    Ring,
    Scenario,
    Star,
    Stripe,
    compare,
    export_latex,
    run,
    sweep,
    write_report,
)

FAST = Link(rate_bps=25e9, delay_s=0)
# Six APs on a stripe of links with a delay of 1 us: the nth nearest is heard after n us.
FAR = Stripe(link=Link(delay_s=1e-6), order=range(6))


def quick(fronthauls, *receivers, **options):
    options = {"blocks": 6} | options
    return run(small(fronthauls=fronthauls, receivers=receivers, **options), jobs=1)


def best_on(results, fronthaul):
    """The facts of the note that names the best receiver on this fronthaul."""
    notes = [note for note in results.notes if fronthaul in note.facts.get("fronthauls", ())]
    return facts(notes, "best-receiver")


def flaws(best):
    return best["overloaded"], best["aps_serving"] - best["aps_used"], best["aps_left_out"]


@pytest.fixture(scope="module")
def late():
    shapes = {"late": FAR.replace(deadline_s=2.5e-6), "whole": FAR}
    return quick(shapes, "L2-mr", "L4-sequential")


def test_a_network_that_leaves_aps_out_is_marked_everywhere(late, tmp_path):
    for answer in (late, compare(late)):
        assert re.search(r"L4-sequential! .* 2 of 6", repr(answer))
        assert re.search(r"L4-sequential  .* 6 of 6", repr(answer))
        assert answer._repr_html_().count("<strong>APs left out") == 2
        assert "fits" not in repr(answer)
    assert flaws(best_on(late, "late")) == (False, 4, 4) and "4 of its 6" in " ".join(late.notes)
    assert flaws(best_on(late, "whole")) == (False, 0, 0)
    latex = export_latex(late, tmp_path / "table.tex").read_text()
    assert re.search(r"L4-sequential\$\^\\ddagger\$ .* 2 of 6", latex)
    [page] = write_report(late, out=tmp_path, plots=False)
    decision = page.read_text("utf-8").split("</table>")[0]
    assert "APs left out" in decision and "2 of 6" in decision


def test_the_best_may_be_overloaded_if_its_latency_does_not_grow():
    # An AP's samples take 2.56 Gbit/s, so five of the six fit. L3-mmse takes 4.73 in all.
    stripe = Stripe(link=Link(rate_bps=13e9))
    shapes = {"timed": stripe.replace(deadline_s=1e-3), "waiting": stripe}
    results = quick(shapes, "L3-mmse", "L4-mmse")
    best = best_on(results, "timed")
    assert best["receiver"] == "L4-mmse" and flaws(best) == (True, 1, 1)
    assert best_on(results, "waiting")["receiver"] == "L3-mmse"
    assert facts(results.notes, "best-working-receiver")["networks"] == [("timed", "L3-mmse")]
    assert compare(results).table.pareto.tolist() == [True, True, True, False]


def test_growing_latency_is_blamed_on_the_link_whose_queue_grows():
    graph = nx.star_graph(["cpu0", *(f"ap{ap}" for ap in range(6))])
    graph.edges["ap0", "cpu0"]["link"] = Link(rate_bps=0.5e9, buffer_bits=4000)
    graph.edges["ap1", "cpu0"]["link"] = Link(rate_bps=2e9)
    results = quick({"g": Graph(graph)}, "L4-mmse", blocks=20)
    overload = facts(results.notes, "link-overloaded")
    assert (overload["link"], overload["effect"]) == ("ap1 -> cpu0", "queues-while-others-discard")
    assert not any("best" in code for code in codes(results.notes))  # There is only one receiver.


def test_routes_that_the_run_never_reached_are_not_said_to_have_queued():
    cut = Ring(link=Link(rate_bps=10e9), order=range(6), outages=[Outage(("ap0", "cpu0"))])
    overload = facts(quick({"cut": cut.replace(reroute_s=1)}, "L4-mmse").notes, "link-overloaded")
    assert overload["needed_bps"] == pytest.approx(6 * 2.56e9)
    assert overload["effect"] == "grows-on-some-routes"


def test_pipelining_is_advised_only_where_it_brings_aps_in(late):
    stripe = Stripe(link=FAST, deadline_s=9e-6)
    results = quick({"a": stripe, "b": stripe.replace(pipelined=True)}, "L4-sequential", tau_c=200)
    assert results.summary.aps_used[0] < results.summary.aps_used[1] == 6
    advice = facts(results.notes, "pipelining-would-help")
    assert advice["networks"] == [("a", "L4-sequential")] and advice["gains_all"]
    assert "pipelining-would-help" not in codes(late.notes)  # Its time goes in the links' delays.


def test_more_fronthauls_with_the_same_troubles_bring_no_more_notes():
    def notes(count):
        ring = Ring(link=Link(rate_bps=5e9), reroute_s=1e-3)
        return quick({f"ring{i}": ring for i in range(count)}, "L3-mmse", "L4-mmse").notes

    one, many = notes(1), notes(4)
    assert codes(many) == codes(one) and many[0].code == "best-receiver"
    assert sum("ring0, ring1, ring2 and ring3" in note for note in many) == 3


def test_an_unlimited_link_has_no_share_of_its_rate(late):
    assert not re.search(r"\b0%", repr(late) + late._repr_html_() + repr(compare(late)))


def test_too_few_ues_for_the_percentile(late):
    assert facts(late.notes, "too-few-ues") == {"ues": (4, 4), "needed": 20}
    enough = run(small(drops=5, receivers=["L4-mr"], blocks=2), bounds_only=True, jobs=1)
    assert "too-few-ues" not in codes(enough.notes)
    assert enough.summary.bound_p05.item() > enough.se.se_bound.min()


def test_a_comparison_says_what_else_differs(late):
    plain = quick({"star": Star()}, "L4-mr")
    assert not {"other-settings-differ", "compared-by-throughput"} & {
        *codes(compare(late, plain).notes)
    }
    area = small().deployment.replace(side_m=100)
    other = run(small(blocks=6, modulation="256qam", deployment=area), bounds_only=True)
    notes = compare(plain, other).notes
    assert facts(notes, "other-settings-differ")["settings"] == {
        "deployment.side_m": {"run 0": "200", "run 1": "100"},
        "modulation": {"run 0": "gaussian", "run 1": "256qam"},
    }
    assert "deployment.side_m (200 in run 0; 100 in run 1)" in " ".join(notes)
    nr = run(Scenario(deployment=area, frame=Nr(prbs=1), blocks=2), bounds_only=True)
    settings = facts(compare(plain, nr).notes, "other-settings-differ")["settings"]
    assert settings["frame"] == {"run 0": "no NR frame", "run 1": "Nr"}


def test_a_comparison_of_bounds_shows_only_bounds():
    comparison = compare(run(small(receivers=["L4-mr", "L4-mmse"], blocks=2), bounds_only=True))
    labels = [axes.get_xlabel() for axes in comparison.plot().axes]
    assert labels == [f"{which}\nSE bound (bit/s/Hz)" for which in ("mean", "95%-likely")]
    assert "mean SE bound" in repr(comparison) and "Pareto" not in repr(comparison)


def test_rounding_is_no_latency():
    results = quick({"stripe": Stripe()}, "DL-mr", blocks=30)  # its symbols set out just in time
    assert (results.summary.latency_max_s == 0).all()


def test_a_mean_latency_is_written_at_the_mean():
    results = quick({"star": Star(link=Link(jitter_s=1e-5))}, "L4-mr")
    [label], row = results.plot("latency").axes[0].texts, results.summary.iloc[0]
    assert label.xy[0] == pytest.approx(1e6 * row.latency_mean_s)
    assert row.latency_mean_s < 0.99 * row.latency_max_s


@pytest.mark.parametrize(
    ("vary", "line"), [({"pipelined": [False, True]}, "None"), ({"loss": [0, 0.1]}, "-")]
)
def test_a_sweep_joins_only_numbers(vary, line):
    swept = sweep(small(receivers=["L4-mr"], blocks=2), vary, jobs=1)
    assert swept.plot().axes[0].lines[0].get_linestyle() == line


@pytest.mark.parametrize("axes", [2, 3])
def test_the_report_leaves_out_settings_that_given_positions_replace(axes, tmp_path):
    area = Area(ap_xy=[(0, 0, 3)[:axes], (30, 20, 4)[:axes]], ues=2)
    results = quick({"star": Star()}, "L4-mr", deployment=area)
    page = write_report(results, out=tmp_path, plots=False)[0].read_text("utf-8")
    assert "layout:" not in page and ("height_m:" in page) == (axes == 2)
    assert "best" not in page


def test_advice_that_would_be_refused_is_not_given():
    options = {"deployment": small().deployment, "receivers": ["L4-mr"], "ap_power_mw": 50}
    for frame, advised in ((None, True), (Nr(prbs=1), False)):
        results = run(Scenario(frame=frame, blocks=2, **options), bounds_only=True)
        [note] = [note for note in results.notes if "ap_power_mw" in note]
        assert ("DL-mmse" in note) == advised
