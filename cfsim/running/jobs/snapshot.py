"""Save the state of a scenario's plug-ins before a run, so that every drop starts from it."""

import pickle
import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from cfsim.running.jobs.pickling import PICKLING_ERRORS, ByValuePickler
from cfsim.scenario.fingerprint import NoFingerprint, fingerprint
from cfsim.scenario.libraries import is_library
from cfsim.scenario.scenario import Scenario

# The options of a `Scenario` that may hold a user's own functions or objects.
PLUGIN_OPTIONS = (
    "pilots", "serves", "power_control", "downlink_power", "estimator", "receivers", "fronthauls",
)  # fmt: skip
RANDOM_GENERATORS = np.random.BitGenerator, np.random.RandomState, random.Random


class PluginSnapshot:
    """The saved state of the plug-ins in the named options of a scenario.

    The deployment is saved too if it has a user's function. A drop can then run on fresh copies of
    the plug-ins, or on the originals with their state restored. If the options cannot be pickled,
    nothing is saved, and every drop uses the originals as they are.
    """

    def __init__(self, scenario: Scenario, *options: str) -> None:
        deployment = scenario.deployment
        if callable(deployment) or callable(getattr(deployment, "path_loss", None)):
            options += ("deployment",)
        self.scenario = scenario
        self.options = {name: getattr(scenario, name) for name in options}
        pickler = ByValuePickler()
        try:
            self.pickled = pickler.pack(self.options)
            visited = pickler.visited
        except PICKLING_ERRORS:
            self.pickled = pickle.dumps({})
            visited = []
        self.classes = [(value, dict(vars(value))) for value in visited if isinstance(value, type)]
        self.objects = [(value, dict(vars(value))) for value in visited if _is_plugin_object(value)]
        self.generators: list[Any] = [
            (value, value.__getstate__())
            for value in visited
            if isinstance(value, RANDOM_GENERATORS)
        ]

    @contextmanager
    def copy(self) -> Iterator[Scenario]:
        """Provide the scenario with fresh copies of its plug-ins, just as a worker would get it."""
        try:
            yield self.scenario.model_copy(update=pickle.loads(self.pickled))
        finally:
            # Unpickling put copies of the methods, with copied globals, into the user's own
            # classes. The original methods are put back.
            for cls, members in self.classes:
                for name, member in members.items():
                    if vars(cls).get(name) is not member:
                        setattr(cls, name, member)

    def restore_generators(self) -> None:
        """Reset the random generators that the plug-ins hold to their saved states."""
        for generator, state in self.generators:
            generator.__setstate__(state)

    def restore_attributes(self) -> None:
        """Reset the attributes of the user's plug-in objects to the saved values.

        The reset is shallow: changes that a plug-in made inside a list, dict or array remain.
        """
        for plugin, attributes in self.objects:
            vars(plugin).clear()
            vars(plugin).update(attributes)

    def current_digests(self) -> dict[str, str]:
        """Hash each option's code and data as they are now, skipping any that cannot be hashed."""
        digests = {}
        for name, option in self.options.items():
            with suppress(NoFingerprint):
                digests[name] = fingerprint(option)
        return digests


def _is_plugin_object(value: object) -> bool:
    """Return True for a callable or a codec that is an instance of a user's own class."""
    if isinstance(value, type) or is_library(type(value).__module__):
        return False
    return hasattr(value, "__dict__") and (callable(value) or hasattr(value, "quantise"))
