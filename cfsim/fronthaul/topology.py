"""Fronthauls. Each one only builds a graph, whose edges hold a `link` and a `length_m`."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError, unknown
from cfsim.fronthaul.cabling import short_route, split
from cfsim.fronthaul.link import Link
from cfsim.settings import Count, NonNegative, Positive, Settings, Whole, as_array

Edges = Iterator[tuple[str, str]]


class Outage(Settings):
    """A node, or the link between two nodes, is down. Times count from block 0's start."""

    where: str | tuple[str, str]
    start_s: NonNegative = 0.0
    end_s: Positive | None = None

    def __init__(self, where: str | tuple[str, str], **options: Any) -> None:
        super().__init__(where=where, **options)

    @model_validator(mode="after")
    def _ends_after_start(self) -> "Outage":
        if self.end_s is not None and self.end_s <= self.start_s:
            raise InputError("end_s must come after start_s")
        return self


class Fronthaul(Settings):
    """The options that every topology has."""

    link: Link = Link()
    deadline_s: NonNegative | None = None
    pipelined: bool = False
    ap_processing_s: NonNegative = 0.0
    cpu_processing_s: NonNegative = 0.0
    outages: tuple[Outage, ...] = ()
    reroute_s: NonNegative = 0.0
    cooperate: bool = True

    def build(
        self, aps: int, ap_xy: np.ndarray | None, ap_names: Sequence[str] | None = None
    ) -> nx.Graph:
        """The graph for these APs. Nodes have a `role`, and an `xy` that may be None.

        graph.graph["outages"] lists (where, start_s, end_s), with the graph's own node names.
        """
        graph = nx.Graph()
        for ap in range(aps):
            graph.add_node(f"ap{ap}", role="ap", xy=None if ap_xy is None else ap_xy[ap])
        aliases = {name: f"ap{ap}" for ap, name in enumerate(ap_names or ())}
        self._connect(graph, aliases)
        for a, b, edge in graph.edges(data=True):
            ends = graph.nodes[a]["xy"], graph.nodes[b]["xy"]
            placed = all(end is not None for end in ends)
            edge.setdefault("length_m", math.dist(*ends) if placed else 0.0)
            edge.setdefault("link", self.link)
        graph.graph["outages"] = [_locate(outage, graph, aliases) for outage in self.outages]
        return graph

    def _connect(self, graph: nx.Graph, aliases: dict[str, str]) -> None:
        raise InputError("use Star, Stripe, Ring, Tree or Graph as a fronthaul")


def _node_name(name: object, aliases: dict[str, str]) -> str:
    """A user's name for a node, as the graph spells it. The APs' own names come first."""
    text = str(name).strip()
    if text in aliases:
        return aliases[text]
    match = re.fullmatch(r"(ap|cpu)[ _-]?(\d{0,9})", text.lower())
    own = f"{match[1]}{int(match[2] or 0)}" if match and match[0] != "ap" else None
    alike = [alias for alias in aliases if alias.casefold() == text.casefold()]
    if len(alike) > 1 or (alike and own not in (None, aliases[alike[0]])):
        raise InputError(
            f"{text!r} is ambiguous, since {aliases[alike[0]]} is named {alike[0]!r}. "
            "Spell the APs' names as their positions do"
        )
    return aliases[alike[0]] if alike else own or text


def _locate(outage: Outage, graph: nx.Graph, aliases: dict[str, str]) -> tuple:
    given = [outage.where] if isinstance(outage.where, str) else outage.where
    names = [_node_name(name, aliases) for name in given]
    for name in names:
        if name not in graph:
            raise unknown("node in an Outage", name, graph)
    if len(names) == 2 and not graph.has_edge(*names):
        raise InputError(
            f"an Outage names the link {names[0]} - {names[1]}, but {names[0]} is only linked to "
            + ", ".join(itertools.islice(graph[names[0]], 10))
        )
    if len(names) == 1 and graph.nodes[names[0]]["role"] == "cpu":
        raise InputError(f"an Outage takes down an AP, a switch or a link, not the CPU {names[0]}")
    where = names[0] if len(names) == 1 else frozenset(names)
    return where, outage.start_s, math.inf if outage.end_s is None else outage.end_s


