"""The topologies that cfsim lays out itself: stars, stripes, rings and trees."""

import difflib
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import networkx as nx
import numpy as np
from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError, unknown
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.topologies.cabling import short_route, split_into_groups
from cfsim.fronthaul.topologies.floor import TIE_M, Floor
from cfsim.fronthaul.topologies.regrouping import shortened
from cfsim.fronthaul.topologies.topology import Fronthaul, ap_positions, node_name
from cfsim.settings import Count, Several, Whole, as_array

Edges = Iterator[tuple[str, str]]
SHORTEST = "shortest"
# Users may give a single chain without an outer list, and a type checker must accept that.
if TYPE_CHECKING:
    Chains = Sequence[Any]
else:
    Chains = Several[Several[Whole | str]]


class ApsToCable(NamedTuple):
    """The positions and names of all the APs that are to be cabled, and the floor they are on.

    The methods take `members`, which holds the indices of a group of these APs.
    """

    xyz: np.ndarray
    nodes: dict[str, str]  # each AP's node, such as "ap3", by the user's name for the AP
    floor: Floor

    def middle(self, members: np.ndarray | list[int]) -> np.ndarray:
        """Return the (x, y, z) for a CPU in the middle of a group of APs, inside the outline."""
        return self.with_height(self.floor.nearest_inside(self.xyz[members, :2].mean(axis=0)))

    def with_height(self, xy: np.ndarray) -> np.ndarray:
        """Extend a CPU's (x, y) to (x, y, z), with the height of the AP that is nearest to it."""
        return np.append(xy, self.floor.nearest_heights(xy, self.xyz)[0])

    def split(self, members: np.ndarray, groups: int) -> list[np.ndarray]:
        """Split a group of APs into smaller, compact groups of nearly equal size."""
        return [members[part] for part in split_into_groups(self.xyz[members], groups, self.floor)]

    def route(self, members: np.ndarray, end: np.ndarray | None, closed: bool = False) -> list[int]:
        """Order a group of APs along a short cable that ends near `end`, or a ring if `closed`."""
        return members[short_route(self.xyz[members], end, self.floor, closed)].tolist()

    def shorten(
        self, chains: list[list[int]], cpu_xyz: np.ndarray | None, closed: bool = False
    ) -> list[list[int]]:
        """Move APs within and between a CPU's stripes, or `closed` rings, to save cable.

        A CPU with no `cpu_xyz` will stand among the APs that are cabled to it. It moves as they
        change, so the search is repeated for as long as the total length falls.
        """

        def cpu_for(chains: list[list[int]]) -> np.ndarray:
            ends = [chain[-1] for chain in chains]
            if closed:
                ends += [chain[0] for chain in chains]
            return self.middle(ends) if cpu_xyz is None else cpu_xyz

        def length_m(chains: list[list[int]]) -> float:
            cpu = cpu_for(chains)
            start = [cpu] if closed else []
            ways = [[*start, *self.xyz[chain], cpu] for chain in chains]
            cables = [cable for way in ways for cable in itertools.pairwise(way)]
            return sum(self.floor.lengths(a[None], b[None]).item() for a, b in cables)

        while True:
            shorter = shortened(chains, self.xyz, cpu_for(chains), self.floor, closed)
            if length_m(shorter) > length_m(chains) - TIE_M:
                return chains
            chains = shorter


