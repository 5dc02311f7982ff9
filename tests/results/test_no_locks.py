"""On a file system without locks, a run goes on, says so, and can be resumed."""

import errno
import os
import signal

import pytest
from helpers import codes, python, small
from pandas.testing import assert_frame_equal

from cfsim import InputError, load_results, load_scenario, run, sweep
from cfsim.errors import Caution
from cfsim.results import writing

fcntl = pytest.importorskip("fcntl")
SCENARIO = """
import os, signal
from cfsim import Area, Scenario

def power(uplink):
    if "KILL" in os.environ and os.path.exists("out/.drops/00000.json"):
        os.kill(os.getpid(), signal.SIGKILL)
    return uplink.power_mw

scenario = Scenario(
    deployment=Area(aps=4, ues=2), receivers=["L1-mr"], power_control=power, drops=2, blocks=2
)
"""
KILLED = """
import errno, fcntl
from cfsim import cli

def flock(*_):
    raise OSError(errno.ENOSYS, "no flock")

fcntl.flock = flock
cli.main()
"""


def warning_codes(caught):
    return codes(warning.message.args[0] for warning in caught if warning.category is Caution)


@pytest.fixture
def flock_fails(monkeypatch):
    def fail_with(number):
        def flock(*_):
            raise OSError(number, os.strerror(number))

        monkeypatch.setattr(fcntl, "flock", flock)

    return fail_with


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_it_warns_and_leaves_no_marker(tmp_path, flock_fails, number):
    flock_fails(number)
    with pytest.warns(UserWarning) as caught, writing.locked(tmp_path):
        assert not list(tmp_path.iterdir())
    assert warning_codes(caught) == ["file-system-has-no-locks"]


def test_another_fault_is_still_an_error(tmp_path, flock_fails):
    flock_fails(errno.EIO)
    with pytest.raises(InputError, match="cannot write to"), writing.locked(tmp_path):
        pass


def test_a_sweep_warns_once(tmp_path, flock_fails):
    flock_fails(errno.ENOLCK)
    with pytest.warns(UserWarning) as caught:
        sweep(small(receivers=["L1-mr"]), {"seed": [1, 2]}, tmp_path, bounds_only=True, plots=False)
    assert warning_codes(caught).count("file-system-has-no-locks") == 1


def test_a_killed_run_resumes(tmp_path, flock_fails, command):
    (tmp_path / "s.py").write_text(SCENARIO)
    arguments = ["run", "s.py", "--out", "out", "--jobs", "1", "--bounds-only", "--no-plots"]
    killed = python("-c", KILLED, *arguments, cwd=tmp_path, env=os.environ | {"KILL": "1"})
    assert killed.returncode == -signal.SIGKILL
    assert killed.stderr.startswith("warning: the file system of out has no locks")

    flock_fails(errno.ENOSYS)
    (tmp_path / "out" / writing.LOCK).write_text("1\nanother-node\n")  # filelock's own marker
    status, printed = command(*arguments, "--resume")
    assert status == 0 and printed.count("warning: the file system of out has no locks") == 1
    whole = run(load_scenario("s.py"), jobs=1, bounds_only=True)
    assert_frame_equal(load_results("out").se, whole.se)
