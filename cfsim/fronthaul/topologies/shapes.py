"""The topologies that cfsim lays out itself: stars, stripes, rings and trees."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import numpy as np
from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError, unknown
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.topologies.cabling import short_route, split
from cfsim.fronthaul.topologies.floor import Floor
from cfsim.fronthaul.topologies.topology import Fronthaul, ap_positions, node_name
from cfsim.settings import Count, Several, Whole, as_array

Edges = Iterator[tuple[str, str]]
Names = dict[str, str]  # each AP's node, by the user's name for it
Place = np.ndarray | None  # the CPU's (x, y, z), if the user placed it
# A single chain may be given bare, which a checker must not mark as wrong.
if TYPE_CHECKING:
    Chains = Sequence[Any]
else:
    Chains = Several[Several[Whole | str]]


class Aps(NamedTuple):
    """All the APs that are to be cabled."""

    xyz: np.ndarray
    names: Names
    floor: Floor

    def middle(self, members: np.ndarray | list[int]) -> np.ndarray:
        return self.with_height(self.floor.nearest_inside(self.xyz[members, :2].mean(axis=0)))

    def with_height(self, xy: np.ndarray) -> np.ndarray:
        """Where a CPU at (x, y) stands: at the height of the AP that is nearest to it."""
        return np.append(xy, self.floor.nearest_heights(xy, self.xyz)[0])

    def split(self, members: np.ndarray, parts: int) -> list[np.ndarray]:
        return [members[part] for part in split(self.xyz[members], parts, self.floor)]

    def route(self, members: np.ndarray, end: Place, closed: bool = False) -> list[int]:
        return members[short_route(self.xyz[members], end, self.floor, closed)].tolist()


class Planned(Fronthaul):
    """A topology that cfsim lays out.

    The APs are shared among the CPUs, which form a full mesh.

    Args:
        cpus: how many CPUs share the APs. `cpu_xy` sets it too.
        cpu_xy: the CPUs' positions in metres, as rows of (x, y). None puts
            each in the middle of the APs that are cabled to it, or of all its
            APs in a `Tree`. A CPU is at the height of the AP nearest to it.
        backhaul: the `Link` of the full mesh between CPUs. None means `link`.
    """

    cpus: Count = Field(default=1, le=100)
    cpu_xy: Any = None
    backhaul: Link | None = None

    @field_validator("cpu_xy")
    @classmethod
    def _positions(cls, value: Any) -> np.ndarray | None:
        if value is None:
            return None
        return as_array("cpu_xy", np.atleast_2d(as_array("cpu_xy", value)), (None, 2))

    @model_validator(mode="after")
    def _count_cpus(self) -> "Planned":
        if self.cpu_xy is not None:
            if "cpus" in self.model_fields_set and self.cpus != len(self.cpu_xy):
                raise InputError(f"cpus is {self.cpus}, but cpu_xy has {len(self.cpu_xy)} rows")
            self.__dict__["cpus"] = len(self.cpu_xy)
        return self

    def _connect(self, graph: nx.Graph, aliases: dict[str, str]) -> None:
        placed, xyz = graph.nodes["ap0"]["xy"] is not None, ap_positions(graph)
        aps = Aps(xyz, aliases, graph.graph["floor"])
        if self.cpus > len(xyz):
            raise InputError(f"{self.cpus} CPUs are more than the {len(xyz)} APs")
        cpu_xyz = None if self.cpu_xy is None else np.array(list(map(aps.with_height, self.cpu_xy)))
        if cpu_xyz is not None and placed:
            nearest = aps.floor.lengths(cpu_xyz, xyz).argmin(axis=0)
            groups = [np.flatnonzero(nearest == cpu) for cpu in range(self.cpus)]
        else:
            groups = aps.split(np.arange(len(xyz)), self.cpus)
        cpus = [f"cpu{index}" for index in range(self.cpus)]
        for index, (cpu, members) in enumerate(zip(cpus, groups)):
            given = None if cpu_xyz is None else cpu_xyz[index]
            edges = list(self._edges(cpu, members, aps, given)) if len(members) else []
            place = self._cpu_place(edges, members, aps) if given is None else given
            graph.add_node(cpu, role="cpu", xy=place[:2] if placed else None)
            graph.add_edges_from(edges)
        if self.cooperate:
            graph.add_edges_from(itertools.combinations(cpus, 2), link=self.backhaul or self.link)

    def _edges(self, cpu: str, members: np.ndarray, aps: Aps, end: Place) -> Edges:
        raise NotImplementedError

    def _cpu_place(self, edges: list[tuple[str, str]], members: np.ndarray, aps: Aps) -> np.ndarray:
        """The middle of the APs that are cabled straight to the CPU."""
        return aps.middle([int(ap[2:]) for ap, other in edges if other.startswith("cpu")])


def _chain(order: Sequence[int], cpu: str) -> Edges:
    return itertools.pairwise([*(f"ap{ap}" for ap in order), cpu])


def _indices(order: Any, names: Names) -> list[int]:
    """An AP may be given by its index or by its name."""
    nodes = [f"ap{ap}" if isinstance(ap, int) else node_name(ap, names) for ap in order]
    for given, node in zip(order, nodes):
        if not re.fullmatch(r"(ap)?-?\d+", node):
            raise unknown("AP in order", given, names or ["ap0", "ap1"])
    return [int(node.removeprefix("ap")) for node in nodes]


def _check_order(chains: Sequence[Sequence[int]], aps: int, cpus: int) -> None:
    if cpus > 1:
        raise InputError("order is for one CPU. For several, give the cables as a Graph")
    listed = [ap for chain in chains for ap in chain]
    faults = {
        "leaves out": sorted(set(range(aps)) - set(listed)),
        "repeats": sorted({a for a, b in itertools.pairwise(sorted(listed)) if a == b}),
        "has the unknown": sorted(set(listed) - set(range(aps))),
    }
    for fault, found in faults.items():
        if found:
            raise InputError(
                f"order must list each AP from 0 to {aps - 1} once, but {fault} ap{found[0]}"
            )


class Star(Planned):
    """A fronthaul in which each AP has its own cable to a CPU.

    The options that it shares with other topologies are link, deadline_s,
    pipelined, ap_processing_s, switch_processing_s, cpu_processing_s, outages,
    reroute_s, cooperate, cpus, cpu_xy and backhaul.

    Example:
        >>> from cfsim import Link, Star
        >>> star = Star(link=Link(rate_bps=10e9), cpus=2)
    """

    def _edges(self, cpu: str, members: np.ndarray, aps: Aps, end: Place) -> Edges:
        return ((f"ap{ap}", cpu) for ap in members)


class Stripe(Planned):
    """A fronthaul of APs in series, with the CPU at one end.

    The options that it shares with other topologies are link, deadline_s,
    pipelined, ap_processing_s, switch_processing_s, cpu_processing_s, outages,
    reroute_s, cooperate, cpus, cpu_xy and backhaul.

    Args:
        stripes: how many stripes each CPU has.
        order: the APs' indices or names, from the far end to the CPU, or a
            list of such lists for several stripes. It is for one CPU only.
            None finds a short route.

    Example:
        >>> from cfsim import Link, Stripe
        >>> stripe = Stripe(link=Link(rate_bps=25e9), deadline_s=100e-6)
        >>> two = Stripe(order=[[0, 1, 2], [5, 4, 3]])
    """

    stripes: Count = 1
    order: Chains | None = None

    @field_validator("order", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        if isinstance(value, Sequence | np.ndarray) and len(value) and np.isscalar(value[0]):
            return [list(value)]
        return value

    def _edges(self, cpu: str, members: np.ndarray, aps: Aps, end: Place) -> Edges:
        chains: Sequence[Sequence[int]]
        if self.order is not None:
            chains = [_indices(chain, aps.names) for chain in self.order]
            _check_order(chains, len(aps.xyz), self.cpus)
            if "stripes" in self.model_fields_set and self.stripes != len(chains):
                raise InputError(f"stripes is {self.stripes}, but order holds {len(chains)}")
        elif self.stripes > len(members):
            raise InputError(f"{self.stripes} stripes are more than {cpu}'s {len(members)} APs")
        else:
            if end is None and self.stripes > 1:
                end = aps.middle(members)
            chains = [aps.route(group, end) for group in aps.split(members, self.stripes)]
        return (edge for chain in chains for edge in _chain(chain, cpu))


class Ring(Planned):
    """A stripe with both ends at the CPU, so that it survives a cut.

    Each AP takes the shorter way that is up.

    The options that it shares with other topologies are link, deadline_s,
    pipelined, ap_processing_s, switch_processing_s, cpu_processing_s, outages,
    reroute_s, cooperate, cpus, cpu_xy and backhaul.

    Args:
        order: the APs' indices or names, round the ring. It is for one CPU
            only. None finds a short route.
        rings: how many rings each CPU has.

    Example:
        >>> from cfsim import Outage, Ring
        >>> ring = Ring(order=[0, 1, 3, 2], outages=[Outage(("ap1", "ap3"))])
    """

    order: Several[Whole | str] | None = None
    rings: Count = 1
    added_later = (*Planned.added_later, "rings")

    @model_validator(mode="after")
    def _one_order(self) -> "Ring":
        if self.order is not None and self.rings > 1:
            raise InputError("order is for one ring. For several, give the cables as a Graph")
        return self

    def _edges(self, cpu: str, members: np.ndarray, aps: Aps, end: Place) -> Edges:
        if self.order is not None:
            rings = [_indices(self.order, aps.names)]
            _check_order(rings, len(aps.xyz), self.cpus)
        elif self.rings > 1 and 2 * self.rings > len(members):
            raise InputError(
                f"{self.rings} rings need two APs each, but {cpu} has only {len(members)}"
            )
        else:
            if end is None and self.rings > 1:
                end = aps.middle(members)
            rings = [aps.route(group, end, closed=True) for group in aps.split(members, self.rings)]
        for ring in rings:
            yield f"ap{ring[0]}", cpu
            yield from _chain(ring, cpu)


class Tree(Planned):
    """A fronthaul that branches at the CPU, and again at each AP.

    The options that it shares with other topologies are link, deadline_s,
    pipelined, ap_processing_s, switch_processing_s, cpu_processing_s, outages,
    reroute_s, cooperate, cpus, cpu_xy and backhaul.

    Args:
        branches: the most APs that feed one node. Each is the head of a
            compact group.

    Example:
        >>> from cfsim import Link, Tree
        >>> tree = Tree(branches=3, link=Link(rate_bps=25e9))
    """

    branches: Count = 2

    def _edges(self, cpu: str, members: np.ndarray, aps: Aps, end: Place) -> Edges:
        waiting = [(cpu, aps.middle(members) if end is None else end, members)]
        for parent, place, group in waiting:
            for part in aps.split(group, min(self.branches, len(group))):
                head = part[aps.floor.lengths(place[None], aps.xyz[part]).argmin()]
                yield f"ap{head}", parent
                if len(part) > 1:
                    waiting.append((f"ap{head}", aps.xyz[head], np.setdiff1d(part, head)))

    def _cpu_place(self, edges: list[tuple[str, str]], members: np.ndarray, aps: Aps) -> np.ndarray:
        return aps.middle(members)