class Planned(Fronthaul):
    """The base class of the topologies whose cables cfsim lays out itself.

    The APs are divided among the CPUs, which form a full mesh.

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
    def _check_cpu_xy(cls, value: Any) -> np.ndarray | None:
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

    def _connect(self, graph: nx.Graph, ap_nodes: dict[str, str]) -> None:
        aps = ApsToCable(ap_positions(graph), ap_nodes, graph.graph["floor"])
        ap_count = len(aps.xyz)
        has_positions = graph.nodes["ap0"]["xy"] is not None
        if self.cpus > ap_count:
            raise InputError(f"{self.cpus} CPUs are more than the {ap_count} APs")
        given_xyz = None
        if self.cpu_xy is not None:
            given_xyz = np.array([aps.with_height(xy) for xy in self.cpu_xy])
        if given_xyz is not None and has_positions:
            nearest_cpu = aps.floor.lengths(given_xyz, aps.xyz).argmin(axis=0)
            groups = [np.flatnonzero(nearest_cpu == cpu) for cpu in range(self.cpus)]
        else:
            groups = aps.split(np.arange(ap_count), self.cpus)
        cpus = [f"cpu{index}" for index in range(self.cpus)]
        for index, (cpu, members) in enumerate(zip(cpus, groups)):
            cpu_xyz = None if given_xyz is None else given_xyz[index]
            edges = list(self._edges(cpu, members, aps, cpu_xyz)) if len(members) else []
            if cpu_xyz is None:
                cpu_xyz = self._place_cpu(edges, members, aps)
            graph.add_node(cpu, role="cpu", xy=cpu_xyz[:2] if has_positions else None)
            graph.add_edges_from(edges)
        if self.cooperate:
            graph.add_edges_from(itertools.combinations(cpus, 2), link=self.backhaul or self.link)

    def _edges(
        self, cpu: str, members: np.ndarray, aps: ApsToCable, cpu_xyz: np.ndarray | None
    ) -> Edges:
        """Yield the cables that join a CPU to its APs, each as (far node, node nearer the CPU).

        `members` has the indices of its APs. `cpu_xyz` is None unless the user placed the CPU.
        """
        raise NotImplementedError

    def _place_cpu(
        self, edges: list[tuple[str, str]], members: np.ndarray, aps: ApsToCable
    ) -> np.ndarray:
        """Return a CPU's default position: the middle of the APs that are cabled directly to it."""
        neighbours = [ap for ap, parent in edges if parent.startswith("cpu")]
        return aps.middle([int(ap.removeprefix("ap")) for ap in neighbours])


def fixed_order(fronthaul: Fronthaul) -> Any:
    """Return the APs that the user listed for a stripe or a ring, or None if cfsim orders them."""
    order = getattr(fronthaul, "order", None)
    return None if order == SHORTEST else order


def _shortest_as_typed(value: Any) -> Any:
    """Accept the word "shortest" in any letter case, and refuse a misspelling of it."""
    if isinstance(value, str) and difflib.get_close_matches(value.lower(), [SHORTEST]):
        if value.lower() != SHORTEST:
            raise unknown("word for an order", value, [SHORTEST])
        return SHORTEST
    return value


def _chain(order: Sequence[int], cpu: str) -> Edges:
    """Return the cables that join these APs in series, and the last AP to the CPU."""
    return itertools.pairwise([*(f"ap{ap}" for ap in order), cpu])


def _ap_indices(order: Any, ap_nodes: dict[str, str]) -> list[int]:
    """Convert a user's list of APs, each given by its index or by its name, to indices."""
    nodes = [f"ap{ap}" if isinstance(ap, int) else node_name(ap, ap_nodes) for ap in order]
    for given, node in zip(order, nodes):
        if not re.fullmatch(r"(ap)?-?\d+", node):
            raise unknown("AP in order", given, ap_nodes or ["ap0", "ap1"])
    return [int(node.removeprefix("ap")) for node in nodes]


