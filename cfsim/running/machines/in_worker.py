"""What happens inside a worker on this machine.

This file imports little, so that `start` has run before the first job brings in the libraries.
"""

import os
import pickle
import signal
import threading
import time
from multiprocessing.queues import SimpleQueue
from typing import TYPE_CHECKING

from cfsim.running.machines.garbage import scan_rarely

if TYPE_CHECKING:
    from cfsim.running.jobs.job import Outcome
    from cfsim.running.jobs.progress import Status

_to_parent: "SimpleQueue[Status]"


def start(parent: int, news: "SimpleQueue[Status]") -> None:
    """A worker ends with its parent, even one that was killed outright."""
    global _to_parent
    _to_parent = news
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    scan_rarely()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def run(job: bytes, place: int) -> "Outcome":
    from cfsim.running.jobs.progress import reporting

    with reporting(place, _to_parent.put) as progress:
        return pickle.loads(job).run(progress)
