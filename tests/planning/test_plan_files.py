"""What a plan writes, resuming it, and what it refuses."""

import html
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, facts, small
from planning.test_choice import catalogue_of, hub, site
from results.stored_examples import STORED_PLAN

from cfsim import (
    Area,
    Catalogue,
    Drop,
    Graph,
    InputError,
    Link,
    Outage,
    Price,
    Receiver,
    Requirements,
    Ring,
    Star,
    Stripe,
    load_fronthaul,
    load_results,
    load_scenario,
    load_site,
    plan,
    run,
    write_report,
)
from cfsim.planning.job_runner import JobRunner
from cfsim.report.text import plan_limits

FILE = """
from cfsim import *
scenario = Scenario(
    deployment=Area(aps=4, antennas=3, ues=6, side_m=100, layout="perimeter"),
    fronthauls={"stripe": Stripe(), "ring": Ring()},
    receivers=["L3-mmse", "L4-mmse", "DL-lmmse"],
    tau_c=30, tau_p=6, blocks=4, training_blocks=8,
)
requirements = Requirements(uplink_bps=6e7, downlink_bps=1e7, share=0.7, cuts=1)
catalogue = Catalogue(ports={1e10: Price(cost=20), 2.5e10: Price(cost=60)}, cable_per_m=1)
"""
SCENARIO = small(deployment=site(1), receivers=["L4-mmse"], blocks=6)
PORTS = catalogue_of([2e10])


def contents(folder):
    files = [file for file in Path(folder).rglob("*") if file.is_file() and file.name != ".lock"]
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def test_the_same_files_for_any_jobs_and_after_a_kill(command):
    Path("p.py").write_text(FILE, encoding="utf-8")
    status, printed = command("plan", "p.py", "--out", "one", "--jobs", 1, "--no-plots")
    assert status == 0 and "cables.csv" in printed
    words = [
        sys.executable,
        "-m",
        "cfsim",
        "plan",
        "p.py",
        "--out",
        "two",
        "--jobs",
        "2",
        "--no-plots",
    ]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while len(list(Path().glob("two/.jobs/*.json"))) < 14 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    assert not Path("two/designs.csv").exists()
    next(Path().glob("two/.jobs/*.json")).write_text('["dam', encoding="utf-8")
    assert "holds earlier results" in command(*words[3:])[1]
    assert "share was 0.7" in command(*words[3:], "--resume", "--set", "share=80%")[1]
    assert command(*words[3:], "--resume")[0] == 0
    assert contents("two") == contents("one")
    assert command(*words[3:], "--resume")[1].replace("two", "one") in printed
    assert contents("two") == contents("one")


def test_resuming_repeats_no_job_that_was_cached(tmp_path, monkeypatch):
    asked, done, save = Requirements(uplink_bps=1e6, share=0.7), [], JobRunner._save

    def saving(runner, job, answer):
        done.append((type(job), job.drop))
        if len(done) == 4:
            raise KeyboardInterrupt
        return save(runner, job, answer)

    monkeypatch.setattr(JobRunner, "_save", saving)
    with pytest.raises(KeyboardInterrupt):
        plan(SCENARIO, asked, PORTS, out=tmp_path, plots=False)
    first = plan(SCENARIO, asked, PORTS, out=tmp_path, plots=False, resume=True)
    assert len(done) == len(set(done)) + 1 == 7
    again = plan(SCENARIO, asked, PORTS, out=tmp_path, plots=False, resume=True)
    assert len(done) == 7 and again.table.equals(first.table)
    assert again.scenario.fronthauls == first.scenario.fronthauls and again.notes == first.notes


