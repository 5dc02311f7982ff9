"""This checkout against release 1.0.0, which is taken from git. Both use the same libraries."""

import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from measure import ROOT, Row, cli_run, ratio

RELEASE = "5125b60"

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


def against(old: Path) -> Iterator[Row]:
    for tree in (ROOT, old):
        cli_run("stripe", "--blocks", 2, tree=tree)  # compiles
    yield ratio(
        "`scenarios/stripe.py`, start to finish",
        0.5,
        "x 1.0.0",
        lambda: cli_run("stripe").seconds,
        lambda: cli_run("stripe", tree=old).seconds,
        rounds=3,
    )
    for L, N, blocks in [(100, 4, 100), (400, 1, 40)]:
        star, case = f"Scenario(deployment=Area(aps={L}, antennas={N}))", f"a block at {L} x {N}"
        with block_timer(ROOT, star, blocks) as ours, block_timer(old, star, blocks) as theirs:
            yield ratio(case, 0.8, "x 1.0.0", ours, theirs, rounds=9)
    ours, theirs = cli_run("city"), cli_run("city", tree=old)
    detail = f"{ours.seconds:.0f} against {theirs.seconds:.0f} s"
    yield Row(
        "`scenarios/city.py`, start to finish", ours.seconds / theirs.seconds, 1, "x 1.0.0", detail
    )
    yield Row("its peak memory", ours.megabytes, 2000, "MB", f"against {theirs.megabytes:.0f} MB")
