"""Getting a scenario, with its users' functions, into another process."""

import io
import marshal
import pickle
from dataclasses import replace
from types import CodeType
from typing import Any

import cloudpickle

from cfsim.errors import InputError
from cfsim.running.jobs.job import Job

UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError, RuntimeError)


class Packer(cloudpickle.Pickler):
    """Pickles by value. `met` gets the objects that went in, other than plain containers."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self.met: list[Any] = []
        super().__init__(self.file)

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the file name, which errors give
            return marshal.loads, (marshal.dumps(value),)
        self.met.append(value)
        return super().reducer_override(value)

    def pack(self, value: object) -> bytes:
        self.dump(value)
        return self.file.getvalue()


def packed(job: Job) -> bytes:
    """Pickled by value, so that a scenario file's functions work where it was never run."""
    drops = job.scenario.deployment
    if isinstance(drops, tuple):
        job = replace(job, scenario=job.scenario.model_copy(update={"deployment": drops[job.drop]}))
    try:
        return Packer().pack(job)
    except UNPICKLABLE as error:
        raise InputError(f"a plug-in cannot be sent to workers ({error}). Use --jobs 1") from None


def can_travel(job: Job) -> bool:
    try:
        packed(job)
    except InputError:
        return False
    return True
