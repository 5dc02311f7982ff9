"""How a job says how far it is, from whichever process it runs in."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from cfsim.compiled import while_compiling
from cfsim.network.simulate import Progress

EVERY_S = 0.2


class Status(NamedTuple):
    job: int  # its place in the run's list
    stage: str
    blocks: int  # that are done


Tell = Callable[[Status], None]


@contextmanager
def reporting(job: int, tell: Tell) -> Iterator[Progress]:
    """What to give the job. It passes on each new stage, and a few counts a second."""
    last, last_s = Status(job, "preparing", 0), -math.inf

    def progress(stage: str, blocks: int) -> None:
        nonlocal last, last_s
        if stage != last.stage or time.monotonic() - last_s > EVERY_S:
            last, last_s = Status(job, stage, blocks), time.monotonic()
            tell(last)

    tell(last)
    with while_compiling(lambda: progress("compiling", last.blocks)):
        yield progress
