"""sweep.html and compare.html."""

import base64
import html
import re
import shutil

import pytest
from helpers import DATA, small

from cfsim import Star, compare, sweep, write_report

ODD = "<script>$x^$&"


def read(folder, name):
    """The page, once it is known to hold the plot beside it, and to need no other file."""
    page = (folder / f"{name}.html").read_text("utf-8")
    image = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    assert re.findall(r'(?:src|href)="(.*?)"', page) == [f"data:image/png;base64,{image}"]
    return page


def test_the_pages_hold_the_table_and_notes_and_keep_names_as_text(tmp_path, monkeypatch):
    scenario = small(fronthauls={ODD: Star()}, receivers=["L4-mr"], blocks=2)
    swept = sweep(scenario, {"rate_bps": [10e9, 25e9]}, tmp_path, jobs=1)
    compared = compare(swept, out=tmp_path)
    for answer, name, about, digits in [
        (swept, "sweep", "<dd>10 Gbit/s; 25 Gbit/s</dd>", 2),
        (compared, "compare", "<dt>rate_bps=25 Gbit/s</dt>", 3),
    ]:
        page = read(tmp_path, name)
        assert about in page and "<script" not in page and html.escape(ODD) in page
        assert answer.notes and all(note in html.unescape(page) for note in answer.notes)
        assert f">{answer.table.se_mean[1]:.{digits}f}</td>" in page and "tau_c: 26" in page
    # The points' own reports are slow to draw, and test_no_plots.py checks them.
    monkeypatch.setattr("cfsim.report.page.write_report", lambda *_, **__: [])
    files = write_report(tmp_path, format="svg", out=tmp_path / "again")
    assert [file.name for file in files[:2]] == ["sweep.svg", "sweep.html"]
    assert files[1].read_text("utf-8") == read(tmp_path, "sweep")


def test_a_sweep_of_the_first_release_gets_a_page(tmp_path):
    folder = shutil.copytree(DATA / "result-format-1-sweep", tmp_path / "old")
    write_report(folder, plots=False)
    assert "Bfp(bits=9); FixedPoint(bits=8)" in (folder / "sweep.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["1", "1-unfinished", "2"])
def test_runs_of_earlier_releases_get_a_page_when_compared(name, tmp_path):
    compare(DATA / f"result-format-{name}", out=tmp_path)
    assert f"<dt>result-format-{name}</dt>" in read(tmp_path, "compare")
