"""Progress reports from a job, in a form that can be sent from any process."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from cfsim.compiled import while_compiling
from cfsim.network.simulate import Progress

REPORT_INTERVAL_S = 0.2


class JobStatus(NamedTuple):
    """One progress report: which job sent it, that job's stage, and how many blocks it has done."""

    job: int  # the job's index in the list of jobs that are being run
    stage: str
    blocks: int


StatusCallback = Callable[[JobStatus], None]


@contextmanager
def reporting(job: int, on_status: StatusCallback) -> Iterator[Progress]:
    """Provide the progress callback for the job with this index, which forwards to `on_status`.

    A change of stage is forwarded at once, and so is the start of a Numba compilation. Block counts
    are forwarded only a few times a second.
    """
    last_status = JobStatus(job, "preparing", 0)
    last_sent_s = -math.inf

    def progress(stage: str, blocks: int) -> None:
        nonlocal last_status, last_sent_s
        if stage != last_status.stage or time.monotonic() - last_sent_s > REPORT_INTERVAL_S:
            last_status = JobStatus(job, stage, blocks)
            last_sent_s = time.monotonic()
            on_status(last_status)

    on_status(last_status)
    with while_compiling(lambda: progress("compiling", last_status.blocks)):
        yield progress
