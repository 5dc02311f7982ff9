import shutil
import zipfile

import pytest
from helpers import ROOT, python

import cfsim

TINY = """from cfsim import *
scenario = Scenario(deployment=Area(aps=2, ues=2, side_m=50), blocks=3, training_blocks=3)
"""


def test_each_run_gets_a_new_folder(command, tmp_path):
    (tmp_path / "s.py").write_text(TINY, encoding="utf-16")
    outputs = [
        command("run", "s.py", "--blocks", 2, "--seed", 0, "--no-plots")[1] for _ in range(2)
    ]
    folders = sorted((tmp_path / "results").iterdir())
    assert len(folders) == 2 and all(f.name in text for f, text in zip(folders, outputs))
    assert "95%-likely" in outputs[0] and "L4-mmse" in outputs[0]
    scenario = cfsim.load_results(folders[0]).run["scenario"]
    assert (scenario["blocks"], scenario["seed"]) == (2, 0)


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (None, [], "s.py: no such file"),
        ("x = 1\n", [], "defines no `scenario`"),
        ("scenario = 1\n", [], "must be a Scenario"),
        (
            "x = 1\ny = x / 0\n",
            [],
            "s.py, line 2: ZeroDivisionError: division by zero\n    y = x / 0",
        ),
        ("x = (\n", [], "s.py, line 1: SyntaxError"),
        ("raise SystemExit(0)\n", [], "line 1"),
        (
            "from cfsim import Link\nLink(rate_bps=-1)\n",
            [],
            "line 2: Link(rate_bps=...): should be greater than 0",
        ),
        ("from cfsim import load_drop\nload_drop('none.mat')\n", [], "none.mat: no such file"),
        (TINY, ["--blocks", 0], "blocks"),
        (TINY, ["--jobs", 0], "jobs"),
        (TINY, ["--trace", "al"], "Did you mean 'all'"),
        (TINY, ["--block", 3], "--blocks"),
        (TINY, ["--set", "loss"], "KEY=VALUE"),
        (TINY, ["--set", "receivers=L4-mms"], "Did you mean 'L4-mmse'"),
        (TINY, ["--set", "receivers=small-cells-best"], "single-antenna"),
        (TINY, ["--out", "s.py/results"], "cannot write to s.py/results"),
        (TINY, ["--out", "s.py"], "cannot write to s.py"),
        (TINY, ["--resume"], "--resume needs"),
    ],
)
def test_bad_input(command, tmp_path, source, arguments, message):
    if source is not None:
        (tmp_path / "s.py").write_text(source)
    status, text = command("run", "s.py", *arguments)
    assert status == 2
    assert message in text
    assert not list(tmp_path.glob("results/*"))


@pytest.mark.parametrize("arguments", [["compare", "."], ["trace", "."], ["export", ".", "--mat"]])
def test_a_folder_without_results(command, arguments):
    assert command(*arguments) == (2, "error: . is no result folder: it has no run.json\n")


def test_paths_are_relative_to_the_scenario_file(command, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "aps.csv").write_text("x,y\n0,0\n30,40\n")
    (tmp_path / "site" / "s.py").write_text(TINY.replace("Area(aps=2,", "load_site('aps.csv',"))
    assert command("run", "site/s.py", "--out", "out", "--no-plots")[0] == 0
    assert cfsim.load_results(tmp_path / "out").summary.cable_m.max() == 50


@pytest.mark.parametrize("name", sorted(file.stem for file in (ROOT / "scenarios").glob("*.py")))
def test_each_bundled_scenario_runs(command, tmp_path, name):
    assert name in command("init", "--help")[1]
    assert command("init", name)[0] == 0
    assert command("init", name) == (2, f"error: {name}.py exists already, and is left as it is\n")
    scenario = cfsim.load_scenario(f"{name}.py").replace(blocks=2, training_blocks=4)
    if name in ("factory", "oran", "warehouse"):  # a drop lasts a period of the whole carrier
        scenario = scenario.with_settings({"prbs": 12, "drops": 1}).replace(blocks=2)
        scenario = scenario.replace(coding=None)  # one period is too short to measure a goodput
    results = cfsim.run(scenario)
    assert (results.summary.se_mean * scenario.turns > 0.5).all()
    if name == "stripe":
        overloaded = results.summary.query("utilisation > 1")
        assert list(zip(overloaded.fronthaul, overloaded.receiver)) == [("stripe", "L4-mmse")]
    if name == "city":
        results.plot("clusters").savefig(tmp_path / "clusters.png")


def test_the_factory_is_planned(command):
    command("init", "factory")
    smaller = ["aps=4", "ues=2", "prbs=4", "drops=1", "training_blocks=4", "share=0.5"]
    smaller += ["uplink_bps=1M", "downlink_bps=1M", "receivers=L4-mmse,DL-mmse"]
    flags = [word for setting in smaller for word in ("--set", setting)]
    status, printed = command(
        "plan", "factory.py", *flags, "--blocks", 2, "--jobs", 1, "--no-plots"
    )
    assert status == 0 and "The cheapest design that passes" in printed and "worst cut" in printed


def test_the_wheel_works_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for name in ("cfsim", "scenarios"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    built = python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    site = tmp_path / "site"
    assert (site / "cfsim" / "py.typed").exists() and (site / "cfsim" / "__init__.pyi").exists()
    assert "cfsim = cfsim.cli:main" in next(site.glob("*/entry_points.txt")).read_text("utf-8")
    # Run from inside the unpacked wheel, which then comes first on the path.
    assert python("-c", "import cfsim; print(cfsim.__file__)", cwd=site).stdout.startswith(
        str(site)
    )
    assert python("-m", "cfsim", "init", cwd=site).returncode == 0
    done = python(
        "-m",
        "cfsim",
        "run",
        "stripe.py",
        "--bounds-only",
        "--set",
        "receivers=L2-mr-exact",
        cwd=site,
    )
    assert done.returncode == 0, done.stderr
    assert list(site.glob("results/*/report.html"))


def test_help_loads_none_of_the_numerical_libraries():
    probe = (
        "import sys, cfsim.cli; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    )
    assert python("-c", probe).stdout == "set()\n"