@pytest.mark.parametrize(
    "options",
    [
        {"fronthauls": {"=stripe": Stripe(), "ring": Ring()}},
        {"fronthauls": {"mine": Graph(hub())}},
        {"deployment": site(1).replace(ap_names=["ap3", "north, 2", "ap0", "süd"])},
        {"deployment": Area(aps=5, ues=3, side_m=90, layout="random"), "drops": 2},
        {
            "deployment": Drop(R=np.ones((3, 2, 1, 1)), ap_xy=[(0, 0), (9, 0), (0, 9)]),
            "receivers": [Receiver("own", level=4, combiner=lambda known: known.h_hat)],
        },
    ],
    ids=["pieces", "graph", "names", "random", "plug-in"],
)
def test_the_files_repeat_the_winner(tmp_path, options):
    answer = plan(SCENARIO.replace(**options), Requirements(), PORTS, out=tmp_path, plots=False)
    stored = load_results(tmp_path / "winner")
    repeated = run(load_scenario(tmp_path / "winner.py"))
    assert repeated.se.equals(stored.se) and repeated.links.equals(stored.links)
    assert run(answer.scenario).se.equals(stored.se)

    cables = load_fronthaul(tmp_path / "cables.csv")
    relaid = run(answer.scenario.replace(fronthauls={"mine": cables}))
    assert not [note for note in relaid.notes if "cables.csv" in note]
    key = ["drop", "src", "dst", "length_m", "rate_bps"]
    to_the_centimetre = stored.links[key].round({"length_m": 2})
    assert set(relaid.links[key].itertuples(False)) == set(to_the_centimetre.itertuples(False))
    assert not re.search(r"\.\d{3}|000\.0", (tmp_path / "cables.csv").read_text("utf-8"))

    assert set(pd.read_csv(tmp_path / "nodes.csv").name) == set(cables.graph)

    bill = pd.read_csv(tmp_path / "bill_of_materials.csv")
    assert bill[["cost", "power_w"]].sum().tolist() == pytest.approx(
        [answer.best.cost, answer.best.power_w], abs=0.005
    )
    assert not re.search(r"\.\d{3}", (tmp_path / "bill_of_materials.csv").read_text("utf-8"))
    assert bill.quantity[0] == 2 * cables.graph.number_of_edges()
    assert "\n=" not in (tmp_path / "designs.csv").read_text(encoding="utf-8")


