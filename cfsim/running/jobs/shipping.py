"""Pickle a job, including the user's own functions, so that another process can run it."""

import io
import marshal
import pickle
from dataclasses import replace
from types import CodeType
from typing import Any

import cloudpickle

from cfsim.errors import InputError
from cfsim.running.jobs.job import Job

PICKLING_ERRORS = (pickle.PicklingError, TypeError, ValueError, RuntimeError)


class ByValuePickler(cloudpickle.Pickler):
    """A pickler that stores the code of the user's functions and classes, and not just their names.

    It also lists in `visited` every object that it pickled, other than plain containers.
    """

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self.visited: list[Any] = []
        super().__init__(self.file)

    def reducer_override(self, value: object) -> Any:
        # cloudpickle would drop a code object's file name, which error messages need.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        self.visited.append(value)
        return super().reducer_override(value)

    def pack(self, value: object) -> bytes:
        """Pickle a value, and return the bytes."""
        self.dump(value)
        return self.file.getvalue()


def pickled_for_worker(job: Job) -> bytes:
    """Pickle a job for a worker, with the code of any functions from the user's scenario file.

    The worker then need not run that file. If the scenario has a list of drops, only the job's own
    drop is included.
    """
    drops = job.scenario.deployment
    if isinstance(drops, tuple):
        job = replace(job, scenario=job.scenario.model_copy(update={"deployment": drops[job.drop]}))
    try:
        return ByValuePickler().pack(job)
    except PICKLING_ERRORS as error:
        raise InputError(f"a plug-in cannot be sent to workers ({error}). Use --jobs 1") from None


def can_be_pickled(job: Job) -> bool:
    """Return True if the job and all of its plug-ins can be sent to another process."""
    try:
        pickled_for_worker(job)
    except InputError:
        return False
    return True