class Planned(Fronthaul):
    """A topology that cfsim lays out: APs are shared among the CPUs, which form a full mesh."""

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
        places = [xy for _, xy in graph.nodes(data="xy")]
        placed = places[0] is not None
        xy = np.array(places) if placed else np.zeros((len(places), 2))
        if self.cpus > len(xy):
            raise InputError(f"{self.cpus} CPUs are more than the {len(xy)} APs")
        if self.cpu_xy is not None and placed:
            nearest = np.linalg.norm(xy[:, None] - self.cpu_xy, axis=2).argmin(axis=1)
            groups = [np.flatnonzero(nearest == cpu) for cpu in range(self.cpus)]
        else:
            groups = split(xy, self.cpus)
        cpus = [f"cpu{index}" for index in range(self.cpus)]
        for index, (cpu, members) in enumerate(zip(cpus, groups)):
            given = None if self.cpu_xy is None else self.cpu_xy[index]
            edges = list(self._edges(cpu, members, xy, given)) if len(members) else []
            place = self._cpu_place(edges, members, xy) if given is None else given
            graph.add_node(cpu, role="cpu", xy=place if placed else None)
            graph.add_edges_from(edges)
        if self.cooperate:
            graph.add_edges_from(itertools.combinations(cpus, 2), link=self.backhaul or self.link)

    def _edges(self, cpu: str, members: np.ndarray, xy: np.ndarray, end: Any) -> Edges:
        raise NotImplementedError

    def _cpu_place(self, edges: list, members: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """The middle of the APs that are cabled straight to the CPU."""
        return xy[[int(ap[2:]) for ap, other in edges if other.startswith("cpu")]].mean(axis=0)


def _chain(order: Sequence[int], cpu: str) -> Edges:
    return itertools.pairwise([*(f"ap{ap}" for ap in order), cpu])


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
    """Each AP has its own cable to a CPU."""

    def _edges(self, cpu: str, members: np.ndarray, xy: np.ndarray, end: Any) -> Edges:
        return ((f"ap{ap}", cpu) for ap in members)


class Stripe(Planned):
    """APs in series, with the CPU at one end. `order` runs from the far end to the CPU."""

    stripes: Count = 1
    order: tuple[tuple[Whole, ...], ...] | None = None

    @field_validator("order", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        if isinstance(value, Sequence | np.ndarray) and len(value) and np.isscalar(value[0]):
            return [list(value)]
        return value

    def _edges(self, cpu: str, members: np.ndarray, xy: np.ndarray, end: Any) -> Edges:
        chains: Any = self.order
        if chains is not None:
            _check_order(chains, len(xy), self.cpus)
            if "stripes" in self.model_fields_set and self.stripes != len(chains):
                raise InputError(f"stripes is {self.stripes}, but order holds {len(chains)}")
        elif self.stripes > len(members):
            raise InputError(f"{self.stripes} stripes are more than {cpu}'s {len(members)} APs")
        else:
            if end is None and self.stripes > 1:
                end = xy[members].mean(axis=0)
            groups = [members[part] for part in split(xy[members], self.stripes)]
            chains = [group[short_route(xy[group], end)] for group in groups]
        return (edge for chain in chains for edge in _chain(chain, cpu))


class Ring(Planned):
    """A stripe with both ends at the CPU. Each AP takes the shorter way that is up."""

    order: tuple[Whole, ...] | None = None

    def _edges(self, cpu: str, members: np.ndarray, xy: np.ndarray, end: Any) -> Edges:
        order: Any = self.order
        if order is None:
            order = members[short_route(xy[members], end, closed=True)]
        else:
            _check_order([order], len(xy), self.cpus)
        return itertools.chain([(f"ap{order[0]}", cpu)], _chain(order, cpu))


class Tree(Planned):
    """The CPU and every AP feed from up to `branches` APs, each the head of a compact group."""

    branches: Count = 2

    def _edges(self, cpu: str, members: np.ndarray, xy: np.ndarray, end: Any) -> Edges:
        waiting = [(cpu, xy[members].mean(axis=0) if end is None else end, members)]
        for parent, place, group in waiting:
            for part in split(xy[group], min(self.branches, len(group))):
                head = group[part][np.linalg.norm(xy[group[part]] - place, axis=1).argmin()]
                yield f"ap{head}", parent
                if len(part) > 1:
                    waiting.append((f"ap{head}", xy[head], np.setdiff1d(group[part], head)))

    def _cpu_place(self, edges: list, members: np.ndarray, xy: np.ndarray) -> np.ndarray:
        return xy[members].mean(axis=0)


class Graph(Fronthaul):
    """Any NetworkX graph. Nodes are ap0.., cpu0.., the APs' own names, or else switches.

    An edge may hold a `link`, any of Link's options, and `length_m`. A node that is no AP may
    hold its position as `x` and `y`.
    """

    graph: nx.Graph

    def __init__(self, graph: nx.Graph, **options: Any) -> None:
        Settings.__init__(self, graph=graph, **options)

    def _connect(self, graph: nx.Graph, aliases: dict[str, str]) -> None:
        aps = len(graph)
        names: dict[Any, str] = {}
        taken: set[str] = set()
        for node, data in self.graph.nodes(data=True):
            name = names[node] = _node_name(node, aliases)
            if name in taken:
                raise InputError(f"two nodes of the graph both mean {name}; one is {node!r}")
            taken.add(name)
            if name in graph:
                continue
            if re.fullmatch(r"ap\d+", name):
                raise InputError(f"the graph has {node!r}, but the APs are ap0 to ap{aps - 1}")
            xy = None
            if "x" in data and "y" in data:
                xy = as_array(f"the position of {name}", [data["x"], data["y"]], (2,))
            graph.add_node(name, role="cpu" if re.fullmatch(r"cpu\d+", name) else "switch", xy=xy)
        if not any(role == "cpu" for _, role in graph.nodes(data="role")):
            raise InputError("the graph has no CPU: name one of its nodes cpu0")
        for a, b, data in self.graph.edges(data=True):
            edge = self._edge(f"{a} - {b}", data)
            if a == b or graph.get_edge_data(names[a], names[b], edge) != edge:
                raise InputError(f"the link {a} - {b} is a loop, or is given twice and differs")
            if self.graph.is_multigraph() and self.graph.number_of_edges(a, b) > 1:
                raise InputError(f"{a} and {b} have parallel links: give one with their total rate")
            graph.add_edge(names[a], names[b], **edge)

    def _edge(self, name: str, data: dict[str, Any]) -> dict[str, Any]:
        link = data.get("link", self.link)
        try:
            if not isinstance(link, Link):
                raise InputError(f"link must be a Link, but is {link!r}")
            # Graphs carry attributes for other tools too, so only near misses are refused.
            for key in data:
                for option in [*Link.model_fields, "length_m"]:
                    if key != option and str(key).lower() in (option, option.split("_")[0]):
                        raise InputError(f"write {key!r} as {option!r}")
            options = {key: value for key, value in data.items() if key in Link.model_fields}
            edge: dict[str, Any] = {"link": link.replace(**options) if options else link}
            if "length_m" in data:
                edge["length_m"] = float(as_array("length_m", data["length_m"], ()))
                if edge["length_m"] < 0:
                    raise InputError("length_m is negative")
        except InputError as error:
            raise InputError(f"the link {name}: {error}") from None
        return edge
