"""Running jobs on a Dask cluster. Dask is optional, so it is imported only when it is used."""

import itertools
import pickle
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import cfsim
from cfsim.errors import InputError, RunStopped
from cfsim.running.job import Job, Outcome, Outcomes
from cfsim.running.shipping import packed

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 5


def _run_on_cluster(job: bytes, version: str) -> Outcome:
    if version != cfsim.__version__:
        raise InputError(f"a worker has cfsim {cfsim.__version__}, but this is {version}")
    return pickle.loads(job).run_remotely()


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install "cfsim[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def size(client: "Client") -> int:
    """How many jobs the cluster can run at once, just now."""
    return sum(client.nthreads().values())


def on_cluster(jobs: Sequence[Job], client: "Client") -> Outcomes:
    """Dask itself runs a dead worker's job again elsewhere."""
    from distributed import KilledWorker, as_completed
    from distributed.client import CancelledError

    if not client.nthreads():
        print("The scheduler has no workers yet. Waiting for some.", file=sys.stderr)
    waiting, running = iter(jobs), as_completed(loop=client.loop)
    sent: dict[object, Job] = {}
    try:
        while True:
            # Enough to let a cluster grow, and few enough to keep large drops off the scheduler.
            room = max(4 * size(client), 64) - len(sent)
            for job in itertools.islice(waiting, max(room, 0)):
                future = client.submit(_run_on_cluster, packed(job), cfsim.__version__, pure=False)
                sent[future.key] = job
                running.add(future)
            if not sent:
                return
            future = next(running)
            yield sent.pop(future.key), future.result()
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise RunStopped(f"the cluster could not finish a drop: {error!r:.300}") from None
