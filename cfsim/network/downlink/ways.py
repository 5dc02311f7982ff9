"""The routes of a downlink: across from each CPU to the others, and down from each to its APs."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.bundle import Need
from cfsim.fronthaul.encoding import Scale
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.message import Route
from cfsim.fronthaul.routes import Down
from cfsim.network.duties import Duties


@dataclass(eq=False)
class Way(Route):
    """A route on which each of the `stops` keeps a part. The planner fills in the rest."""

    stops: dict[str, Need]
    hold_s: dict[str, float] = field(default_factory=dict)  # until when each node holds it
    trimmed: set[str] = field(default_factory=set)  # nodes beyond which APs are left out
    scale: Callable[[int], Scale] = field(init=False)  # for a codec, given whose part it has


class Ways(NamedTuple):
    """Each has one way for each CPU."""

    across: dict[str, Way]
    down: dict[str, Way]

    def all(self) -> list[Way]:
        return [*self.across.values(), *self.down.values()]


class Routing:
    """The ways of one routing period. They go down the tree that the uplink comes up."""

    def __init__(self, duties: Duties, down: Down) -> None:
        self.duties, self.router, self.down = duties, duties.router, down
        self.parent = self.router.parents(down)
        self.trees = {
            cpu: self.router.fan_out(cpu, duties.sources(cpu), down) for cpu in self.router.cpus
        }

    def to(self, aps: int) -> Ways:
        """For the APs in a bit mask."""
        return Ways({cpu: self._across(cpu, aps) for cpu in self.router.cpus}, self._down(aps))

    def need(self, aps: int) -> Need:
        serves = self.duties.serves
        return Need(np.asarray(serves[flags_of(aps, len(serves))].any(axis=0)), aps)

    def _across(self, origin: str, aps: int) -> Way:
        own = self.duties.needs[origin]

        def needs(groups: dict[str, list[str]]) -> dict[str, Need]:
            homed = {
                key: sum(map(self.duties.homed.__getitem__, cpus)) for key, cpus in groups.items()
            }
            found = {key: self.need(some & aps & own.aps) for key, some in homed.items()}
            return {key: Need(ues & own.ues, some) for key, (ues, some) in found.items() if some}

        hops = {node: needs(beyond) for node, beyond in self.trees[origin].items()}
        return Way(origin, aps & own.aps, hops, {}, needs({cpu: [cpu] for cpu in self.router.cpus}))

    def _down(self, aps: int) -> dict[str, Way]:
        duties = self.duties
        stops = {
            name: Need(duties.serves[bit.bit_length() - 1], bit)
            for name, bit in duties.own.items()
            if bit & aps
        }
        beyond, hops = dict(stops), defaultdict[str, dict[str, Need]](dict)
        for node, above in reversed(self.parent.items()):  # from the far ends towards the CPUs
            if node in beyond:
                need = hops[above][node] = beyond[node]
                other = beyond.get(above, need)
                beyond[above] = Need(need.ues | other.ues, need.aps | other.aps)
        # The CPUs' trees have no node in common, so they can share these.
        return {cpu: Way(cpu, aps & homed, hops, {}, stops) for cpu, homed in duties.homed.items()}
