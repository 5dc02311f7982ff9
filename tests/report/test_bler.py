"""What tables, notes, plots and intervals make of decoded transport blocks."""

import shutil

import pytest
from helpers import DATA, codes, facts
from results.stored_examples import CODED

from cfsim import Ldpc, Link, Star, compare, export_latex, export_mat, load_results, run

SHORT = CODED.replace(deployment=CODED.deployment.replace(ues=2))


def test_a_stored_run_of_format_4_opens_whole(tmp_path):
    folder = shutil.copytree(DATA / "result-format-4", tmp_path / "run")
    results = run(CODED, folder, resume=True, plots=False)
    assert results.se.equals(load_results(DATA / "result-format-4").se)
    assert results.summary.transport_blocks.tolist() == [16]  # 4 UEs in 4 slots
    assert "rates-are-goodput" in codes(results.notes)
    assert "no-bound" not in codes(results.notes)
    assert "BLER" in repr(results) and "goodput" in export_latex(folder).read_text()
    assert export_mat(folder).exists()
    assert "rates-are-mixed" in codes(compare(folder, DATA / "result-format-3").notes)


def test_a_short_run_says_how_many_blocks_its_bler_needs():
    results = run(SHORT.replace(coding=Ldpc(target_bler=0.05)), jobs=1)
    needs = facts(results.notes, "too-few-slots-for-bler")
    assert (needs["slots"], needs["blocks"]) == (100, 200)  # 2 UEs then expect 10 failures


def test_random_loss_is_named_as_the_cause_of_a_missed_target():
    lossy = SHORT.replace(coding=Ldpc(), fronthauls={"star": Star(link=Link(loss=0.3))}, blocks=20)
    assert facts(run(lossy, jobs=1).notes, "bler-above-target")["messages_missing"]


@pytest.mark.parametrize(
    "blocks, remedy, wanted",
    [(20, "interval-too-few-independent-slots", 40), (50, "interval-parts-differ", 80)],
)
def test_slots_pair_only_if_they_are_enough_and_line_up(blocks, remedy, wanted):
    def compared(blocks):
        coded = SHORT.replace(blocks=blocks)
        return compare(run(coded, jobs=1), run(coded.replace(coding=None), jobs=1))

    refused = compared(blocks)
    assert facts([facts(refused.notes, "no-interval")["remedy"]], remedy)["blocks"] == wanted
    assert refused.table.ci_low.isna().tolist() == [False, True]
    assert compared(wanted).table.ci_low.notna().all()
