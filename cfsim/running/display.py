"""Show a run's progress: as a bar in a terminal, or as an occasional plain line in a log."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from cfsim.running.jobs.progress import JobStatus

FIRST_LINE_S = 3.0
LONGEST_GAP_S = 300.0


class ProgressDisplay:
    """Combines the jobs' progress reports into one figure. Only its subclasses show anything."""

    def __init__(self, blocks_by_job: Sequence[int]) -> None:
        self.blocks_by_job = blocks_by_job
        self.total_blocks = sum(blocks_by_job)
        self.running: dict[int, JobStatus] = {}
        self.finished: set[int] = set()
        self.finished_blocks = 0

    def update(self, status: JobStatus) -> None:
        """Take in one job's progress report, and show the progress of the whole run."""
        if status.job in self.finished:  # A worker's last report may arrive after its result.
            return
        self.running[status.job] = status
        running = list(self.running.values())
        done_blocks = self.finished_blocks + sum(report.blocks for report in running)
        if any(report.stage == "compiling" for report in running):
            stage = "compiling"
        elif done_blocks:
            stage = "simulating"
        else:
            stage = status.stage
        self.show(stage, done_blocks / self.total_blocks)

    def finish(self, job: int) -> None:
        """Count all the blocks of the job with this index as done."""
        self.update(JobStatus(job, "simulating", self.blocks_by_job[job]))
        self.finished.add(job)
        self.running.pop(job, None)
        self.finished_blocks += self.blocks_by_job[job]

    def show(self, stage: str, fraction: float) -> None:
        """Show the name of the current stage, and the fraction of its work that is done."""


class _BarDisplay(ProgressDisplay):
    def __init__(self, blocks_by_job: Sequence[int], bar: Progress) -> None:
        super().__init__(blocks_by_job)
        self.bar = bar
        self.task = bar.add_task("starting", total=1)

    def show(self, stage: str, fraction: float) -> None:
        self.bar.update(self.task, description=stage, completed=fraction)


class _LogDisplay(ProgressDisplay):
    """Prints progress as plain lines. The time between them doubles, so a long run prints few."""

    def __init__(self, blocks_by_job: Sequence[int]) -> None:
        super().__init__(blocks_by_job)
        self.start_s = time.monotonic()
        self.next_line_s = FIRST_LINE_S
        self.announced_stages: set[str] = set()

    def show(self, stage: str, fraction: float) -> None:
        elapsed_s = time.monotonic() - self.start_s
        # These two stages have no percentage, so each is announced as soon as it begins.
        announce = stage in ("compiling", "plotting") and stage not in self.announced_stages
        if announce or elapsed_s >= self.next_line_s:
            self.announced_stages.add(stage)
            self.next_line_s = max(elapsed_s + min(elapsed_s, LONGEST_GAP_S), FIRST_LINE_S)
            done = "" if announce else f", {fraction:.0%} done"
            print(f"[{elapsed_s:4.0f} s] {stage}{done}", file=sys.stderr, flush=True)


@contextmanager
def progress_display(blocks_by_job: Sequence[int], visible: bool) -> Iterator[ProgressDisplay]:
    """Open the progress display that suits stderr: a bar, lines for a log, or a silent display."""
    console = Console(stderr=True)
    if not visible or not blocks_by_job:
        yield ProgressDisplay(blocks_by_job)
    elif console.is_interactive or console.is_jupyter:
        with Progress(console=console, transient=True) as bar:
            yield _BarDisplay(blocks_by_job, bar)
    else:
        yield _LogDisplay(blocks_by_job)
