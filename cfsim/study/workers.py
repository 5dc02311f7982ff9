"""Running jobs here, on local worker processes, or on a Dask cluster."""

import itertools
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cloudpickle
import loky

import cfsim
from cfsim.errors import InputError, RunStopped
from cfsim.study.job import Job, Outcome
from cfsim.study.scenario import Scenario

# Each yields a job's place in the list with its outcome, in any order.
Outcomes = Generator[tuple[int, Outcome], None, None]
RESTARTS, CONNECT_S = 2, 5
UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError)


def _packed(job: Job) -> bytes:
    """Pickled by value, so that a scenario file's functions work where it was never run."""
    drops = job.scenario.deployment
    if isinstance(drops, tuple):
        job = replace(job, scenario=job.scenario.model_copy(update={"deployment": drops[job.drop]}))
    try:
        return cloudpickle.dumps(job)
    except UNPICKLABLE as error:
        raise InputError(f"a plug-in cannot be sent to workers ({error}). Use --jobs 1") from None


def copier(scenario: Scenario, *options: str) -> Callable[[], Scenario]:
    """Makes copies of some options as they are now, just as a worker would get them.

    So a plug-in's state cannot carry over from one drop to the next, on any number of workers.
    """
    deployment = scenario.deployment
    if callable(deployment) or callable(getattr(deployment, "path_loss", None)):
        options += ("deployment",)
    try:
        packed = cloudpickle.dumps({name: getattr(scenario, name) for name in options})
    except UNPICKLABLE:
        return lambda: scenario
    return lambda: scenario.model_copy(update=pickle.loads(packed))


def in_this_process(jobs: Sequence[Job], progress: Callable[[int], None]) -> Outcomes:
    if len(jobs) == 1:  # it gets the user's own objects, which can be inspected afterwards
        yield 0, jobs[0].run(progress)
        return
    scenarios = {id(job.scenario): job.scenario for job in jobs}
    plugins = "pilots", "power_control", "estimator", "receivers", "fronthauls"
    copy = {key: copier(scenario, *plugins) for key, scenario in scenarios.items()}
    for place, job in enumerate(jobs):
        yield place, replace(job, scenario=copy[id(job.scenario)]()).run(progress)


def on_local_workers(jobs: Sequence[Job], count: int) -> Outcomes:
    """If a worker dies, the unfinished jobs start again on fresh ones."""
    left = dict(enumerate(jobs))
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    for _ in range(1 + RESTARTS):
        pool = loky.ProcessPoolExecutor(
            count, initializer=_serve, initargs=(os.getpid(),), env=threads
        )
        waiting = iter(list(left))
        running: dict[Any, int] = {}
        try:
            while left:
                with _deaf_to_ctrl_c():
                    for place in itertools.islice(waiting, 2 * count - len(running)):
                        running[pool.submit(_run_packed, _packed(left[place]))] = place
                for future in wait(running, return_when=FIRST_COMPLETED).done:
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

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run_packed(packed: bytes) -> Outcome:
    return pickle.loads(packed).run()


def _run_on_cluster(packed: bytes, version: str) -> Outcome:
    if version != cfsim.__version__:
        raise InputError(f"a worker has cfsim {cfsim.__version__}, but this is {version}")
    return pickle.loads(packed).run_remotely()


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install "cfsim[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def on_cluster(jobs: Sequence[Job], client: Any) -> Outcomes:
    """Dask itself runs a dead worker's job again elsewhere."""
    from distributed import KilledWorker, as_completed
    from distributed.client import CancelledError

    if not client.nthreads():
        print("The scheduler has no workers yet. Waiting for some.", file=sys.stderr)
    waiting, running = iter(enumerate(jobs)), as_completed(loop=client.loop)
    places: dict[str, int] = {}
    try:
        while True:
            # Enough to let a cluster grow, and few enough to keep large drops off the scheduler.
            room = max(4 * sum(client.nthreads().values()), 64) - len(places)
            for place, job in itertools.islice(waiting, max(room, 0)):
                future = client.submit(_run_on_cluster, _packed(job), cfsim.__version__, pure=False)
                places[future.key] = place
                running.add(future)
            if not places:
                return
            future = next(running)
            yield places.pop(future.key), future.result()
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise RunStopped(f"the cluster could not finish a drop: {error!r:.300}") from None
