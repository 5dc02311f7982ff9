"""Running jobs in this process, or on worker processes on this machine."""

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
from cfsim.running.jobs.job import Job, Outcome, Outcomes
from cfsim.running.jobs.progress import EVERY_S, Status, Tell, reporting
from cfsim.running.jobs.shipping import packed
from cfsim.running.jobs.snapshot import PLUGINS, Snapshot
from cfsim.running.machines import in_worker

RESTARTS = 2


def available(jobs: int | None) -> int:
    """A worker of a user's own pool is a daemon, and those may start no processes."""
    return 1 if multiprocessing.current_process().daemon else jobs or loky.cpu_count()


def in_this_process(jobs: Sequence[Job], tell: Tell) -> Outcomes:
    """On copies of the plug-ins, so that the results are the same as with workers."""
    snapshots = _snapshots(jobs)
    for place, job in enumerate(jobs):
        with snapshots[id(job.scenario)].copy() as scenario:
            outcome = _run(replace(job, scenario=scenario), place, tell)
        yield place, outcome


def on_own_plugins(jobs: Sequence[Job], tell: Tell) -> Outcomes:
    """In this process and on the user's own objects, which can be inspected afterwards."""
    if len(jobs) <= 1:
        yield from ((0, _run(job, 0, tell)) for job in jobs)
        return
    snapshots = _snapshots(jobs)
    at_first = snapshots[id(jobs[-1].scenario)].digests()
    for place, job in enumerate(jobs):
        snapshot = snapshots[id(job.scenario)]
        snapshot.rewind_attributes()
        if job is jobs[-1]:
            _warn_of_state(at_first, snapshot.digests())
        try:
            outcome = _run(job, place, tell)
        finally:
            snapshot.rewind_generators()
        yield place, outcome


def _snapshots(jobs: Sequence[Job]) -> dict[int, Snapshot]:
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    return {key: Snapshot(scenario, *PLUGINS) for key, scenario in scenarios.items()}


def _warn_of_state(at_first: dict[str, str], now: dict[str, str]) -> None:
    if changed := [name for name in at_first if now.get(name) != at_first[name]]:
        warnings.warn(
            f"a plug-in in {' and '.join(changed)} keeps data from one drop to the next, as it "
            "can with jobs=1. If it only records them, all is well. If it reads them, the drops "
            "are not independent: leave out jobs, and each starts afresh",
            Caution,
            stacklevel=1,
        )


def on_local_workers(
    jobs: Sequence[Job], count: int, tell: Tell, meanwhile: Callable[[], None]
) -> Outcomes:
    """Where all the jobs are shares of one drop, this process does the first.

    It has nothing to save until all are done, and it needs no time to start.
    """
    left = dict(enumerate(jobs))
    own = left.pop(0) if len({(id(job.scenario), job.drop) for job in jobs}) == 1 else None
    with closing(Workers(count - (own is not None))) as workers:
        yield from workers.run(left, tell, meanwhile, own)


class Workers:
    """So many processes. They start with their first job, and may serve several lists of jobs."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.pool: loky.ProcessPoolExecutor | None = None

    def run(
        self,
        left: dict[int, Job],
        tell: Tell,
        meanwhile: Callable[[], None] = lambda: None,
        own: Job | None = None,
    ) -> Outcomes:
        """The jobs are by their places. If a worker dies, the unfinished start again on fresh ones.

        This process does its `own` job first, and calls `meanwhile` each time before it waits.
        """
        for _ in range(1 + RESTARTS):
            pool, waiting = self.pool or self._start(), iter(list(left))
            running: dict[Future[Outcome], int] = {}
            try:
                while left:
                    with _deaf_to_ctrl_c():
                        for place in itertools.islice(waiting, 2 * self.count - len(running)):
                            running[pool.submit(in_worker.run, packed(left[place]), place)] = place
                    if own is not None:
                        yield 0, _run_beside(own, list(running), self.news, tell)
                        own = None
                    meanwhile()
                    done = wait(running, EVERY_S, FIRST_COMPLETED).done
                    _pass_on(self.news, tell)
                    for future in done:
                        place, outcome = running.pop(future), future.result()
                        del left[place]
                        yield place, outcome
                return
            except loky.BrokenProcessPool:
                continue
            finally:
                if left:
                    self.close(kill=True)
        raise RunStopped(
            f"workers died {1 + RESTARTS} times, perhaps for lack of memory. Try fewer --jobs"
        )

    def _start(self) -> loky.ProcessPoolExecutor:
        threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
        self.news = loky.backend.get_context().SimpleQueue()
        self.pool = loky.ProcessPoolExecutor(
            self.count, initializer=in_worker.start, initargs=(os.getpid(), self.news), env=threads
        )
        return self.pool

    def close(self, kill: bool = False) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=kill)
            self.pool = None


def _run(job: Job, place: int, tell: Tell) -> Outcome:
    with reporting(place, tell) as progress:
        return job.run(progress)


def _run_beside(
    job: Job, others: list[Future[Outcome]], news: "SimpleQueue[Status]", tell: Tell
) -> Outcome:
    """Run job 0 here. Bad input that a worker finds meanwhile is reported at once."""

    def check_on_others(status: Status) -> None:
        tell(status)
        _pass_on(news, tell)
        for future in others:
            if future.done() and isinstance(future.exception(), InputError):
                future.result()

    with Snapshot(job.scenario, *PLUGINS).copy() as scenario:
        return _run(replace(job, scenario=scenario), 0, check_on_others)


def _pass_on(news: "SimpleQueue[Status]", tell: Tell) -> None:
    while not news.empty():
        tell(news.get())


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers start with the signal blocked, so that only this process answers a Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
