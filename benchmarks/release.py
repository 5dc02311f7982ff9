"""This checkout against release 1.1.0, which is taken from git. Both use the same libraries."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

from measure import ROOT, Row, child, cli_run, ratio

RELEASE, UNIT = "42919e8", "x 1.1.0"

# Runs in either tree, and times a run's blocks whenever it is sent a line. The second run of a
# pair has more blocks, so the set-up cancels.
BLOCK_TIMER = """
import sys, time, cfsim
names = {"Scenario": cfsim.Scenario, "Area": cfsim.Area}
scenario, blocks = eval(sys.argv[1], names).replace(training_blocks=8), int(sys.argv[2])
def seconds(count):
    began = time.perf_counter()
    cfsim.run(scenario.replace(blocks=count), jobs=1)
    return time.perf_counter() - began
seconds(1)
for _ in sys.stdin:
    print((seconds(2 + blocks) - seconds(2)) / blocks, flush=True)
"""


@contextmanager
def block_timer(tree: Path, scenario: str, blocks: int) -> Iterator[Callable[[], float]]:
    command = [sys.executable, "-c", BLOCK_TIMER, scenario, str(blocks)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tree, **pipes) as timer:

        def block_s() -> float:
            print(file=timer.stdin, flush=True)
            return float(timer.stdout.readline())

        block_s()
        yield block_s


def release() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        old, archive = Path(folder), Path(folder, "release.tar")
        subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(old, filter="data")
        yield from against(old)


def first_run_s(tree: Path) -> float:
    """With no compiled loops on disk, as after installing."""
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        took_s = cli_run("stripe", tree=tree).seconds
        if not any(path.is_file() for path in Path(empty).rglob("*")):
            raise SystemExit(f"{tree} did not compile into the empty cache")
    return took_s


def against(old: Path) -> Iterator[Row]:
    for tree in (ROOT, old):
        found = child("-c", "import cfsim; print(cfsim.__file__)", tree=tree).output.strip()
        if not Path(found).resolve().is_relative_to(tree.resolve()):
            raise SystemExit(f"Python in {tree} imports {found}")
        cli_run("stripe", tree=tree)  # compiles, also what only a long run needs
    yield ratio(
        "`scenarios/stripe.py`, start to finish",
        0.7,
        UNIT,
        lambda: cli_run("stripe").seconds,
        lambda: cli_run("stripe", tree=old).seconds,
        rounds=3,
    )
    first_runs = partial(first_run_s, ROOT), partial(first_run_s, old)
    yield ratio("its first run after installing", 0.6, UNIT, *first_runs, rounds=3)
    for L, N, blocks in [(100, 4, 100), (400, 1, 40)]:
        star, case = f"Scenario(deployment=Area(aps={L}, antennas={N}))", f"a block at {L} x {N}"
        with block_timer(ROOT, star, blocks) as ours, block_timer(old, star, blocks) as theirs:
            yield ratio(case, 1, UNIT, ours, theirs, rounds=9)
    for tree in (ROOT, old):
        cli_run("city", "--blocks", 1, "--set", "training_blocks=1", tree=tree)  # compiles
    ours, theirs = cli_run("city"), cli_run("city", tree=old)
    detail = f"{ours.seconds:.0f} against {theirs.seconds:.0f} s"
    yield Row(
        "`scenarios/city.py`, start to finish", ours.seconds / theirs.seconds, 1, UNIT, detail
    )
    yield Row("its peak memory", ours.megabytes, 2000, "MB", f"against {theirs.megabytes:.0f} MB")
