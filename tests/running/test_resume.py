"""Whatever stops a run, carrying on gives the very same files as an unbroken one."""

import errno
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pandas as pd
import pytest
from helpers import small

from cfsim import InputError, Receiver, load_results, load_scenario, run
from cfsim.results import writing

# Its combiner comes from a module beside it. While a file "hold" exists, drops from 2 on wait.
# With KILL_A_WORKER_OF set to a run's process id, one of that run's workers kills itself.
SCENARIO = """
import os, pathlib, signal, time, uuid
from beside import matched
from cfsim import Area, Link, Receiver, Scenario, Stripe

HERE = os.path.dirname(__file__)

def count(pattern):
    return len(list(pathlib.Path(HERE).glob(pattern)))

def gate(uplink):
    here = pathlib.Path(HERE)
    if os.environ.get("KILL_A_WORKER_OF") == str(os.getppid()) and not count("killed"):
        (here / f"started-{uuid.uuid4().hex}").touch()
        if count("started-*") > 3:  # so the workers have finished some drops
            (here / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
    if "LET_THROUGH" in os.environ or not (here / "out/run.json").exists():
        return uplink.power_mw
    (here / f"begun-{uuid.uuid4().hex}").touch()
    while count("begun-*") > 4 and count("out/.drops/*.json") < 2:  # do not outrun the saving
        time.sleep(0.05)
    if count("out/.drops/*.json") >= 2:
        (here / f"waiting-{os.getpid()}").touch()
        while (here / "hold").exists():
            time.sleep(0.05)
    return uplink.power_mw

scenario = Scenario(
    deployment=Area(aps=4, antennas=2, ues=3, side_m=200), power_control=gate,
    fronthauls={"stripe": Stripe(link=Link(rate_bps=25e9, loss=0.1), deadline_s=1e-4)},
    receivers=["L3-mmse", Receiver("mine", level=4, combiner=matched)],
    tau_c=26, tau_p=2, drops=10, blocks=8, training_blocks=8,
)
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = write_scenario(tmp_path_factory.mktemp("unbroken"))
    scenario = load_scenario(folder / "s.py")
    return run(scenario, folder / "whole", jobs=1, trace="all", plots=False).folder


def write_scenario(folder):
    (folder / "s.py").write_text(SCENARIO)
    (folder / "beside.py").write_text("def matched(known):\n    return known.h_hat\n")
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts Python in the scenario's folder, and ends whatever is left of it afterwards."""
    if not hasattr(os, "killpg"):
        pytest.skip("it needs POSIX signals and process groups")
    write_scenario(tmp_path)
    (tmp_path / "hold").touch()
    with ExitStack() as stack:

        def begin(*arguments, cwd=tmp_path):
            log = stack.enter_context((tmp_path / f"log-{time.monotonic_ns()}").open("w+"))
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=cwd,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            process.output = lambda: (log.seek(0), log.read())[1]
            stack.callback(process.wait)
            # macOS refuses to signal a group whose processes have ended but are not yet reaped.
            stack.enter_context(suppress(ProcessLookupError, PermissionError))
            stack.callback(os.killpg, process.pid, signal.SIGKILL)
            return process

        yield begin


RUN = ("-m", "cfsim", "run", "s.py", "--out", "out", "--trace", "all", "--no-plots")


def until(condition, process):
    give_up = time.monotonic() + 180
    while not (found := condition()):
        assert process.poll() is None and time.monotonic() < give_up, process.output()
        time.sleep(0.05)
    return found


def held_pid(folder, process):
    return int(until(lambda: next(folder.glob("waiting-*"), None), process).name.partition("-")[2])


def assert_same(folder, unbroken):
    for name in ("se.csv", "links.csv", "latency.csv", "parts.csv"):
        assert (folder / name).read_bytes() == (unbroken / name).read_bytes()
    assert pd.read_parquet(folder / "trace.parquet").equals(
        pd.read_parquet(unbroken / "trace.parquet")
    )
    assert not list(folder.glob(f"**/{writing.UNFINISHED}*"))


def stop_a_run(process, stop, folder, monkeypatch):
    """Send a signal to a run that has saved some drops. Return its scenario, to resume it with."""
    held_pid(folder, process)
    scenario = load_scenario(folder / "s.py")
    monkeypatch.setenv("LET_THROUGH", "1")
    with pytest.raises(InputError, match="another run is writing"):
        run(scenario, folder / "out", trace="all", resume=True)

    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    assert process.wait(60) == (130 if stop == signal.SIGINT else -9)
    assert "Traceback" not in process.output()
    assert ("--resume" in process.output()) == (stop == signal.SIGINT)
    partial = load_results(folder / "out")
    assert partial.partial and "partial" in repr(partial) and 2 <= partial.se["drop"].nunique() < 10
    return scenario


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_on_workers_resumes_without_them(
    start, tmp_path, unbroken, monkeypatch, name
):
    scenario = stop_a_run(start(*RUN, "--jobs", 2), getattr(signal, name), tmp_path, monkeypatch)
    (tmp_path / "hold").unlink()
    run(scenario, tmp_path / "out", trace="all", resume=True, jobs=1, plots=False)
    assert_same(tmp_path / "out", unbroken)


