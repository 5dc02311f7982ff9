"""Running jobs in this process, or on worker processes on this machine."""

import atexit
import gc
import itertools
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import replace

import loky

from cfsim.errors import InputError, RunStopped
from cfsim.network.simulate import Progress
from cfsim.running.job import Job, Outcome, Outcomes
from cfsim.running.shipping import PLUGINS, copier, packed

RESTARTS = 2


def available(jobs: int | None) -> int:
    """A worker of a user's own pool is a daemon, and those may start no processes."""
    return 1 if multiprocessing.current_process().daemon else jobs or loky.cpu_count()


def in_this_process(jobs: Sequence[Job], progress: Progress) -> Outcomes:
    if len(jobs) == 1:  # it gets the user's own objects, which can be inspected afterwards
        yield jobs[0], jobs[0].run(progress)
        return
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    copy = {key: copier(scenario, *PLUGINS) for key, scenario in scenarios.items()}
    for job in jobs:
        yield job, replace(job, scenario=copy[id(job.scenario)]()).run(progress)


def on_local_workers(jobs: Sequence[Job], count: int, progress: Progress) -> Outcomes:
    """If a worker dies, the unfinished jobs start again on fresh ones.

    Where all the jobs are shares of one drop, this process does the first. It has nothing to save
    until all are done, and it needs no time to start.
    """
    left = dict(enumerate(jobs))
    own = left.pop(0) if len({(id(job.scenario), job.drop) for job in jobs}) == 1 else None
    count -= own is not None
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    for _ in range(1 + RESTARTS):
        pool = loky.ProcessPoolExecutor(
            count, initializer=_serve, initargs=(os.getpid(),), env=threads
        )
        waiting = iter(list(left))
        running: dict[Future[Outcome], int] = {}
        try:
            while left:
                with _deaf_to_ctrl_c():
                    for place in itertools.islice(waiting, 2 * count - len(running)):
                        running[pool.submit(_run_packed, packed(left[place]))] = place
                if own is not None:
                    yield own, _run_beside(own, running, progress)
                    own = None
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    place, outcome = running.pop(future), future.result()
                    yield left.pop(place), outcome
            return
        except loky.BrokenProcessPool:
            continue
        finally:
            pool.shutdown(kill_workers=bool(left))
    raise RunStopped(
        f"workers died {1 + RESTARTS} times, perhaps for lack of memory. Try fewer --jobs"
    )


def _run_beside(job: Job, others: Iterable[Future[Outcome]], progress: Progress) -> Outcome:
    """Run a job here. Bad input that a worker finds meanwhile is reported at once."""

    def check_on_others(blocks: int) -> None:
        progress(blocks)
        for future in others:
            if future.done() and isinstance(future.exception(), InputError):
                future.result()

    return replace(job, scenario=copier(job.scenario, *PLUGINS)()).run(check_on_others)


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


def _serve(parent: int) -> None:
    """A worker ends with its parent, even one that was killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # the parent waits for its exit, which is slow with a last scan

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run_packed(job: bytes) -> Outcome:
    return pickle.loads(job).run()
