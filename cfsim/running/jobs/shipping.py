"""Pickle a job, including the user's own functions, so that another process can run it."""

from dataclasses import replace

from cfsim.errors import InputError
from cfsim.running.jobs.job import Job
from cfsim.running.jobs.pickling import PICKLING_ERRORS, ByValuePickler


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
