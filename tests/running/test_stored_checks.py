"""A folder is trusted only as far as it can be checked."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import DATA, facts, small
from running.cautions import cautions

from cfsim import InputError, Receiver, load_results, run
from cfsim.running.storing import finishing

QUICK = {"jobs": 1, "plots": False, "bounds_only": True, "resume": True}


def weighted(weight, handle=None, **options):
    model = SimpleNamespace(layers=[{"w": np.full((12, 1), weight)}], handle=handle)
    mine = Receiver("mine", level=4, combiner=lambda known: known.h_hat + model.layers[0]["w"])
    return small(receivers=[mine], blocks=2, **options)


def test_other_weights_are_another_scenario(tmp_path):
    first = run(weighted(1.0), tmp_path, **QUICK)
    assert run(weighted(1.0), tmp_path, **QUICK).notes == first.notes
    with pytest.raises(InputError, match=r"receivers\[0\]\.combiner has other code or data"):
        run(weighted(2.0), tmp_path, **QUICK)


def test_a_plug_in_that_cannot_be_checked_runs_but_does_not_resume(tmp_path):
    scenario = weighted(1.0, handle=(i for i in range(3)))
    assert run(scenario, tmp_path, **QUICK).se.se_bound.notna().all()
    with pytest.raises(InputError, match=r"no telling .*combiner.* holds a generator"):
        run(scenario, tmp_path, **QUICK)


def test_an_earlier_releases_folder_resumes_by_its_plain_settings(tmp_path):
    first = run(weighted(1.0), tmp_path, **QUICK)
    record = json.loads((tmp_path / "run.json").read_text())
    del record["digest_version"]
    record["versions"]["cfsim"] = "1.1.0"
    record["scenario"]["receivers"][0]["combiner"]["digest"] = "0123456789abcdef"
    (tmp_path / "run.json").write_text(json.dumps(record))
    for handle in (None, (i for i in range(3))):
        again = run(weighted(1.0, handle), tmp_path, **QUICK)
        assert again.se.equals(first.se)
        unchecked = facts(again.notes, "plugins-not-checked")
        assert unchecked["release"] == "1.1.0" and len(unchecked["plugins"]) == 1
    with pytest.raises(InputError, match="seed was 1"):
        run(weighted(1.0, seed=2), tmp_path, **QUICK)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("table", ["se", "links", "latency", "parts"])
def test_a_table_that_has_lost_its_last_bytes(tmp_path, version, table):
    folder = shutil.copytree(DATA / f"result-format-{version}", tmp_path / "copy")
    whole = (folder / f"{table}.csv").read_bytes()
    last_line = len(whole.splitlines(keepends=True)[-1])
    for lost in (2, last_line, len(whole)):
        (folder / f"{table}.csv").write_bytes(whole[:-lost])
        with pytest.raises(InputError, match=f"damaged: {table}.csv"):
            load_results(folder)


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_folder_with_bounds_alone_has_empty_tables(tmp_path, version):
    folder = shutil.copytree(DATA / f"result-format-{version}", tmp_path / "copy")
    record = json.loads((folder / "run.json").read_text())
    for table in ("links", "latency"):
        file, record["rows"][table] = folder / f"{table}.csv", 0
        file.write_text(file.read_text().splitlines(keepends=True)[0])
    (folder / "run.json").write_text(json.dumps(record))
    results = load_results(folder)
    assert results.latency.empty and results.summary.se_mean.notna().all()


def test_damaged_checkpoints_are_run_again(tmp_path, monkeypatch):
    scenario = small(receivers=["L4-mr"], blocks=2, drops=5)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(finishing, "finish_run", lambda *_: 1 / 0)
        run(scenario, tmp_path, **QUICK)
    files = sorted((tmp_path / ".drops").iterdir())
    files[0].write_text(files[0].read_text()[:-9])
    files[1].write_text(files[1].read_text().replace("100.0", "900.0"))
    files[2].write_text("{}")
    files[3].write_bytes(b"\xff\0")
    with pytest.raises(InputError, match=r"00000\.json is damaged.*--resume"):
        load_results(tmp_path)
    with cautions() as notes:
        resumed = run(scenario, tmp_path, **QUICK)
    damaged = sorted((note.code, note.facts["drop"]) for note in notes)
    assert damaged == [("checkpoint-damaged", drop) for drop in range(4)]
    assert resumed.se.equals(run(scenario, bounds_only=True, jobs=1).se)