def moving(rng):
    return Drop(R=np.ones((3, 2, 1, 1)), ap_xy=rng.uniform(0, 99, (3, 2)))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: (SCENARIO, Requirements(downlink_bps=1), PORTS),
            "none of the scenario's receivers",
        ),
        (lambda: Catalogue(ports={}), "no ports to choose from"),
        (lambda: Catalogue(), "needs the option ports"),
        (lambda: Catalogue(ports={25e9: 60}), "a Price for each rate"),
        (lambda: Catalogue(ports={25: Price()}), "for 25 Gbit/s, give 25e9"),
        (lambda: Catalogue(ports={1e9: Price()}, cable_per_m=-1), "cable_per_m"),
        (lambda: Catalogue(ports={1e9: Price()}, ap=850), r"as in Price\(cost=850\)"),
        (lambda: (SCENARIO, Requirements(), PORTS, {"cuts": [0, 1]}), "it is a requirement"),
        (lambda: Price(cost=-1), "greater than or equal to 0"),
        (lambda: Requirements(share=95), "for 95%, give 0.95"),
        (lambda: Requirements(load=80), "for 80%, give 0.8"),
        (lambda: Requirements(cuts=2), "0 or 1"),
        (lambda: (SCENARIO, PORTS, PORTS), "`requirements` must be a Requirements"),
        (lambda: (SCENARIO, Requirements(), PORTS, {"link.rate_bps": [1e9]}), "cannot vary"),
        (lambda: (SCENARIO, Requirements(), PORTS, {"seed": []}), "one or more values"),
        (
            lambda: (
                small(deployment=Area(aps=500, antennas=1, ues=1), fronthauls={"s": Stripe()}),
                Requirements(),
                catalogue_of(np.arange(1, 12) * 1e9),
            ),
            "number of designs.* is 22,000, past the limit of 20,000",
        ),
        (
            lambda: (
                SCENARIO.replace(deployment=moving),
                Requirements(uplink_bps=1, cuts=1),
                PORTS,
            ),
            "this deployment moves the APs",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_runs(make, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(JobRunner, "run", None)
    with pytest.raises(InputError, match=cause):
        plan(*make(), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_without_requirements_is_told_what_to_add(command):
    command("init", "star")
    status, printed = command("plan", "star.py")
    assert status == 2 and "must define `requirements`" in printed and not Path("results").exists()


def test_nothing_that_was_given_is_ignored_in_silence():
    fronthauls = {
        "rated": Star(link=Link(rate_bps=1e6)),
        "cut": Stripe(outages=[Outage(("ap0", "ap1"))]),
    }
    line = Area(ap_xy=[(0, 0), (10, 0), (20, 0)], ues=2)
    scenario = SCENARIO.replace(deployment=line, fronthauls=fronthauls, receivers=["L4-pmmse"])
    answer = plan(
        scenario, Requirements(share=0.9, latency_s=250), PORTS.replace(switch=Price(cost=1))
    )
    notes = answer.notes
    assert len(answer.table) == 2
    assert facts(notes, "ports-replace-rate") == {"fronthauls": ["rated"]}
    assert facts(notes, "outage-fixes-pieces") == {"fronthauls": ["cut"]}
    assert {"options": ["share"]} in [note.facts for note in notes if note.code == "no-effect"]
    assert facts(notes, "loads-from-few-drops") == {"drops": 1}
    assert facts(notes, "latency-limit-huge") == {"latency_s": 250}
    assert "no-bound" not in codes(notes)  # a plan shows no bounds
    assert "switch" not in " ".join(notes)  # a catalogue may have prices that one plan does not use


def test_resuming_restores_any_file_that_is_missing(command):
    small_plan = FILE.replace('"stripe": Stripe(), ', "").replace(", cuts=1", "")
    Path("p.py").write_text(small_plan, encoding="utf-8")
    words = "plan", "p.py", "--out", "plan", "--no-plots"
    assert command(*words)[0] == 0
    whole = contents("plan")
    assert {"cables.csv", "winner.py", "scenario.py", str(Path("winner/se.csv"))} < whole.keys()
    for names in (
        ["bill_of_materials.csv", "cables.csv", "nodes.csv", "winner.py", "scenario.py"],
        ["winner/se.csv"],
        ["winner"],
        ["designs.csv"],
    ):
        for path in map(Path("plan").joinpath, names):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        assert command(*words, "--resume")[0] == 0
        assert contents("plan") == whole, names


def paths_in(part, above=()):
    for key, inner in part.items() if isinstance(part, dict) else ():
        yield (*above, key)
        yield from paths_in(inner, (*above, key))


def test_a_plan_json_that_lacks_any_field_opens_or_gets_a_clear_error(tmp_path, monkeypatch):
    asked = Requirements(uplink_bps=1e5, share=0.7, latency_s=1, cuts=1)
    plan(SCENARIO, asked, PORTS, out=tmp_path, plots=False)
    text, refused = (tmp_path / "plan.json").read_text("utf-8"), []
    monkeypatch.setattr("cfsim.answers.plan.load_results", lambda folder: None)  # which is slow
    for *above, key in paths_in(json.loads(text)):
        record = json.loads(text)
        del reduce(getitem, above, record)[key]
        (tmp_path / "plan.json").write_text(json.dumps(record), "utf-8")
        try:
            write_report(tmp_path, plots=False)
        except InputError as error:
            assert "is damaged" in str(error)
            refused.append(str(error))
    assert any("lacks the field shown.layout.ap_xy" in error for error in refused)


def test_a_plan_of_release_1_2_0_opens_and_says_that_it_may_be_wrong(tmp_path):
    folder = shutil.copytree(DATA / "plan-format-3", tmp_path / "plan")
    cables = (folder / "cables.csv").read_bytes()
    found = plan(*STORED_PLAN, out=folder, resume=True, plots=False)
    assert found.table.cost.tolist() == pytest.approx(pd.read_csv(folder / "designs.csv").cost)
    assert found.results.se.se.tolist() == pytest.approx(run(found.scenario).se.se, abs=1e-3)
    assert (folder / "cables.csv").read_bytes() == cables
    write_report(folder, plots=False)
    notes = plan_limits.release_faults(found.record)
    notes += plan_limits.limits(found.best.to_dict(), found.record)
    assert facts(notes, "plan-from-faulty-release") == {"version": "1.2.0"}
    assert "plan-assumes-ideal-coding" in codes(notes)
    for shown in (repr(found), html.unescape((folder / "plan.html").read_text("utf-8"))):
        assert all(note in " ".join(shown.split()) for note in notes)


def test_the_nodes_save_their_heights_and_awkward_names_load_back(tmp_path):
    names, xyz = ["-north", "=2", "south"], [(0, 0, 3), (0, 0, 7), (20, 0, 3)]
    area = Area(ap_xy=xyz, ap_names=names, ues=2)
    plan(SCENARIO.replace(deployment=area), Requirements(), PORTS, out=tmp_path, plots=False)
    again = load_site(tmp_path / "nodes.csv", ues=2)
    assert list(again.ap_names) == names and np.array_equal(again.ap_xy, xyz)
    assert set(load_fronthaul(tmp_path / "cables.csv").graph) == {*names, "cpu0"}
