"""Run jobs on a Dask cluster. Dask is optional, so it is imported only when it is used."""

import itertools
import pickle
import sys
import uuid
from collections.abc import Sequence
from typing import TYPE_CHECKING

import cfsim
from cfsim.errors import InputError, RunStopped
from cfsim.running.jobs.job import Job, Outcome, Outcomes
from cfsim.running.jobs.progress import JobStatus, StatusCallback, reporting
from cfsim.running.jobs.shipping import pickled_for_worker

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 5


def connect(address: str) -> "Client":
    """Connect to the Dask scheduler at this address, or raise an InputError that says why not."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install "cfsim[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def size(client: "Client") -> int:
    """Return how many jobs the cluster can run at once with the workers that it has now."""
    return sum(client.nthreads().values())


def run_on_cluster(jobs: Sequence[Job], client: "Client", on_status: StatusCallback) -> Outcomes:
    """Run jobs on a Dask cluster, and yield each job's index and outcome as it finishes.

    If a worker dies, Dask itself runs that worker's job again elsewhere.
    """
    from distributed import KilledWorker, as_completed
    from distributed.client import CancelledError

    if not client.nthreads():
        print("The scheduler has no workers yet. Waiting for some.", file=sys.stderr)
    topic = f"cfsim-{uuid.uuid4().hex}"
    client.subscribe_topic(topic, lambda event: on_status(JobStatus(*event[1])))
    unsubmitted = enumerate(jobs)
    futures = as_completed(loop=client.loop)
    index_by_key: dict[object, int] = {}  # the jobs that are submitted but not finished
    try:
        while True:
            # Enough jobs are queued to make an adaptive cluster grow, but not so many that large
            # drops fill the scheduler's memory.
            free_places = max(4 * size(client), 64) - len(index_by_key)
            for index, job in itertools.islice(unsubmitted, max(free_places, 0)):
                future = client.submit(
                    _run_in_dask_worker,
                    pickled_for_worker(job),
                    cfsim.__version__,
                    index,
                    topic,
                    pure=False,
                )
                index_by_key[future.key] = index
                futures.add(future)
            if not index_by_key:
                return
            future = next(futures)
            yield index_by_key.pop(future.key), future.result()
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise RunStopped(f"the cluster could not finish a drop: {error!r:.300}") from None


def _run_in_dask_worker(pickled_job: bytes, client_version: str, index: int, topic: str) -> Outcome:
    """Run one job inside a Dask worker, and publish its progress as events under `topic`."""
    from distributed import get_worker

    if client_version != cfsim.__version__:
        raise InputError(f"a worker has cfsim {cfsim.__version__}, but this is {client_version}")
    with reporting(index, lambda status: get_worker().log_event(topic, list(status))) as progress:
        return pickle.loads(pickled_job).run_remotely(progress)
