"""The functions that run inside a worker process on this machine.

This module imports little, so that `start` has run before the first job imports the libraries.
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
    from cfsim.running.jobs.progress import JobStatus

_status_queue: "SimpleQueue[JobStatus]"


def start(parent_pid: int, status_queue: "SimpleQueue[JobStatus]") -> None:
    """Set up a new worker to report progress to its parent process, and to leave Ctrl-C to it.

    On POSIX systems the worker also exits when its parent ends, even if that was killed outright.
    """
    global _status_queue
    _status_queue = status_queue
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    scan_rarely()

    def exit_with_parent() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()


def run(pickled_job: bytes, index: int) -> "Outcome":
    """Unpickle and run one job. `index` identifies the job in its progress reports."""
    from cfsim.running.jobs.progress import reporting

    with reporting(index, _status_queue.put) as progress:
        return pickle.loads(pickled_job).run(progress)
