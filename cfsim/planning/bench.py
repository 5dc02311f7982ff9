"""Where the planner's jobs run. Their answers are kept, so that `--resume` need not repeat them."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from cfsim.results import writing
from cfsim.running.jobs.job import Job, Outcomes
from cfsim.running.jobs.shipping import can_travel
from cfsim.running.machines import cluster, memory, workers
from cfsim.running.machines.sharing import START_S
from cfsim.running.runner import Options
from cfsim.scenario.describe import digest

Show = Callable[[str, float], None]  # is told the stage, and the share of it that is done
# A drop's identity, and for each of a job's networks its rows by table.
Answer = tuple[str, list[dict[str, list[list[Any]]]]]


class Bench:
    """The same workers serve all the rounds of a search. A job takes about `job_bytes` at most.

    Once `keep_in` is set, answers are kept in that folder.
    """

    def __init__(self, options: Options, job_bytes: float, stack: ExitStack) -> None:
        self.options, self.job_bytes, self.stack = options, job_bytes, stack
        self.client = None
        if options.scheduler is not None:
            self.client = stack.enter_context(cluster.connect(options.scheduler))
        self.workers: workers.Workers | None = None
        self.keep_in: Path | None = None
        self.busy_s = 0.0

    def run(
        self, jobs: Sequence[Job], *tables: str, tell: Callable[[float], None] = lambda _: None
    ) -> list[Answer]:
        """In the order of the jobs. `tell` is told the share of them that is done."""
        answers = {place: kept for place, job in enumerate(jobs) if (kept := self._kept(job))}
        todo = [place for place in range(len(jobs)) if place not in answers]
        while todo:
            # Workers take long to start, so a small plan does without.
            here = self.client is None and not self._has_workers(jobs[todo[0]])
            some, began_s = todo[:1] if here else todo, time.monotonic()
            todo = todo[len(some) :]
            with closing(self._outcomes([jobs[place] for place in some], here)) as outcomes:
                for index, outcome in outcomes:
                    job = jobs[some[index]]
                    rows = [
                        {name: outcome.pairs[pair][name] for name in tables} for pair in job.pairs
                    ]
                    answers[some[index]] = self._keep(job, (outcome.identity, rows))
                    tell(len(answers) / len(jobs))
            self.busy_s += time.monotonic() - began_s
        return [answers[place] for place in range(len(jobs))]

    def _outcomes(self, jobs: list[Job], here: bool) -> Outcomes:
        if self.client is not None:
            return cluster.on_cluster(jobs, self.client, _unheard)
        if here or self.workers is None:
            return workers.in_this_process(jobs, _unheard)
        return self.workers.run(dict(enumerate(jobs)), _unheard)

    def _has_workers(self, job: Job) -> bool:
        asked = self.options.jobs
        count = workers.available(asked)
        pays = self.busy_s > 2 * START_S
        if self.workers is None and count > 1 and (asked or (pays and can_travel(job))):
            count = memory.workers_that_fit(self.job_bytes, count, asked is not None)
            self.workers = self.stack.enter_context(closing(workers.Workers(count)))
        return self.workers is not None

    def _file(self, job: Job) -> Path | None:
        key = digest([type(job).__name__, job.run_index, job.drop, job.pairs])
        return self.keep_in and self.keep_in / f"{key}.json"

    def _keep(self, job: Job, answer: Answer) -> Answer:
        if file := self._file(job):
            writing.save_text(file, json.dumps([digest(answer), answer]))
        return answer

    def _kept(self, job: Job) -> Answer | None:
        """One that is damaged is just worked out again."""
        if (file := self._file(job)) is None:
            return None
        try:
            checksum, (identity, rows) = json.loads(file.read_bytes())
        except (OSError, ValueError, TypeError):
            return None
        return (identity, rows) if checksum == digest([identity, rows]) else None


def _unheard(status: object) -> None:
    """The planner tells its own progress, and not that of each job."""
