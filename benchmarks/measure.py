"""Timing in this process and in children, and the rows of the table."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cfsim

ROOT = Path(__file__).parents[1]


class Row(NamedTuple):
    case: str
    value: float
    limit: float
    unit: str
    detail: str = ""
    at_least: bool = False

    def __str__(self) -> str:
        met = self.value >= self.limit if self.at_least else self.value <= self.limit
        target = f"{'at least' if self.at_least else 'at most'} {self.limit:.4g}"
        cells = [
            self.case,
            f"{self.value:.3g} {self.unit}"
            if self.value < 1000
            else f"{self.value:.0f} {self.unit}",
            target,
            "met" if met else "MISSED",
            self.detail,
        ]
        return f"| {' | '.join(cells)} |"


def seconds(action: Callable[[], Any]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def block_s(scenario: cfsim.Scenario, blocks: int, **options: Any) -> float:
    """The cost of one more block on one core: a long run less a short one."""
    runs = (scenario.replace(blocks=count, training_blocks=8) for count in (8, 8 + blocks))
    short, long = (seconds(partial(cfsim.run, one, jobs=1, **options)) for one in runs)
    return (long - short) / blocks


def ratio(
    case: str,
    limit: float,
    unit: str,
    ours: Callable[[], float],
    theirs: Callable[[], float],
    rounds: int = 5,
) -> Row:
    """The median over rounds that alternate, so that both sides meet the same machine."""
    pairs = [(ours(), theirs()) for _ in range(rounds)]
    top, bottom = (statistics.median(side) for side in zip(*pairs))
    scale, name = (1e6, "us") if bottom < 1e-4 else (1e3, "ms") if bottom < 1 else (1, "s")
    detail = f"{top * scale:.3g} against {bottom * scale:.3g} {name}"
    return Row(case, statistics.median(a / b for a, b in pairs), limit, unit, detail)


class Child(NamedTuple):
    seconds: float
    megabytes: float
    status: int
    output: str


# A process inherits its parent's peak memory, so a small launcher does the measuring.
LAUNCHER = Path(__file__).with_name("launch.py")


def child(*arguments: object, check: bool = True, tree: Path = ROOT) -> Child:
    """Run Python in a source tree. The memory is the peak of its largest process or worker."""
    command = [sys.executable, LAUNCHER, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tree)
    took, peak, status = done.stdout.split()
    if check and int(status):
        raise SystemExit(f"{arguments} failed:\n{done.stderr}")
    return Child(float(took), int(peak) / 1e6, int(status), done.stderr)


def cli_run(scenario: str, *arguments: object, check: bool = True, tree: Path = ROOT) -> Child:
    with tempfile.TemporaryDirectory() as out:
        file = tree / "scenarios" / f"{scenario}.py"
        return child("-m", "cfsim", "run", file, "--out", out, *arguments, check=check, tree=tree)
