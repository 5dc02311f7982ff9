"""Getting a scenario, with its users' functions, into another process."""

import pickle
from collections.abc import Callable
from dataclasses import replace

import cloudpickle

from cfsim.errors import InputError
from cfsim.running.job import Job
from cfsim.scenario.scenario import Scenario

UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError)
PLUGINS = "pilots", "power_control", "downlink_power", "estimator", "receivers", "fronthauls"


def packed(job: Job) -> bytes:
    """Pickled by value, so that a scenario file's functions work where it was never run."""
    drops = job.scenario.deployment
    if isinstance(drops, tuple):
        job = replace(job, scenario=job.scenario.model_copy(update={"deployment": drops[job.drop]}))
    try:
        return cloudpickle.dumps(job)
    except UNPICKLABLE as error:
        raise InputError(f"a plug-in cannot be sent to workers ({error}). Use --jobs 1") from None


def can_travel(job: Job) -> bool:
    try:
        packed(job)
    except InputError:
        return False
    return True


def copier(scenario: Scenario, *options: str) -> Callable[[], Scenario]:
    """Makes copies of some options as they are now, just as a worker would get them.

    So a plug-in's state cannot carry over from one drop to the next, on any number of workers.
    """
    deployment = scenario.deployment
    if callable(deployment) or callable(getattr(deployment, "path_loss", None)):
        options += ("deployment",)
    try:
        copied = cloudpickle.dumps({name: getattr(scenario, name) for name in options})
    except UNPICKLABLE:
        return lambda: scenario
    return lambda: scenario.model_copy(update=pickle.loads(copied))
