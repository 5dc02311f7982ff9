"""What tables, notes, plots and intervals say about goodput and its block error rate (BLER)."""

import pickle

import numpy as np
import pytest
from helpers import DATA, codes, facts, nr, small, tdd
from scipy.stats import beta

from cfsim import (
    Area,
    Catalogue,
    Ldpc,
    Price,
    Requirements,
    compare,
    export_latex,
    load_results,
    plan,
    run,
    sweep,
    write_report,
)
from cfsim.report.text import plan_text

SITE = Area(aps=3, antennas=2, ues=2, side_m=50)
IDEAL = nr(prbs=2, slots=4, deployment=SITE, receivers=["L4-mmse"], power_mw=100)
CODED = IDEAL.replace(coding=Ldpc(mcs=(2, 4)))


def limit(slots):
    """Clopper and Pearson's 95% upper limit, for no failure."""
    return beta.ppf(0.95, 1, slots)


@pytest.fixture(scope="module")
def coded():
    return run(CODED, jobs=1)


def test_a_run_shows_goodput_with_the_limit_of_a_bler_of_0(coded, tmp_path):
    row = coded.summary.iloc[0]
    assert (row.bler, row.bler_limit) == (0, pytest.approx(limit(4)))
    assert facts(coded.notes, "rates-are-goodput") == {"kinds": ["goodput"]}
    assert "no-bound" not in codes(coded.notes)
    (page,) = write_report(coded, out=tmp_path, plots=False)
    latex = export_latex(coded, tmp_path / "table.tex")
    for text in repr(coded), page.read_text(), latex.read_text():
        assert "goodput" in text and f"{limit(4):.2g}" in text
    assert "2-4" in repr(coded)
    assert "goodput" in coded.plot("se").axes[0].get_xlabel()


def test_goodput_at_the_highest_mcs_is_not_said_to_exceed_it():
    # Rounding gives this transport block more bits than the nominal rate does.
    results = run(CODED.replace(coding=Ldpc(mcs=27), power_mw=1e5), jobs=1)
    assert results.se.throughput_bps.max() > 7.4063 * 12 * 2 * 13 / 0.5e-3
    assert "above-highest-mcs" not in codes(results.notes)


@pytest.mark.parametrize(("receiver", "slots_in_period"), [("L4-mmse", 2), ("DL-mmse", 1)])
def test_many_ues_do_not_make_up_for_few_slots(receiver, slots_in_period):
    site = SITE.replace(ues=8)
    scenario = tdd("DDUU", 1, deployment=site, receivers=[receiver], coding=Ldpc(target_bler=0.3))
    blocks = facts(run(scenario, jobs=1).notes, "too-few-slots-for-bler")["blocks"]
    samples = blocks * slots_in_period // 4
    assert limit(samples) < 0.3 < limit(samples - 1)
    assert "too-few-slots-for-bler" not in codes(run(scenario.replace(blocks=blocks), jobs=1).notes)


def test_a_waterfall_is_in_dbm_and_leaves_out_a_bler_of_0():
    swept = sweep(CODED, {"power_mw": [1e-6, 100]}, jobs=1)
    figure = swept.plot()
    (axes,) = [axes for axes in figure.axes if axes.get_ylabel() == "BLER"]
    assert axes.get_yscale() == "log"
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[-60, 1], [20, np.nan]])
    assert f"{limit(4):.2g}" in figure.get_supxlabel()


def test_mixed_kinds_of_rate_are_named(coded):
    swept = sweep(IDEAL, {"modulation": ["gaussian", "qpsk"]}, jobs=1)
    assert facts(swept.notes, "rates-are-mixed")["kinds"] == ["gaussian", "qpsk"]
    compared = compare(swept, coded)
    assert facts(compared.notes, "rates-are-mixed")["kinds"] == ["gaussian", "qpsk", "goodput"]
    names = [label.get_text() for label in compared.plot().axes[0].get_yticklabels()]
    assert ["LDPC" in name for name in names] == [False, False, True]


@pytest.mark.parametrize("slots", [1, 2])
@pytest.mark.parametrize("option", [{"coding": Ldpc(mcs=2)}, {"delay_spread_s": 30e-9}])
def test_one_drop_of_few_slots_has_no_interval(option, slots):
    plain = nr(prbs=20, slots=slots, deployment=SITE, receivers=["L4-mmse"])
    compared = compare(run(plain, jobs=1), run(plain.replace(**option), jobs=1))
    assert np.isnan(compared.table.ci_low[1])
    assert facts(compared.notes, "no-interval")["remedy"].facts["blocks"] == 20 * 20


@pytest.mark.parametrize(("drops", "slots"), [(1, 20), (2, 1)])
def test_goodput_without_failures_is_not_taken_as_certain(drops, slots):
    scenario = nr(prbs=8, slots=slots, deployment=SITE, receivers=["L4-mmse"], power_mw=100)
    table = compare(sweep(scenario.replace(drops=drops, coding=Ldpc()), {"mcs": [2, 4]}, jobs=1))
    low, high = table.table.itertuples()
    assert low.bler == high.bler == 0
    # The interval uses the nominal rate of the MCS, from which a block's size is rounded.
    could_fail = limit(drops * slots) * high.se_mean
    assert high.difference - high.ci_low == pytest.approx(could_fail, rel=0.05)


@pytest.mark.parametrize("coding", [Ldpc(mcs=2), None])
def test_a_plan_names_the_rate_of_its_design(coding):
    site = SITE.replace(ue_xy=[(10, 10), (30, 20)])
    answer = plan(
        IDEAL.replace(deployment=site, coding=None if coding else Ldpc(mcs=2)),
        Requirements(uplink_bps=1e4, share=0.5),
        Catalogue(ports={25e9: Price(100)}),
        vary={"coding": [coding]},
        jobs=1,
    )
    text = plan_text.answer_of(answer.table, answer.record)
    decoded = ["plan-shows-goodput", "plan-few-slots-err-low"]
    assert codes(text.limits) == (decoded if coding else ["plan-assumes-ideal-coding"])
    assert ("goodput" in text.requirements[0].name) == bool(coding)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_older_formats_have_an_ideal_rate_and_no_bler(version):
    results = load_results(DATA / f"result-format-{version}")
    assert results.se[["mcs", "bler", "transport_blocks"]].isna().all(axis=None)
    assert facts(results.notes, "rates-assume-ideal-coding") == {"kinds": ["gaussian"]}
    assert "BLER" not in repr(results)


def test_answers_that_were_pickled_without_the_new_columns_still_print():
    swept = sweep(small(blocks=2, receivers=["L2-mr"]), {"power_mw": [1, 2]}, jobs=1)
    answers = swept, compare(swept), swept.runs[0]
    printed = list(map(repr, answers))
    new_columns = ["bler", "bler_limit", "transport_blocks", "mcs_min", "mcs_max", "rate_kind"]
    for table in swept.table, answers[1].table, *(results.summary for results in swept.runs):
        for column in new_columns:
            del table[column]
    for results in swept.runs:
        del results.se["mcs"], results.se["bler"], results.se["transport_blocks"]
    assert list(map(repr, pickle.loads(pickle.dumps(answers)))) == printed
