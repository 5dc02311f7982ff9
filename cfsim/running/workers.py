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
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing.queues import SimpleQueue

import loky

from cfsim.errors import InputError, RunStopped
from cfsim.running.job import Job, Outcome, Outcomes
from cfsim.running.progress import EVERY_S, Status, Tell, reporting
from cfsim.running.shipping import PLUGINS, copier, packed

RESTARTS = 2
_to_parent: "SimpleQueue[Status]"  # in a worker


def available(jobs: int | None) -> int:
    """A worker of a user's own pool is a daemon, and those may start no processes."""
    return 1 if multiprocessing.current_process().daemon else jobs or loky.cpu_count()


def in_this_process(jobs: Sequence[Job], tell: Tell) -> Outcomes:
    if len(jobs) == 1:  # it gets the user's own objects, which can be inspected afterwards
        yield 0, _run(jobs[0], 0, tell)
        return
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    copy = {key: copier(scenario, *PLUGINS) for key, scenario in scenarios.items()}
    for place, job in enumerate(jobs):
        yield place, _run(replace(job, scenario=copy[id(job.scenario)]()), place, tell)


def on_local_workers(jobs: Sequence[Job], count: int, tell: Tell) -> Outcomes:
    """If a worker dies, the unfinished jobs start again on fresh ones.

    Where all the jobs are shares of one drop, this process does the first. It has nothing to save
    until all are done, and it needs no time to start.
    """
    left = dict(enumerate(jobs))
    own = left.pop(0) if len({(id(job.scenario), job.drop) for job in jobs}) == 1 else None
    count -= own is not None
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    for _ in range(1 + RESTARTS):
        news = loky.backend.get_context().SimpleQueue()
        pool = loky.ProcessPoolExecutor(
            count, initializer=_serve, initargs=(os.getpid(), news), env=threads
        )
        waiting = iter(list(left))
        running: dict[Future[Outcome], int] = {}
        try:
            while left:
                with _deaf_to_ctrl_c():
                    for place in itertools.islice(waiting, 2 * count - len(running)):
                        running[pool.submit(_run_packed, packed(left[place]), place)] = place
                if own is not None:
                    yield 0, _run_beside(own, list(running), news, tell)
                    own = None
                done = wait(running, EVERY_S, FIRST_COMPLETED).done
                _pass_on(news, tell)
                for future in done:
                    place, outcome = running.pop(future), future.result()
                    del left[place]
                    yield place, outcome
            return
        except loky.BrokenProcessPool:
            continue
        finally:
            pool.shutdown(kill_workers=bool(left))
    raise RunStopped(
        f"workers died {1 + RESTARTS} times, perhaps for lack of memory. Try fewer --jobs"
    )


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

    return _run(replace(job, scenario=copier(job.scenario, *PLUGINS)()), 0, check_on_others)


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


def _serve(parent: int, news: "SimpleQueue[Status]") -> None:
    """A worker ends with its parent, even one that was killed outright."""
    global _to_parent
    _to_parent = news
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(gc.freeze)  # the parent waits for its exit, which is slow with a last scan

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run_packed(job: bytes, place: int) -> Outcome:
    return _run(pickle.loads(job), place, _to_parent.put)
