"""What tables, notes, plots and the trace report say of a run under TDD."""

import json
import re

import numpy as np
import pytest
from helpers import codes, facts, small
from numpy.testing import assert_allclose

from cfsim import (
    Hardware,
    Link,
    Nr,
    Scenario,
    Star,
    Stripe,
    analyse_trace,
    compare,
    export_latex,
    run,
    sweep,
    write_report,
)
from cfsim.results.pattern import pattern_of

SYMBOL_S = 0.5e-3 / 14
BITS = 12 * 2 * 64  # of one AP in a symbol: one PRB, and two antennas
PEAK_BPS = BITS / SYMBOL_S  # 43 Mbit/s
LEAD_S = 300e-6 + BITS / 1e9  # on the far star


def tdd(fronthauls, receivers=("L4-mmse", "DL-mmse"), pattern="DDDSU", **options):
    defaults = {"frame": Nr(prbs=1, tdd=pattern), "blocks": 10, "training_blocks": 30}
    site = small().deployment
    return Scenario(
        deployment=site, fronthauls=fronthauls, receivers=receivers, **defaults | options
    )


def star(rate_bps=1e9, delay_s=1e-6):
    return Star(link=Link(rate_bps=rate_bps, delay_s=delay_s))


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The thin star has room for the uplink's mean, a fifth of the peak, but not the downlink's."""
    shapes = {"near": star(), "far": star(delay_s=300e-6), "thin": star(PEAK_BPS / 2)}
    return run(tdd(shapes), tmp_path_factory.mktemp("tdd") / "run", jobs=1, plots=False)


def test_the_cdfs_have_a_second_axis_in_mbit_per_s(both):
    for axes in both.plot("se").axes:
        assert [top.get_xlabel() for top in axes.child_axes] == ["Mbit/s"]


def test_every_table_has_the_throughputs_and_the_age(both, tmp_path):
    row = both.summary.set_index(["fronthaul", "receiver"]).loc["near", "DL-mmse"]
    rates = row.throughput_bps / 1e6, row.throughput_p05_bps / 1e6
    [page] = write_report(both, out=tmp_path, plots=False)
    one_place = r"{:.1f}\D+{:.1f}\D.*1424".format(*rates)
    assert re.search(one_place, repr(both), re.DOTALL)
    assert re.search(one_place, export_latex(both, tmp_path / "table.tex").read_text("utf-8"))
    assert re.search(one_place, page.read_text("utf-8"), re.DOTALL)
    assert re.search(r"{:.2f} .* {:.2f}.*1424".format(*rates), repr(compare(both)), re.DOTALL)
    for answer in (both, compare(both), analyse_trace(both)):
        assert "peak" in repr(answer) and max(map(len, repr(answer).splitlines())) <= 80
    labels = {axes.get_xlabel() for axes in both.plot("latency").axes}
    assert labels > {"mean (Mbit/s)", "95%-likely (Mbit/s)", "pilots' age (us)"}


@pytest.mark.parametrize(
    ("frame", "symbols"),
    [
        # Each slot's data symbols, times their mean distance from the last U slot's pilots.
        (Nr(prbs=1, tdd="DDDSU"), (13 * (21 + 35 + 49) + 9 * 61) / 48),
        (Nr(prbs=1, tdd="UDSUUD", special_down=0, pilot_symbols=2), 21),
    ],
)
def test_the_least_age_is_that_of_a_perfect_star(frame, symbols):
    results = run(tdd({"star": Star()}, ["DL-mmse"], frame=frame), jobs=1)
    ages_s = [pattern_of(results.run).least_age_s, results.summary.age_s.item()]
    assert_allclose(ages_s, symbols * SYMBOL_S)
    assert "pilots-miss-a-slot" not in codes(results.notes)


def test_a_sweep_tells_where_the_round_trip_misses_a_slot():
    """There are 13 symbols, or 464.3 us, for two delays and two messages of 1.5 us."""
    found = sweep(tdd({"s": star()}, ["DL-mmse"]), {"delay_s": [230e-6, 231e-6]}, jobs=1)
    fits, misses = found.runs
    assert "pilots-miss-a-slot" not in codes(fits.notes)
    missed = facts(misses.notes, "pilots-miss-a-slot")
    least_age_s = (13 * (21 + 35 + 49) + 9 * 61) / 48 * SYMBOL_S
    assert_allclose([missed["least_age_s"], missed["turnaround_s"]], [least_age_s, 13 * SYMBOL_S])
    # The first slot has 13 of the 48 data symbols, and its pilots are a period older.
    assert_allclose(missed["age_s"], least_age_s + 13 / 48 * 2.5e-3)
    counts = facts(found.notes, "sweep-pilots-miss-a-slot")
    assert (counts["points"], counts["all_points"]) == (1, 2)
    assert "pilots' age (us)" in {axes.get_ylabel() for axes in found.plot().axes}


def test_a_peak_is_not_taken_for_an_overload(both):
    peak = facts(both.notes, "peak-above-rate")
    assert peak["networks"] == [("thin", "L4-mmse")]
    assert_allclose([peak["peak_bps"], peak["mean_bps"]], [PEAK_BPS, PEAK_BPS / 5])
    # 52 of a period's 70 symbols go down.
    for answer, code in ((both, "link-overloaded"), (analyse_trace(both), "trace-overload")):
        assert_allclose(facts(answer.notes, code)["needed_bps"], PEAK_BPS * 52 / 70)
        assert "31.9 Mbit/s" in " ".join(answer.notes)
    assert "link-nearly-full" not in codes(both.notes)


def test_a_deadline_that_nobody_set_is_explained():
    long = Stripe(link=Link(delay_s=600e-6), order=range(6))
    unset, given = (
        run(tdd({"s": own}, ["DL-mr"]), jobs=1) for own in (long, long.replace(deadline_s=2.5e-3))
    )
    left_out = {"networks": [("s", "DL-mr")], "aps_used": 4, "aps_serving": 6}
    for results in (unset, given):
        assert facts(results.notes, "deadline-leaves-aps-out") == left_out
    assert_allclose(facts(unset.notes, "default-downlink-deadline")["period_s"], 2.5e-3)
    assert "default-downlink-deadline" not in codes(given.notes)


def test_only_u_slots_count_as_blocks_with_channels():
    results = run(tdd({"a": Star(), "b": star()}, ["L2-mr"], blocks=50), jobs=1)
    assert facts(results.notes, "bounds-biased-high") == {"blocks": 10}
    assert facts(results.notes, "ues-stand-still")["delay"] == "the pilots' age"
    assert "100 blocks" in facts(compare(results).notes, "no-interval")["remedy"]


def test_bounds_alone_say_nothing_of_a_deadline():
    results = run(tdd({"s": Star()}), jobs=1, bounds_only=True)
    assert results.notes and not any("deadline" in code for code in codes(results.notes))


def test_compare_names_the_pattern_the_speed_and_the_hardware(both):
    options = {"speed_m_s": 3, "hardware": Hardware(phase_deg=5)}
    other = run(tdd({"near": star()}, pattern="DDDDDDDSUU", **options), jobs=1)
    settings = facts(compare(both, other).notes, "other-settings-differ")["settings"]
    assert {option: list(texts.values()) for option, texts in settings.items()} == {
        "frame.tdd": ["DDDSU", "DDDDDDDSUU"],
        "speed_m_s": ["0", "3 m/s"],
        "hardware": ["ideal radios", "phase_deg=5"],
    }


def test_the_trace_report_against_a_timeline_worked_by_hand(both):
    report = analyse_trace(both, fronthaul="far")
    links = report.links.dropna(subset="mean_latency_s")  # not those with only pilots
    assert len(links) == 12
    assert_allclose(links[["mean_latency_s", "max_latency_s"]], LEAD_S)
    assert_allclose(links.peak_bps, PEAK_BPS)
    assert_allclose(links.load_bps / PEAK_BPS, np.where(links.src == "cpu0", 52, 14) / 70)

    def busy_symbols(link):
        rows = report.bursts.query(f"{link} and carried_bps > 0")
        assert_allclose(rows.carried_bps, PEAK_BPS)
        return (rows.t_s / SYMBOL_S).round().tolist()

    # A symbol goes up once it has ended. It goes down 8.4 symbols before it starts.
    assert busy_symbols("receiver == 'L4-mmse' and src == 'ap0'") == [*range(57, 71)]
    assert busy_symbols("receiver == 'DL-mmse' and src == 'ap0'") == [57]
    assert busy_symbols("dst == 'ap0'") == [*range(-9, 43), *range(61, 80)]
    # The bins over the run hold every bit once, even those sent before block 0.
    rate = report.rates.query("dst == 'ap0'")
    assert_allclose(rate.carried_bps.sum() * np.diff(rate.t_s), 2 * 52 * BITS)
    shaded = [axes for axes in report.plot().axes if axes.patches]
    assert ["".join(text.get_text() for text in axes.texts) for axes in shaded] == ["UDDDSUD"] * 2


def test_the_timeline_has_whole_periods_and_their_slots(both, tmp_path):
    analyse_trace(
        both, fronthaul="far", receiver="DL-mmse", out=tmp_path, timeline_blocks=1, plots=False
    )
    events = json.loads((tmp_path / "timeline.json").read_text("utf-8"))["traceEvents"]
    starts_us = {event["name"]: event["ts"] for event in events if event["ph"] == "X"}
    # Five slots, and for each AP its statistics, its samples and its pilots.
    assert sum(event["ph"] == "X" for event in events) == 5 + 6 * (1 + 52 + 1)
    for slot, message, later_s in (
        ("S, slot 3", "data, slot 3, symbol 0", -LEAD_S),
        ("U, slot 4", "pilot, slot 4, symbol 0", SYMBOL_S),
    ):
        assert starts_us[message] - starts_us[slot] == pytest.approx(later_s * 1e6)
