"""Showing a run's progress: a bar in a terminal, and a plain line now and then in a log."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from cfsim.running.jobs.progress import Status

FIRST_LINE_S, LONGEST_GAP_S = 3.0, 300.0


class Display:
    """Adds up what the jobs say. This one shows nothing."""

    def __init__(self, blocks: Sequence[int]) -> None:
        self.blocks, self.total = blocks, sum(blocks)
        self.running: dict[int, Status] = {}
        self.finished: set[int] = set()
        self.finished_blocks = 0

    def tell(self, status: Status) -> None:
        if status.job not in self.finished:  # a worker's last word may come after its result
            self.running[status.job] = status
            running = list(self.running.values())
            compiling = any(one.stage == "compiling" for one in running)
            done = self.finished_blocks + sum(one.blocks for one in running)
            stage = "compiling" if compiling else "simulating" if done else status.stage
            self.show(stage, done / self.total)

    def finish(self, job: int) -> None:
        self.tell(Status(job, "simulating", self.blocks[job]))
        self.finished.add(job)
        self.running.pop(job, None)
        self.finished_blocks += self.blocks[job]

    def show(self, stage: str, share: float) -> None:
        """`share` is how much of the stage's work is done."""


class _Bar(Display):
    def __init__(self, blocks: Sequence[int], bar: Progress) -> None:
        super().__init__(blocks)
        self.bar, self.task = bar, bar.add_task("starting", total=1)

    def show(self, stage: str, share: float) -> None:
        self.bar.update(self.task, description=stage, completed=share)


class _Lines(Display):
    """The gaps double, so that a long run writes few lines."""

    def __init__(self, blocks: Sequence[int]) -> None:
        super().__init__(blocks)
        self.start_s, self.next_s = time.monotonic(), FIRST_LINE_S
        self.announced: set[str] = set()

    def show(self, stage: str, share: float) -> None:
        taken_s = time.monotonic() - self.start_s
        news = stage in ("compiling", "plotting") and stage not in self.announced
        if news or taken_s >= self.next_s:
            self.announced.add(stage)
            self.next_s = max(taken_s + min(taken_s, LONGEST_GAP_S), FIRST_LINE_S)
            done = "" if news else f", {share:.0%} done"
            print(f"[{taken_s:4.0f} s] {stage}{done}", file=sys.stderr, flush=True)


@contextmanager
def displayed(blocks: Sequence[int], wanted: bool) -> Iterator[Display]:
    """`blocks` has each job's number of blocks."""
    console = Console(stderr=True)
    if not wanted or not blocks:
        yield Display(blocks)
    elif console.is_interactive or console.is_jupyter:
        with Progress(console=console, transient=True) as bar:
            yield _Bar(blocks, bar)
    else:
        yield _Lines(blocks)