def _check_order(chains: Sequence[Sequence[int]], aps: int, cpus: int) -> None:
    """Raise InputError unless there is one CPU, and the chains list each AP exactly once."""
    if cpus > 1:
        raise InputError("order is for one CPU. For several, give the cables as a Graph")
    listed = [ap for chain in chains for ap in chain]
    faults = {
        "leaves out": set(range(aps)) - set(listed),
        "repeats": {a for a, b in itertools.pairwise(sorted(listed)) if a == b},
        "has the unknown": set(listed) - set(range(aps)),
    }
    for fault, faulty_aps in faults.items():
        if faulty_aps:
            raise InputError(
                f"order must list each AP from 0 to {aps - 1} once, but {fault} ap{min(faulty_aps)}"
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

    def _edges(
        self, cpu: str, members: np.ndarray, aps: ApsToCable, cpu_xyz: np.ndarray | None
    ) -> Edges:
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
            None finds a short route for each stripe. "shortest" also moves
            APs between the stripes, which saves more cable.

    Example:
        >>> from cfsim import Link, Stripe
        >>> stripe = Stripe(link=Link(rate_bps=25e9), deadline_s=100e-6)
        >>> two = Stripe(order=[[0, 1, 2], [5, 4, 3]])
    """

    stripes: Count = 1
    order: Chains | Literal["shortest"] | None = None

    @field_validator("order", mode="before")
    @classmethod
    def _accept_one_chain(cls, value: Any) -> Any:
        if _shortest_as_typed(value) is SHORTEST:
            return SHORTEST
        if isinstance(value, Sequence | np.ndarray) and len(value) and np.isscalar(value[0]):
            return [list(value)]
        return value

    def _edges(
        self, cpu: str, members: np.ndarray, aps: ApsToCable, cpu_xyz: np.ndarray | None
    ) -> Edges:
        if (order := fixed_order(self)) is not None:
            chains = [_ap_indices(chain, aps.nodes) for chain in order]
            _check_order(chains, len(aps.xyz), self.cpus)
            if "stripes" in self.model_fields_set and self.stripes != len(chains):
                raise InputError(f"stripes is {self.stripes}, but order holds {len(chains)}")
        elif self.stripes > len(members):
            raise InputError(f"{self.stripes} stripes are more than {cpu}'s {len(members)} APs")
        else:
            end = aps.middle(members) if cpu_xyz is None and self.stripes > 1 else cpu_xyz
            chains = [aps.route(group, end) for group in aps.split(members, self.stripes)]
            if self.order == SHORTEST:
                chains = aps.shorten(chains, cpu_xyz)
        return (edge for chain in chains for edge in _chain(chain, cpu))


class Ring(Planned):
    """A stripe with both ends at the CPU, so that it survives a cut.

    Each AP sends the shorter way round the ring, unless that way is down.

    The options that it shares with other topologies are link, deadline_s,
    pipelined, ap_processing_s, switch_processing_s, cpu_processing_s, outages,
    reroute_s, cooperate, cpus, cpu_xy and backhaul.

    Args:
        order: the APs' indices or names, round the ring. It is for one CPU
            only. None finds a short route for each ring. "shortest" also moves
            APs between the rings, which saves more cable.
        rings: how many rings each CPU has.

    Example:
        >>> from cfsim import Outage, Ring
        >>> ring = Ring(order=[0, 1, 3, 2], outages=[Outage(("ap1", "ap3"))])
    """

    order: Several[Whole | str] | Literal["shortest"] | None = None
    rings: Count = 1
    added_later = (*Planned.added_later, "rings")
    _accept_shortest = field_validator("order", mode="before")(_shortest_as_typed)

    @model_validator(mode="after")
    def _check_order_is_for_one_ring(self) -> "Ring":
        if fixed_order(self) is not None and self.rings > 1:
            raise InputError("order is for one ring. For several, give the cables as a Graph")
        return self

    def _edges(
        self, cpu: str, members: np.ndarray, aps: ApsToCable, cpu_xyz: np.ndarray | None
    ) -> Edges:
        if (order := fixed_order(self)) is not None:
            rings = [_ap_indices(order, aps.nodes)]
            _check_order(rings, len(aps.xyz), self.cpus)
        elif self.rings > 1 and 2 * self.rings > len(members):
            raise InputError(
                f"{self.rings} rings need two APs each, but {cpu} has only {len(members)}"
            )
        else:
            end = aps.middle(members) if cpu_xyz is None and self.rings > 1 else cpu_xyz
            rings = [aps.route(group, end, closed=True) for group in aps.split(members, self.rings)]
            if self.order == SHORTEST:
                rings = aps.shorten(rings, cpu_xyz, closed=True)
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

    def _edges(
        self, cpu: str, members: np.ndarray, aps: ApsToCable, cpu_xyz: np.ndarray | None
    ) -> Edges:
        if cpu_xyz is None:
            cpu_xyz = aps.middle(members)
        # Each entry has a node, its position, and the APs that are still to be cabled below it.
        queue = deque([(cpu, cpu_xyz, members)])
        while queue:
            parent, parent_xyz, group = queue.popleft()
            for branch in aps.split(group, min(self.branches, len(group))):
                head = branch[aps.floor.lengths(parent_xyz[None], aps.xyz[branch]).argmin()]
                yield f"ap{head}", parent
                if len(branch) > 1:
                    queue.append((f"ap{head}", aps.xyz[head], np.setdiff1d(branch, head)))

    def _place_cpu(
        self, edges: list[tuple[str, str]], members: np.ndarray, aps: ApsToCable
    ) -> np.ndarray:
        return aps.middle(members)
