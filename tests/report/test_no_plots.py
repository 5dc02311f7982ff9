"""--no-plots leaves out the pictures and nothing else, and `cfsim report` draws them later."""

import pytest
from report.sketches import skip_rendering

SOURCE = """from cfsim import *
scenario = Scenario(deployment=Area(aps=2, ues=2, side_m=50), receivers=["L4-mr"], blocks=3)
"""
REPORT = {"report.html", "deployment.png", "coverage.png", "se_cdf.png", "load.png", "latency.png"}


@pytest.fixture
def cfsim(command, tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    (tmp_path / "s.py").write_text(SOURCE)

    def succeed(line):
        status, text = command(*line.split())
        assert status == 0, text
        return text

    return succeed


def files(folder):
    found = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in found}


def drawn(folder):
    return {name for name in files(folder) if name.endswith((".png", ".html"))}


def test_a_run_lacks_only_its_report_and_resumes_either_way(cfsim, tmp_path):
    cfsim("run s.py --out full")
    assert "report.html" not in cfsim("run s.py --out bare --no-plots")
    full, bare = files(tmp_path / "full"), files(tmp_path / "bare")
    assert bare == {name: content for name, content in full.items() if name not in REPORT}
    for name, before in (("full", full), ("bare", bare)):
        cfsim(f"run s.py --out {name} --resume --no-plots")
        assert files(tmp_path / name) == before
    cfsim("run s.py --out bare --resume")
    assert files(tmp_path / "bare") == full


def test_a_sweep_leaves_its_points_plots_to_report(cfsim, tmp_path):
    assert "sweep.png" not in cfsim("sweep s.py --vary seed=1,2 --out s --no-plots")
    assert not drawn(tmp_path)
    assert "cfsim report s" in cfsim("sweep s.py --vary seed=1,2 --out s --resume")
    assert drawn(tmp_path / "s") == {"sweep.png", "sweep.html"}
    assert "Wrote sweep.png, sweep.html and each point's report in s" in cfsim("report s")
    assert drawn(tmp_path / "s" / "point-000") == drawn(tmp_path / "s" / "point-001") == REPORT
    assert "Wrote sweep.html and each point's report in t" in cfsim("report s --no-plots --out t")
    assert drawn(tmp_path / "t") == {"sweep.html", *(f"point-00{i}/report.html" for i in (0, 1))}
    assert "<img" not in (tmp_path / "t" / "sweep.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["compare", "trace"])
def test_an_analysis_lacks_only_its_plot(cfsim, tmp_path, name):
    cfsim("run s.py --out run --no-plots")
    cfsim(f"{name} run --out full")
    assert ".png" not in cfsim(f"{name} run --out bare --no-plots")
    full = files(tmp_path / "full")
    assert name != "compare" or full.pop("compare.html")
    assert full.pop(f"{name}.png") and files(tmp_path / "bare") == full


def test_a_page_without_plots(cfsim, command, tmp_path):
    cfsim("run s.py --out run --no-plots")
    cfsim("report run --no-plots")
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert drawn(tmp_path / "run") == {"report.html"} and "L4-mr" in page
    assert not [word for word in ("<img", "Plots", "a map", "the maps") if word in page]
    status, text = command("report", "run", "--no-plots", "--format", "pdf")
    assert status == 2 and "cannot go with no plots" in text
