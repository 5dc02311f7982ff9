"""report.html in a real browser, drawing it again, and the LaTeX table."""

import json
import os
import re
import shutil
import subprocess

import pytest
from helpers import small
from report.sketches import skip_rendering

from cfsim import InputError, Link, Star, Stripe, export_latex, run, write_report

ODD = "<script>document.title='run'</script>$x^$&" + "x" * 55
LINK = Link(rate_bps=10e9)
SCENARIO = small(
    fronthauls={ODD: Star(link=LINK), "stripe": Stripe(link=LINK)},
    receivers=["L3-mmse", "L4-mmse"],
    blocks=10,
)
TINY = small(receivers=["L4-mr"], blocks=2)
PROBE = """<iframe src="report.html" style="width: 360px; border: 0" scrolling="no" onload="
const d = this.contentDocument;
const texts = q => [...d.querySelectorAll(q)].map(e => e.textContent.trim());
document.body.textContent = 'RESULT' + JSON.stringify({
  title: d.title, scripts: d.scripts.length,
  images: [...d.images].filter(image => image.naturalWidth > 300).length,
  mapWidths: [...d.querySelectorAll('img.map')].map(image => image.width),
  overflow: d.documentElement.scrollWidth - d.documentElement.clientWidth,
  first: [...d.querySelectorAll('table, img')].slice(0, 2).map(e => e.id || e.alt.slice(0, 5)),
  decision: texts('#decision tr:last-child td'), marked: texts('tr.fault td')
}) + 'END'"></iframe>"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return run(SCENARIO, tmp_path_factory.mktemp("page"))


def test_the_report_on_a_phone(stored, tmp_path):
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    browser = next(filter(None, found), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    shutil.copy(stored.folder / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)  # the report forbids scripts, so a frame looks in
    flags = """headless disable-gpu disable-quic no-first-run disable-background-networking
        disable-component-update disable-sync allow-file-access-from-files dump-dom"""
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    arguments = [f"--{flag}" for flag in flags.split()] + [f"--user-data-dir={tmp_path / 'user'}"]
    command = [browser, *arguments, (tmp_path / "probe.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    page = json.loads(re.search("RESULT(.*)END", shown.replace("&nbsp;", " "))[1])
    assert [page[key] for key in ("title", "scripts", "images", "overflow")] == [
        "cfsim report",
        0,
        7,
        0,
    ]
    assert page["mapWidths"] == [328] * 4  # test_coverage_map.py sizes their text for this
    assert page["first"] == ["decision", "A map"]
    best = stored.summary.iloc[2]
    assert page["decision"] == [
        *("stripe", "L3-mmse", f"{best.se_mean:.2f} bit/s/Hz"),
        *(f"{best.se_mean * 20:.1f} Mbit/s", "6 of 6", "4.73 Gbit/s"),  # over 20 MHz
        *(f"{best.latency_mean_s * 1e6:.1f} us", f"{best.cable_m:.0f} m"),
    ]
    assert {"L4-mmse overloaded", "grows"} <= set(page["marked"])
    assert "://" not in (tmp_path / "report.html").read_text("utf-8")


def test_resume_restores_a_missing_report(tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    run(TINY, tmp_path)
    for name in ("report.html", "load.png"):
        before = (tmp_path / name).read_bytes()
        (tmp_path / name).unlink()
        run(TINY, tmp_path, resume=True)
        assert (tmp_path / name).read_bytes() == before


def test_plots_as_svg_leave_the_page_as_it_was(tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    folder = run(TINY, tmp_path / "run").folder
    page, *plots = write_report(folder, format="SVG", out=tmp_path / "svg")
    assert page.read_bytes() == (folder / "report.html").read_bytes() and len(plots) == 5
    assert all(plot.read_bytes().startswith(b"<?xml") for plot in plots)


def test_plots_as_pdf_leave_the_page_as_it_was(stored, tmp_path):
    """The page holds the PNGs, so this also shows that rendering again gives the same bytes."""
    page, *plots = write_report(stored.folder, format="PDF", out=tmp_path)
    assert page.read_bytes() == (stored.folder / "report.html").read_bytes() and len(plots) == 5
    for plot in plots:
        assert plot.read_bytes().startswith(b"%PDF") and b"/Type3" not in plot.read_bytes()
    with pytest.raises(InputError, match="unknown format 'eps'"):
        write_report(stored, format="eps")


def test_the_latex_table(stored, tmp_path):
    row = stored.summary.iloc[3]
    wanted = rf"L4-mmse$^\dagger$ & {row.se_mean:.2f} & {row.se_p05:.2f} & 15.36 & grows & "
    assert wanted in export_latex(stored.folder).read_text("utf-8")


@pytest.mark.skipif(
    not shutil.which("pdftotext") or not shutil.which("pdflatex"), reason="no LaTeX"
)
def test_names_stay_text_in_latex(tmp_path):
    names = [r"\input{x}", "[1]50%", "*a&b#", "$x$--<y>"]
    results = run(small(fronthauls=dict.fromkeys(names, Star()), receivers=["L4-mr"], blocks=2))
    export_latex(results, tmp_path / "table.tex")
    document = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "paper.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, timeout=60)
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    assert all(name in text for name in names), text
