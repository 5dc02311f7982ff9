"""The base class of all fronthaul topologies, which builds their graphs, and their outages."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import networkx as nx
import numpy as np
from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError, unknown
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.topologies.floor import OPEN, Floor
from cfsim.settings import NonNegative, Positive, Settings, Several

OUTAGE_EXAMPLES = 'Outage("ap3") or Outage(("ap3", "ap4"), start_s=2e-3)'


class Outage(Settings):
    """A time interval in which an AP, a switch or a cable is down.

    Args:
        where: a node, such as "ap3", or a cable's ends, such as ("ap3",
            "ap4") or "ap3-ap4". It cannot be a CPU itself.
        start_s: when it goes down, in seconds from the start of block 0.
        end_s: when it is back, on the same clock. None means never.

    Example:
        >>> from cfsim import Outage, Ring
        >>> cut = Outage(("ap3", "ap4"), start_s=2e-3)
        >>> ring = Ring(outages=[cut, Outage("ap7")], reroute_s=1e-3)
    """

    where: str | tuple[str, str] = Field(kw_only=False)
    start_s: NonNegative = 0.0
    end_s: Positive | None = None

    if not TYPE_CHECKING:

        def __init__(self, where: str | tuple[str, str], **options: Any) -> None:
            super().__init__(where=where, **options)

    @model_validator(mode="after")
    def _ends_after_start(self) -> "Outage":
        if self.end_s is not None and self.end_s <= self.start_s:
            raise InputError("end_s must come after start_s")
        return self


# Users may give a single outage without a list, and a type checker must accept that.
if TYPE_CHECKING:
    Outages = Iterable[Any]
else:
    Outages = Several[Outage]


class Fronthaul(Settings):
    """The base class of the fronthaul topologies, with their common options.

    Args:
        link: the `Link` of every cable.
        deadline_s: when a CPU detects with what it has, in seconds from a
            block's end on the air. None waits for every message.
        pipelined: whether nodes forward packet by packet, without waiting for
            a whole message.
        ap_processing_s: the seconds added at each AP.
        switch_processing_s: the seconds added at each switch.
        cpu_processing_s: the seconds added before a CPU's estimates are ready.
        outages: an `Outage`, or a list of them.
        reroute_s: the seconds that routing takes to notice an outage, or its
            end.
        cooperate: if False, each CPU uses only its own APs.
    """

    link: Link = Link()
    deadline_s: NonNegative | None = None
    pipelined: bool = False
    ap_processing_s: NonNegative = 0.0
    switch_processing_s: NonNegative = 0.0
    cpu_processing_s: NonNegative = 0.0
    outages: Outages = ()
    reroute_s: NonNegative = 0.0
    cooperate: bool = True
    added_later: ClassVar[tuple[str, ...]] = ("switch_processing_s",)

    @field_validator("outages", mode="before")
    @classmethod
    def _accept_one_or_none(cls, value: Any) -> Any:
        if value is None:
            return ()
        outages = [value] if isinstance(value, Outage | str) else value
        if isinstance(outages, list | tuple):
            for outage in outages:
                if outage is None or isinstance(outage, str | list | tuple):
                    raise InputError(
                        f"{outage!r:.60} is no Outage. Write one as in {OUTAGE_EXAMPLES}"
                    )
        return outages

    def build(
        self,
        aps: int,
        ap_xy: np.ndarray | None,
        ap_names: Sequence[str] | None = None,
        floor: Floor = OPEN,
        ap_z: np.ndarray | None = None,
    ) -> nx.Graph:
        """Build the fronthaul's graph of APs, switches and CPUs, for `aps` APs at these positions.

        Each node has a `role`, and an `xy` and a `z` that may be None. Each edge has a `link` and
        a `length_m`. If that length was measured from the positions, the edge's `way` lists the
        (x, y) points along the cable.

        graph.graph["outages"] lists (where, start_s, end_s), with the graph's own node names.
        graph.graph["floor"] is the floor.
        """
        graph = nx.Graph(floor=floor)
        for ap in range(aps):
            xy = None if ap_xy is None else ap_xy[ap]
            z = None if ap_z is None else float(ap_z[ap])
            graph.add_node(f"ap{ap}", role="ap", xy=xy, z=z)
        ap_nodes = {name: f"ap{ap}" for ap, name in enumerate(ap_names or ())}
        self._connect(graph, ap_nodes)
        _set_heights(graph, floor)
        for a, b, edge in graph.edges(data=True):
            start, end = graph.nodes[a]["xy"], graph.nodes[b]["xy"]
            if "length_m" not in edge and start is not None and end is not None:
                edge["way"] = [start, *floor.bends(start, end), end]
                horizontal_m = sum(map(math.dist, edge["way"], edge["way"][1:]))
                rise_m = 0.0 if ap_z is None else graph.nodes[a]["z"] - graph.nodes[b]["z"]
                edge["length_m"] = math.hypot(horizontal_m, rise_m)
            edge.setdefault("length_m", 0.0)
            edge.setdefault("link", self.link)
        graph.graph["outages"] = [
            resolve_outage(outage, outage_ends(outage, graph, ap_nodes), graph)
            for outage in self.outages
        ]
        return graph

    def _connect(self, graph: nx.Graph, ap_nodes: dict[str, str]) -> None:
        """Add the CPUs, switches and cables to a graph that so far has only the APs.

        `ap_nodes` maps the user's name for each AP to its node, such as "ap3".
        """
        raise InputError("use Star, Stripe, Ring, Tree or Graph as a fronthaul")


def ap_positions(graph: nx.Graph) -> np.ndarray:
    """Return the APs' positions as rows of (x, y, z), with 0 for a coordinate that is unknown."""
    rows = []
    for _, node in graph.nodes(data=True):
        if node["role"] == "ap":
            x, y = (0, 0) if node["xy"] is None else node["xy"]
            rows.append([x, y, node["z"] or 0.0])
    return np.array(rows)


