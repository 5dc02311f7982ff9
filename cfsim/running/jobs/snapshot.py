"""A scenario's plug-ins as they were before the run, so that each drop can start from there."""

import pickle
import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from cfsim.running.jobs.shipping import UNPICKLABLE, Packer
from cfsim.scenario.fingerprint import CannotTell, fingerprint
from cfsim.scenario.libraries import is_library
from cfsim.scenario.scenario import Scenario

PLUGINS = (
    "pilots", "serves", "power_control", "downlink_power", "estimator", "receivers", "fronthauls",
)  # fmt: skip
GENERATORS = np.random.BitGenerator, np.random.RandomState, random.Random


class Snapshot:
    """Of some of a scenario's options. If they cannot be pickled, they are left as they are."""

    def __init__(self, scenario: Scenario, *options: str) -> None:
        deployment = scenario.deployment
        if callable(deployment) or callable(getattr(deployment, "path_loss", None)):
            options += ("deployment",)
        self.scenario, self.options = scenario, {name: getattr(scenario, name) for name in options}
        packer = Packer()
        try:
            self.pickled, met = packer.pack(self.options), packer.met
        except UNPICKLABLE:
            self.pickled, met = pickle.dumps({}), []
        self.classes = [(one, dict(vars(one))) for one in met if isinstance(one, type)]
        self.objects = [(one, dict(vars(one))) for one in met if _is_plugin_object(one)]
        self.generators: list[Any] = [
            (one, one.__getstate__()) for one in met if isinstance(one, GENERATORS)
        ]

    @contextmanager
    def copy(self) -> Iterator[Scenario]:
        """The scenario with copies of those options, just as a worker would get them."""
        try:
            yield self.scenario.model_copy(update=pickle.loads(self.pickled))
        finally:
            # cloudpickle has put copies of the methods, with their globals, in the user's classes.
            for kind, members in self.classes:
                for name, member in members.items():
                    if vars(kind).get(name) is not member:
                        setattr(kind, name, member)

    def rewind_generators(self) -> None:
        for generator, state in self.generators:
            generator.__setstate__(state)

    def rewind_attributes(self) -> None:
        """What a plug-in has put into a list, a dict or an array stays there."""
        for plugin, attributes in self.objects:
            vars(plugin).clear()
            vars(plugin).update(attributes)

    def digests(self) -> dict[str, str]:
        """Of the options that can have one."""
        found = {}
        for name, option in self.options.items():
            with suppress(CannotTell):
                found[name] = fingerprint(option)
        return found


def _is_plugin_object(value: object) -> bool:
    if isinstance(value, type) or is_library(type(value).__module__):
        return False
    return hasattr(value, "__dict__") and (callable(value) or hasattr(value, "quantise"))
