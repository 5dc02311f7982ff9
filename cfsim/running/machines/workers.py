"""Run jobs in this process, or in worker processes on this machine.

Each way of running yields a job's index and its outcome as soon as that job finishes.
"""

import itertools
import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from dataclasses import replace
from multiprocessing.queues import SimpleQueue

import loky

from cfsim.errors import Caution, InputError, RunStopped
from cfsim.notes import Note
from cfsim.running.jobs.job import Job, Outcome, Outcomes
from cfsim.running.jobs.progress import REPORT_INTERVAL_S, JobStatus, StatusCallback, reporting
from cfsim.running.jobs.shipping import pickled_for_worker
from cfsim.running.jobs.snapshot import PLUGIN_OPTIONS, PluginSnapshot
from cfsim.running.machines import in_worker

MAX_RESTARTS = 2


def available(jobs: int | None) -> int:
    """Return how many processes a run may use: the user's `jobs`, or by default one per core.

    Inside a worker of the user's own pool the answer is 1, as a daemon may not start processes.
    """
    if multiprocessing.current_process().daemon:
        return 1
    return jobs or loky.cpu_count()


def run_on_plugin_copies(jobs: Sequence[Job], on_status: StatusCallback) -> Outcomes:
    """Run the jobs in this process, each with fresh copies of the user's plug-ins.

    Workers get copies too, so the results are the same as with workers.
    """
    snapshots = _snapshots(jobs)
    for index, job in enumerate(jobs):
        with snapshots[id(job.scenario)].copy() as scenario:
            outcome = _run_job(replace(job, scenario=scenario), index, on_status)
        yield index, outcome


def run_on_original_plugins(jobs: Sequence[Job], on_status: StatusCallback) -> Outcomes:
    """Run the jobs in this process with the user's own plug-in objects, and not with copies.

    The user can then inspect those objects afterwards. Their attributes and random generators are
    reset between jobs, and a warning says if other state is carried from one job to the next.
    """
    if not jobs:
        return
    if len(jobs) == 1:
        yield 0, _run_job(jobs[0], 0, on_status)
        return
    snapshots = _snapshots(jobs)
    initial_digests = snapshots[id(jobs[-1].scenario)].current_digests()
    for index, job in enumerate(jobs):
        snapshot = snapshots[id(job.scenario)]
        snapshot.restore_attributes()
        if job is jobs[-1]:
            _warn_if_state_changed(initial_digests, snapshot.current_digests())
        try:
            outcome = _run_job(job, index, on_status)
        finally:
            snapshot.restore_generators()
        yield index, outcome


def _snapshots(jobs: Sequence[Job]) -> dict[int, PluginSnapshot]:
    """Save the plug-ins' state once for each of the jobs' scenarios, keyed by the scenario's id."""
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    return {key: PluginSnapshot(scenario, *PLUGIN_OPTIONS) for key, scenario in scenarios.items()}


def _warn_if_state_changed(initial_digests: dict[str, str], digests: dict[str, str]) -> None:
    changed = [name for name, initial in initial_digests.items() if digests.get(name) != initial]
    if changed:
        note = Note(
            "plugin-keeps-state",
            f"a plug-in in {' and '.join(changed)} keeps data from one drop to the next, as it "
            "can with jobs=1. If it only records them, all is well. If it reads them, the drops "
            "are not independent: leave out jobs, and each starts afresh",
            options=changed,
        )
        warnings.warn(note, Caution, stacklevel=1)


def run_on_local_workers(
    jobs: Sequence[Job],
    processes: int,
    on_status: StatusCallback,
    while_waiting: Callable[[], None],
) -> Outcomes:
    """Run the jobs in a new pool of worker processes, and call `while_waiting` when idle.

    If all the jobs are parts of one drop, this process runs the first in place of one worker. It
    has no checkpoint to save until all parts are done, and it needs no time to start.
    """
    pending = dict(enumerate(jobs))
    local_job = None
    if len({(id(job.scenario), job.drop) for job in jobs}) == 1:
        local_job = pending.pop(0)
        processes -= 1
    with closing(WorkerPool(processes)) as pool:
        yield from pool.run(pending, on_status, while_waiting, local_job)


class WorkerPool:
    """A pool of worker processes, which start with the first job and can serve several batches."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.executor: loky.ProcessPoolExecutor | None = None

    def run(
        self,
        pending: dict[int, Job],
        on_status: StatusCallback,
        while_waiting: Callable[[], None] = lambda: None,
        local_job: Job | None = None,
    ) -> Outcomes:
        """Run the `pending` jobs, and yield each job's key and outcome as it finishes.

        Finished jobs are removed from `pending`. If a worker dies, the unfinished jobs start again
        on new workers. Once the workers are busy, this process runs any `local_job` itself, under
        the key 0. It calls `while_waiting` each time before it waits for the workers.
        """
        for _ in range(1 + MAX_RESTARTS):
            executor = self.executor or self._start()
            unsubmitted = iter(list(pending))
            running: dict[Future[Outcome], int] = {}
            try:
                while pending:
                    with _ctrl_c_blocked():
                        for index in itertools.islice(unsubmitted, 2 * self.size - len(running)):
                            future = executor.submit(
                                in_worker.run, pickled_for_worker(pending[index]), index
                            )
                            running[future] = index
                    if local_job is not None:
                        yield 0, self._run_local_job(local_job, list(running), on_status)
                        local_job = None
                    while_waiting()
                    finished = wait(running, REPORT_INTERVAL_S, FIRST_COMPLETED).done
                    self._forward_statuses(on_status)
                    for future in finished:
                        outcome = future.result()
                        index = running.pop(future)
                        del pending[index]
                        yield index, outcome
                return
            except loky.BrokenProcessPool:
                continue
            finally:
                if pending:
                    self.close(kill=True)
        raise RunStopped(
            f"workers died {1 + MAX_RESTARTS} times, perhaps for lack of memory. Try fewer --jobs"
        )

    def close(self, kill: bool = False) -> None:
        """Stop the workers. With `kill`, do not wait for them to finish their jobs."""
        if self.executor is not None:
            self.executor.shutdown(kill_workers=kill)
            self.executor = None

    def _start(self) -> loky.ProcessPoolExecutor:
        thread_limits = ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"]
        self.status_queue: SimpleQueue[JobStatus] = loky.backend.get_context().SimpleQueue()
        self.executor = loky.ProcessPoolExecutor(
            self.size,
            initializer=in_worker.start,
            initargs=(os.getpid(), self.status_queue),
            env=dict.fromkeys(thread_limits, "1"),
        )
        return self.executor

    def _run_local_job(
        self, job: Job, worker_futures: list[Future[Outcome]], on_status: StatusCallback
    ) -> Outcome:
        """Run job 0 in this process, but stop at once if a worker meanwhile finds bad input."""

        def report_and_check_workers(status: JobStatus) -> None:
            on_status(status)
            self._forward_statuses(on_status)
            for future in worker_futures:
                if future.done() and isinstance(future.exception(), InputError):
                    future.result()  # This raises the worker's error.

        with PluginSnapshot(job.scenario, *PLUGIN_OPTIONS).copy() as scenario:
            return _run_job(replace(job, scenario=scenario), 0, report_and_check_workers)

    def _forward_statuses(self, on_status: StatusCallback) -> None:
        while not self.status_queue.empty():
            on_status(self.status_queue.get())


def _run_job(job: Job, index: int, on_status: StatusCallback) -> Outcome:
    with reporting(index, on_status) as progress:
        return job.run(progress)


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Block SIGINT while workers start. They inherit that, so only this process gets Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)
