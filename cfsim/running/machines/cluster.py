"""Running jobs on a Dask cluster. Dask is optional, so it is imported only when it is used."""

import itertools
import pickle
import sys
import uuid
from collections.abc import Sequence
from typing import TYPE_CHECKING

import cfsim
from cfsim.errors import InputError, RunStopped
from cfsim.running.jobs.job import Job, Outcome, Outcomes
from cfsim.running.jobs.progress import Status, Tell, reporting
from cfsim.running.jobs.shipping import packed

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 5


def _run_on_cluster(job: bytes, version: str, place: int, topic: str) -> Outcome:
    from distributed import get_worker

    if version != cfsim.__version__:
        raise InputError(f"a worker has cfsim {cfsim.__version__}, but this is {version}")
    with reporting(place, lambda status: get_worker().log_event(topic, [*status])) as progress:
        return pickle.loads(job).run_remotely(progress)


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


def on_cluster(jobs: Sequence[Job], client: "Client", tell: Tell) -> Outcomes:
    """Dask itself runs a dead worker's job again elsewhere."""
    from distributed import KilledWorker, as_completed
    from distributed.client import CancelledError

    if not client.nthreads():
        print("The scheduler has no workers yet. Waiting for some.", file=sys.stderr)
    topic = f"cfsim-{uuid.uuid4().hex}"
    client.subscribe_topic(topic, lambda event: tell(Status(*event[1])))
    waiting, running = enumerate(jobs), as_completed(loop=client.loop)
    sent: dict[object, int] = {}
    try:
        while True:
            # Enough to let a cluster grow, and few enough to keep large drops off the scheduler.
            room = max(4 * size(client), 64) - len(sent)
            for place, job in itertools.islice(waiting, max(room, 0)):
                arguments = packed(job), cfsim.__version__, place, topic
                future = client.submit(_run_on_cluster, *arguments, pure=False)
                sent[future.key] = place
                running.add(future)
            if not sent:
                return
            future = next(running)
            yield sent.pop(future.key), future.result()
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise RunStopped(f"the cluster could not finish a drop: {error!r:.300}") from None
