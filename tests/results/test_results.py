"""The result files: what they hold, that they repeat, and that they always open."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import codes, of, small
from pandas.testing import assert_frame_equal
from scipy.io import loadmat

from cfsim import (
    Area,
    Drop,
    InputError,
    Link,
    Receiver,
    Star,
    Stripe,
    analyse_trace,
    compare,
    export_mat,
    load_results,
    run,
)

LOSSY = Stripe(link=Link(rate_bps=25e9, loss=0.1, jitter_s=1e-7), deadline_s=2e-5)
NAMES = ["<script>document.title='run'</script>", "=1+1", "$\\nope{$ _a/../b", "NA", "007"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return run(
        small(fronthauls={"star": Star(), "lossy": LOSSY}, drops=2),
        tmp_path_factory.mktemp("run"),
        jobs=1,
    )


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    formula = Receiver("@SUM(A1)", level=4, combiner=lambda known: known.h_hat)
    area = Area(aps=2, ues=2, side_m=50, ap_names=["<b>x", "$y"])
    scenario = small(
        deployment=area, fronthauls=dict.fromkeys(NAMES, LOSSY), receivers=[formula], blocks=5
    )
    return run(scenario, tmp_path_factory.mktemp("odd"))


def test_the_files_and_their_columns(stored):
    def columns(name):
        return (stored.folder / name).read_text("utf-8").partition("\n")[0]

    assert columns("se.csv").startswith("drop,fronthaul,receiver,ue,se,se_stderr,se_bound")
    assert columns("links.csv").startswith(
        "drop,fronthaul,receiver,src,dst,kind,messages,scalars,bits,lost"
    )
    assert columns("latency.csv").startswith(
        "drop,fronthaul,receiver,mean_s,p50_s,p99_s,max_s,complete"
    )
    trace = pd.read_parquet(stored.folder / "trace.parquet")
    assert (
        ",".join(trace) == "drop,fronthaul,receiver,block,src,dst,kind,scalars,bits,"
        "t_queued_s,t_sent_s,t_arrived_s,status,slot,symbol,turn"
    )
    assert set(trace["drop"]) == {0}
    record = json.loads((stored.folder / "run.json").read_text("utf-8"))
    assert (record["format_version"], record["seed"], record["versions"]["numpy"]) == (
        4,
        1,
        np.__version__,
    )
    assert record["scenario"]["fronthauls"]["lossy"]["link"]["loss"] == 0.1
    assert {f.name for f in stored.folder.glob("*.png")} == {
        "deployment.png",
        "coverage.png",
        "se_cdf.png",
        "load.png",
        "latency.png",
    }


def test_a_run_with_clusters_also_stores_their_map(tmp_path):
    clustered = small(receivers=["L4-pmmse"], pilots="user-centric", blocks=2)
    run(clustered, tmp_path, bounds_only=True)
    assert (tmp_path / "clusters.png").exists()


def test_loading_gives_back_what_was_run(stored, odd_names):
    for results in (stored, odd_names):
        loaded = load_results(results.folder)
        assert not loaded.partial
        for name, table in results.tables.items():
            assert_frame_equal(loaded.tables[name], table, check_exact=True)
        assert repr(loaded) == repr(results)


def test_results_do_not_depend_on_what_else_is_in_the_run(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "cfsim.running.machines.sharing.START_S", 0
    )  # so that it does go to workers
    alone = run(
        small(fronthauls={"lossy": LOSSY}, receivers=["L4-mr", "L3-mmse"], drops=2),
        tmp_path,
        jobs=2,
        plots=False,
    )
    for results in (stored, alone):
        results.trace = pd.read_parquet(results.folder / "trace.parquet")
    for name in ("se", "links", "latency", "trace"):
        both = [
            of(getattr(r, name), "L3-mmse", "lossy").reset_index(drop=True) for r in (stored, alone)
        ]
        assert_frame_equal(*both, check_exact=True)


def test_bounds_only_gives_the_same_bounds_and_no_se(stored, tmp_path):
    bounds = run(
        small(fronthauls={"star": Star(), "lossy": LOSSY}, drops=2),
        tmp_path,
        bounds_only=True,
        jobs=1,
        plots=False,
    )
    assert bounds.se.se_bound.equals(stored.se.se_bound)
    loaded = load_results(tmp_path)
    assert loaded.se.se.isna().all() and loaded.links.empty


def test_another_seed_or_drop_gives_other_fading_on_a_loaded_drop():
    scenario = small(deployment=Drop(R=np.ones((2, 1, 1, 1))), receivers=["L4-mr"], drops=2)
    results = [run(scenario.replace(seed=seed), jobs=1) for seed in (1, 2)]
    assert len({value for one in results for value in one.se.se}) == 4
    assert codes(results[0].notes)[0] == "no-positions"


def test_the_summary_by_hand(stored):
    row = stored.summary.set_index(["fronthaul", "receiver"]).loc["lossy", "L2-mmse"]
    load_bps = 4 * 24 * 64 / 1.3e-6
    assert [row.busiest_bps, row.total_bps, row.utilisation] == pytest.approx(
        [load_bps, 6 * load_bps, load_bps / 25e9]
    )
    assert row.se_p05 == of(stored.se, "L2-mmse", "lossy").se.min()  # of 8 UEs


def test_earlier_results_are_never_overwritten(stored):
    before = (stored.folder / "se.csv").read_bytes()
    with pytest.raises(InputError, match="holds earlier results"):
        run(small(), stored.folder)
    assert (stored.folder / "se.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("run.json", lambda t: t.replace('"format_version": 4', '"format_version": 99'), "Upgrade"),
        ("run.json", lambda t: t[:50], "damaged"),
        ("se.csv", lambda t: "\n".join(t.split("\n")[:-2]), "damaged"),
        ("links.csv", lambda t: "\n".join(t.split("\n")[:-3]), "damaged"),
        ("latency.csv", lambda t: t.replace("mean_s", "mean"), "damaged"),
    ],
)
def test_a_damaged_or_newer_folder(stored, tmp_path, name, change, message):
    copy = shutil.copytree(stored.folder, tmp_path / "copy")
    (copy / name).write_text(change((copy / name).read_text("utf-8")))
    with pytest.raises(InputError, match=message):
        load_results(copy)


def test_export_for_matlab(stored, tmp_path):
    exported = loadmat(export_mat(stored.folder, tmp_path / "r.mat"), simplify_cells=True)
    np.testing.assert_array_equal(exported["se"]["se"], stored.se.se)
    assert list(exported["links"]["src"]) == list(stored.links.src)
    assert json.loads(exported["run_json"])["seed"] == 1


def test_names_stay_text(odd_names, tmp_path):
    compare(odd_names, out=tmp_path)
    analyse_trace(odd_names, out=tmp_path)
    for file in [*odd_names.folder.glob("*.csv"), *tmp_path.glob("*.csv")]:
        cells = pd.read_csv(file, dtype=str, keep_default_na=False)[
            ["fronthaul", "receiver"]
        ].stack()
        assert not cells.str.match("[=@]").any(), file
    for page in ((odd_names.folder / "report.html").read_text("utf-8"), odd_names._repr_html_()):
        assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page