def _set_heights(graph: nx.Graph, floor: Floor) -> None:
    """Put each CPU and switch that has a position at the height of the AP nearest to it.

    APs that are above each other are equally near. Of their heights, the node then takes the one
    that is closest to the APs that it is cabled to.
    """
    nodes = graph.nodes
    ap_xyz = ap_positions(graph)
    for name, node in nodes(data=True):
        if node["role"] == "ap":
            continue
        node["z"] = None
        if node["xy"] is not None and nodes["ap0"]["z"] is not None:
            heights = floor.nearest_heights(node["xy"], ap_xyz)
            cabled_z = [nodes[other]["z"] for other in graph[name] if nodes[other]["role"] == "ap"]
            total_rise = np.abs(heights[:, None] - cabled_z).sum(axis=1)
            node["z"] = float(heights[total_rise.argmin()])


def node_name(name: object, aliases: dict[str, str]) -> str:
    """Convert a user's name for a node to its name in the graph, such as "AP 3" to "ap3".

    `aliases` maps the APs' own names to their nodes, and is tried first. Letter case is ignored
    where that is unambiguous. Any other name, such as a switch's, is returned as it is.
    """
    text = str(name).strip()
    if text in aliases:
        return aliases[text]
    standard_name = None
    match = re.fullmatch(r"(ap|cpu)[ _-]?(\d{0,9})", text.lower())
    if match and match[0] != "ap":  # A bare "cpu" means cpu0, but a bare "ap" names no AP.
        standard_name = f"{match[1]}{int(match[2] or 0)}"
    similar = [alias for alias in aliases if alias.casefold() == text.casefold()]
    if not similar:
        return standard_name or text
    node = aliases[similar[0]]
    if len(similar) > 1 or standard_name not in (None, node):
        raise InputError(
            f"{text!r} is ambiguous, since {node} is named {similar[0]!r}. "
            "Spell the APs' names as their positions do"
        )
    return node


def _split_outage_name(text: str, nodes: Collection[str], ap_nodes: dict[str, str]) -> list[str]:
    """Return the one node or the two cable ends that an outage's text, such as "a-b", names.

    Names may contain hyphens, so "a-b" is a cable only if no node has that name. It is split at
    the hyphen that gives the most nodes of the graph.
    """
    if node_name(text, ap_nodes) in nodes:
        return [text]
    pairs = [[text[:i], text[i + 1 :]] for i, letter in enumerate(text) if letter == "-"]
    valid_ends = [sum(node_name(end, ap_nodes) in nodes for end in pair) for pair in pairs]
    cables = [tuple(pair) for pair, count in zip(pairs, valid_ends) if count == 2]
    if len(cables) > 1:
        raise InputError(f"{text!r} in an Outage is ambiguous. Write {cables[0]} or {cables[1]}")
    if not any(valid_ends):
        return [text]
    return pairs[valid_ends.index(max(valid_ends))]


def outage_ends(outage: Outage, nodes: Collection[str], ap_nodes: dict[str, str]) -> list[str]:
    """Return the node that an outage names, or the two ends of its cable, from among `nodes`."""
    given = outage.where
    names = _split_outage_name(given, nodes, ap_nodes) if isinstance(given, str) else list(given)
    names = [node_name(name, ap_nodes) for name in names]
    for name in names:
        if name not in nodes:
            raise unknown("node in an Outage", name, nodes)
    return names


def resolve_outage(outage: Outage, names: list[str], graph: nx.Graph) -> tuple:
    """Check an outage of the nodes `names` against the graph. Return it as (where, start_s, end_s).

    `where` is a node's name or a frozenset of a cable's two ends. `end_s` may be infinite.
    """
    if len(names) == 2 and not graph.has_edge(*names):
        raise InputError(
            f"an Outage names the link {names[0]} - {names[1]}, but {names[0]} is only linked to "
            + ", ".join(itertools.islice(graph[names[0]], 10))
        )
    if len(names) == 1 and graph.nodes[names[0]]["role"] == "cpu":
        raise InputError(f"an Outage takes down an AP, a switch or a link, not the CPU {names[0]}")
    where = names[0] if len(names) == 1 else frozenset(names)
    end_s = math.inf if outage.end_s is None else outage.end_s
    return where, outage.start_s, end_s
