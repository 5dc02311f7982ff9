"""A result folder holds what it takes to repeat the run."""

import shlex
import shutil

import pytest

import cfsim

SOURCE = """from cfsim import *
import repeating_neighbour
scenario = Scenario(
    deployment=load_site("site/aps.csv", ues=repeating_neighbour.UES),
    fronthauls={"mine": load_fronthaul("links.csv")}, receivers=["L4-mr"], blocks=5,
)
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study" / "site").mkdir(parents=True)
    files = {
        "my hall.py": SOURCE,
        "repeating_neighbour.py": "UES = 2",
        "site/aps.csv": "x,y\n0,0\n30,40\n",
        "links.csv": "src,dst\nap0,ap1\nap1,cpu0\n",
    }
    for name, text in files.items():
        (tmp_path / "study" / name).write_text(text)
    return tmp_path / "study"


def test_a_colleague_can_repeat_a_run(command, study, tmp_path):
    flags = ["--set", "codec=Bfp(6)", "--seed", 7, "--jobs", 1, "--no-plots"]
    assert command("run", study / "my hall.py", *flags, "--out", "first")[0] == 0
    shutil.rmtree(study)
    first = tmp_path / "first"
    assert (first / "scenario.py").read_text() == SOURCE
    assert (first / "repeating_neighbour.py").exists()
    *remarks, line = (first / "command.txt").read_text().splitlines()
    # The scenario's own links.csv has the name of a result table.
    assert "It reads links.csv, which is kept as links-2.csv" in " ".join(remarks)
    (first / "scenario.py").write_text(SOURCE.replace("links.csv", "links-2.csv"))
    again = shlex.split(line.replace("scenario.py", "first/scenario.py"))[1:]
    assert command(*again, "--out", "second", "--no-plots")[0] == 0
    assert (first / "se.csv").read_bytes() == (tmp_path / "second" / "se.csv").read_bytes()


def test_no_file_of_the_users_is_replaced_and_no_changed_scenario_is_misnamed(study, tmp_path):
    scenario = cfsim.load_scenario(study / "my hall.py")
    (tmp_path / "scenario.py").write_text("mine")
    cfsim.run(scenario, tmp_path, plots=False)
    assert [(tmp_path / f"scenario{n}.py").read_text() for n in ("", "-2")] == ["mine", SOURCE]
    cfsim.run(scenario.replace(seed=2), tmp_path / "changed", plots=False)
    assert not (tmp_path / "changed" / "scenario.py").exists()


def test_a_sweeps_folder_works_in_the_other_commands(command, study, tmp_path):
    flags = ["--vary", "tau_p=1:2", "--out", "s", "--no-plots"]
    assert command("sweep", study / "my hall.py", *flags)[0] == 0
    assert "--vary tau_p=1:2" in (tmp_path / "s" / "command.txt").read_text()
    assert cfsim.compare("s", baseline="tau_p=2").table.run.tolist() == ["tau_p=1", "tau_p=2"]
    assert command("export", "s", "--latex")[0] == 0
    assert r"mine, tau\_p = 2" in (tmp_path / "s" / "results.tex").read_text()
    assert "holds a sweep" in command("trace", "s")[1]
    shutil.rmtree(tmp_path / "s" / "point-001")
    status, text = command("report", "s")
    assert status == 2 and "point-001 lacks drops" in text


@pytest.mark.parametrize("name", ["hall.toml", "hall.YAML", "hall.json"])
def test_a_file_of_settings_is_shown_a_scenario_that_runs(command, tmp_path, name):
    (tmp_path / name).write_text("aps = 24")
    status, text = command("run", name)
    (tmp_path / "shown.py").write_text("\n".join(x[4:] for x in text.split("\n") if x[:1] == " "))
    assert status == 2 and cfsim.load_scenario("shown.py").deployment.aps == 24