def test_a_killed_run_resumes_on_workers_and_a_dead_worker_is_replaced(
    start, tmp_path, unbroken, monkeypatch
):
    scenario = stop_a_run(start(*RUN, "--jobs", 1), signal.SIGKILL, tmp_path, monkeypatch)
    monkeypatch.setenv("KILL_A_WORKER_OF", str(os.getpid()))
    run(scenario, tmp_path / "out", trace="all", resume=True, jobs=2, plots=False)
    assert (tmp_path / "killed").exists()
    assert_same(tmp_path / "out", unbroken)


@pytest.mark.parametrize("room", [6, 23])
def test_a_full_disk(tmp_path, monkeypatch, unbroken, room):
    """The disk fills during the drops, or while the final tables are written."""
    scenario, publish, written = (
        load_scenario(write_scenario(tmp_path) / "s.py"),
        writing.publish,
        [],
    )

    def filling(temporary, path):
        written.append(path)
        if len(written) > room:
            raise OSError(errno.ENOSPC, "No space left on device")
        publish(temporary, path)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(writing, "publish", filling)
        run(scenario, tmp_path / "disk", trace="all", jobs=1, plots=False)
    assert load_results(tmp_path / "disk").partial
    run(scenario, tmp_path / "disk", trace="all", jobs=1, resume=True, plots=False)
    assert_same(tmp_path / "disk", unbroken)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_a_dask_cluster_with_a_worker_and_then_the_client_killed(start, tmp_path, unbroken):
    distributed = pytest.importorskip("distributed")
    address, elsewhere = free_address(), tmp_path / "elsewhere"
    elsewhere.mkdir()
    local = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = start("-m", "dask", "scheduler", "--host", address, *local, cwd=elsewhere)
    worker = (
        "-m",
        "dask",
        "worker",
        address,
        "--host",
        "127.0.0.1",
        "--nthreads",
        1,
        "--no-nanny",
        *local,
    )
    workers = [start(*worker, cwd=elsewhere) for _ in range(2)]
    with distributed.Client(address, timeout=120, set_as_default=False) as client:
        until(lambda: len(client.nthreads()) == 2, scheduler)

    # With one drop, the two workers share its networks.
    one = load_scenario(tmp_path / "s.py").replace(drops=1)
    run(one, tmp_path / "here", jobs=1, plots=False)
    run(one, tmp_path / "there", scheduler=address, plots=False)
    assert_same(tmp_path / "there", tmp_path / "here")

    process = start(*RUN, "--scheduler", address)
    pid = held_pid(tmp_path, process)
    assert pid in [one.pid for one in workers]
    process.kill()
    process.wait()
    for mark in tmp_path.glob("waiting-*"):
        mark.unlink()
    (tmp_path / "hold").unlink()
    process = start(*RUN, "--scheduler", address, "--resume")
    until(
        lambda: (
            {f.name for f in tmp_path.glob("waiting-*")} & {f"waiting-{w.pid}" for w in workers}
        ),
        process,
    )
    os.kill(pid, signal.SIGKILL)
    assert process.wait(180) == 0, process.output()
    assert_same(tmp_path / "out", unbroken)


def test_an_unreachable_scheduler_or_a_missing_extra(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("cfsim.running.machines.cluster.CONNECT_S", 0.3)
    with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
        run(small(), tmp_path / "out", scheduler=free_address())
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="dask extra"):
        run(small(), tmp_path / "out", scheduler=free_address())
    assert not (tmp_path / "out").exists()


def test_resume_starts_afresh_does_nothing_when_finished_and_refuses_another_scenario(tmp_path):
    def scenario(scale=1.0, **options):
        mine = Receiver("mine", level=4, combiner=lambda known: scale * known.h_hat)
        return small(receivers=[mine], blocks=2, **options)

    first = run(scenario(), tmp_path / "new", resume=True, plots=False)
    written = (tmp_path / "new" / "se.csv").stat().st_mtime_ns
    assert run(scenario(), tmp_path / "new", resume=True, plots=False).se.equals(first.se)
    assert (tmp_path / "new" / "se.csv").stat().st_mtime_ns == written
    edited = scenario().replace(
        receivers=[Receiver("mine", level=4, combiner=lambda known: -known.h_hat)]
    )
    for other, place in [
        (scenario(seed=2), "seed was 1"),
        (scenario(2.0), "receivers"),
        (edited, "receivers"),
    ]:
        with pytest.raises(InputError, match=f"different scenario: scenario.{place}"):
            run(other, tmp_path / "new", resume=True)
    with pytest.raises(InputError, match=r"options\.trace was first"):
        run(scenario(), tmp_path / "new", resume=True, bounds_only=True)
