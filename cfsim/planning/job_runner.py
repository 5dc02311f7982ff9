"""Run the planner's jobs, and cache their results so that `--resume` need not repeat them."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from cfsim.results import writing
from cfsim.running.jobs.job import Job, Outcome, Outcomes
from cfsim.running.jobs.shipping import can_be_pickled
from cfsim.running.machines import cluster, memory, workers
from cfsim.running.machines.sharing import START_S
from cfsim.running.runner import RunOptions
from cfsim.scenario.describe import digest

# A callback that gets the name of the current stage, and the fraction of that stage that is done.
ShowProgress = Callable[[str, float], None]


class JobResult(NamedTuple):
    """The rows that one of the planner's jobs produced, and a digest of the drop that it ran."""

    drop_identity: str
    networks: list[dict[str, list[list[Any]]]]  # for each network of the job, its rows by table


class JobRunner:
    """Runs batches of jobs in this process, on local workers or on a Dask cluster.

    Workers start only when they are worth their start-up time, and then serve all later batches.
    `stack` closes them. `job_bytes` is the estimated peak memory of one job, which limits their
    number. Once `cache_folder` is set, each job's result is saved there, and no job is run twice.
    """

    def __init__(self, options: RunOptions, job_bytes: float, stack: ExitStack) -> None:
        self.options = options
        self.job_bytes = job_bytes
        self.stack = stack
        self.client = None
        if options.scheduler is not None:
            self.client = stack.enter_context(cluster.connect(options.scheduler))
        self.pool: workers.WorkerPool | None = None
        self.cache_folder: Path | None = None
        self.busy_s = 0.0

    def run(
        self, jobs: Sequence[Job], tables: Sequence[str], on_progress: Callable[[float], None]
    ) -> list[JobResult]:
        """Run the jobs that are not cached, and return the named tables of every job, in order.

        `on_progress` is called with the fraction of the jobs that are done.
        """
        results: dict[int, JobResult] = {}
        for index, job in enumerate(jobs):
            if cached := self._load(job):
                results[index] = cached
        pending = [index for index in range(len(jobs)) if index not in results]
        while pending:
            if self.client is None and self.pool is None:
                self._start_pool_if_worthwhile(jobs[pending[0]])
            # This process takes one job at a time, so that workers can take over after any job.
            in_this_process = self.client is None and self.pool is None
            batch = pending[:1] if in_this_process else pending
            pending = pending[len(batch) :]
            began_s = time.monotonic()
            with closing(self._outcomes([jobs[index] for index in batch])) as outcomes:
                for position, outcome in outcomes:
                    index = batch[position]
                    results[index] = _result_of(jobs[index], outcome, tables)
                    self._save(jobs[index], results[index])
                    on_progress(len(results) / len(jobs))
            self.busy_s += time.monotonic() - began_s
        return [results[index] for index in range(len(jobs))]

    def _outcomes(self, jobs: list[Job]) -> Outcomes:
        if self.client is not None:
            return cluster.run_on_cluster(jobs, self.client, _ignore_status)
        if self.pool is not None:
            return self.pool.run(dict(enumerate(jobs)), _ignore_status)
        return workers.run_on_plugin_copies(jobs, _ignore_status)

    def _start_pool_if_worthwhile(self, next_job: Job) -> None:
        """Start workers if the user gave `jobs`, or if the plan has already proved to be long."""
        requested = self.options.jobs is not None
        count = workers.available(self.options.jobs)
        is_long = self.busy_s > 2 * START_S
        if count > 1 and (requested or (is_long and can_be_pickled(next_job))):
            count = memory.workers_that_fit(self.job_bytes, count, requested)
            self.pool = self.stack.enter_context(closing(workers.WorkerPool(count)))

    def _cache_file(self, job: Job) -> Path | None:
        if self.cache_folder is None:
            return None
        is_coded = job.scenario.coding is not None
        key = digest([type(job).__name__, job.run_index, job.drop, job.pairs, is_coded])
        return self.cache_folder / f"{key}.json"

    def _save(self, job: Job, result: JobResult) -> None:
        if file := self._cache_file(job):
            content = list(result)
            writing.save_text(file, json.dumps([digest(content), content]))

    def _load(self, job: Job) -> JobResult | None:
        """Return a job's cached result, or None if its file is missing or damaged."""
        file = self._cache_file(job)
        if file is None:
            return None
        try:
            checksum, (drop_identity, networks) = json.loads(file.read_bytes())
        except (OSError, ValueError, TypeError):
            return None
        if checksum != digest([drop_identity, networks]):
            return None
        return JobResult(drop_identity, networks)


def _result_of(job: Job, outcome: Outcome, tables: Sequence[str]) -> JobResult:
    networks = [{table: outcome.pairs[pair][table] for table in tables} for pair in job.pairs]
    return JobResult(outcome.identity, networks)


def _ignore_status(status: object) -> None:
    """Discard a job's progress report. The planner shows only how many jobs have finished."""
