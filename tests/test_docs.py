"""The manual's examples run as printed, on fewer blocks, and its links lead somewhere."""

import re
import shlex

import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_page(command, page, *shrink):
    """Run each cfsim command in the page's shell examples. `shrink` goes to those that simulate."""
    examples = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    for line in re.findall(r"^cfsim ([^#\n]*)", examples, re.MULTILINE):
        words = shlex.split(line)
        if words[0] in ("run", "sweep", "plan"):
            words += ["--jobs", 1, "--blocks", 4, "--set", "training_blocks=10", *shrink]
            words.append("--no-plots")  # `cfsim report` and the notebook draw them
        if words[0] == "plan":
            words += ["--max-drops", 10]
        status, text = command(*words)
        assert status == 0, text
        assert max(map(len, text.splitlines())) <= 80, text


def test_the_tutorial(command, tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    for name, content in re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(content)
    run_page(command, page)
    assert (tmp_path / "coded" / "se_cdf.pdf").exists()
    assert (tmp_path / "choice" / "winner.py").exists()


def test_the_page_of_commands(command, tmp_path):
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    run_page(command, page, "--set", "receivers=[L3-mmse,L4-mmse]")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert (tmp_path / "load.pdf").exists()


def test_the_page_on_coding(command, tmp_path):
    page = (ROOT / "docs" / "coding.md").read_text("utf-8")
    (tmp_path / "coded.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    run_page(command, page.replace("--set blocks=4800", ""))
    assert (tmp_path / "waterfall" / "sweep.csv").exists()


def test_the_page_on_planning(command, tmp_path):
    page = (ROOT / "docs" / "planning.md").read_text("utf-8")
    page = page.replace("--out warehouse", "--vary keep_aps=8 --vary turns=2 --out warehouse")
    page = page.replace("--out warehouse", "--set uplink_bps=10k --set share=0.5 --out warehouse")
    smaller = "coding=none", "delay_spread_s=none", "prbs=2", "ues=8"
    run_page(command, page, *(word for setting in smaller for word in ("--set", setting)))
    assert (tmp_path / "warehouse" / "winner.py").exists()


def test_the_page_of_sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "sites.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert 0 < names["error"] < 0.01


def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "figure.ipynb", as_version=4)
    # As conftest.py does for other tests, start no workers, and collect garbage less often.
    economise = "import gc, loky; gc.set_threshold(100_000); loky.cpu_count = lambda: 1"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(economise))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert sum("image/png" in data for data in shown) == 3 and "text/html" in shown[0]
    assert (tmp_path / "bits.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
