"""What all fronthauls share. Each builds a graph whose edges hold a `link` and a `length_m`."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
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
    """A time in which an AP, a switch or a cable is down.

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


# A single outage may be given bare, which a checker must not mark as wrong.
if TYPE_CHECKING:
    Outages = Iterable[Any]
else:
    Outages = Several[Outage]


class Fronthaul(Settings):
    """The options that every topology has.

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
    def _any_outages(cls, value: Any) -> Any:
        if value is None:
            return ()
        outages = [value] if isinstance(value, Outage | str) else value
        for one in outages if isinstance(outages, list | tuple) else ():
            if one is None or isinstance(one, str | list | tuple):
                raise InputError(f"{one!r:.60} is no Outage. Write one as in {OUTAGE_EXAMPLES}")
        return outages

    def build(
        self,
        aps: int,
        ap_xy: np.ndarray | None,
        ap_names: Sequence[str] | None = None,
        floor: Floor = OPEN,
        ap_z: np.ndarray | None = None,
    ) -> nx.Graph:
        """The graph for these APs. Nodes have a `role`, and an `xy` and a `z` that may be None.

        graph.graph["outages"] lists (where, start_s, end_s), with the graph's own node names.
        graph.graph["floor"] is the floor. An edge's `way` has the (x, y) of the points that its
        length was measured along, if it was.
        """
        graph = nx.Graph(floor=floor)
        for ap in range(aps):
            xy = None if ap_xy is None else ap_xy[ap]
            graph.add_node(f"ap{ap}", role="ap", xy=xy, z=None if ap_z is None else float(ap_z[ap]))
        aliases = {name: f"ap{ap}" for ap, name in enumerate(ap_names or ())}
        self._connect(graph, aliases)
        _set_heights(graph, floor)
        for a, b, edge in graph.edges(data=True):
            start, end = graph.nodes[a]["xy"], graph.nodes[b]["xy"]
            if "length_m" not in edge and start is not None and end is not None:
                edge["way"] = [start, *floor.bends(start, end), end]
                level_m = sum(map(math.dist, edge["way"], edge["way"][1:]))
                rise_m = 0.0 if ap_z is None else graph.nodes[a]["z"] - graph.nodes[b]["z"]
                edge["length_m"] = math.hypot(level_m, rise_m)
            edge.setdefault("length_m", 0.0)
            edge.setdefault("link", self.link)
        graph.graph["outages"] = [_locate(outage, graph, aliases) for outage in self.outages]
        return graph

    def _connect(self, graph: nx.Graph, aliases: dict[str, str]) -> None:
        raise InputError("use Star, Stripe, Ring, Tree or Graph as a fronthaul")


def ap_positions(graph: nx.Graph) -> np.ndarray:
    """The APs' rows of (x, y, z), with zeros for what is not known."""
    aps = [node for _, node in graph.nodes(data=True) if node["role"] == "ap"]
    return np.array([[*((0, 0) if ap["xy"] is None else ap["xy"]), ap["z"] or 0.0] for ap in aps])


def _set_heights(graph: nx.Graph, floor: Floor) -> None:
    """Put each CPU and switch that has a position at the height of the AP nearest to it.

    APs above each other are equally near. The height closest to its own APs' is then taken.
    """
    nodes, aps = graph.nodes, ap_positions(graph)
    for name, node in nodes(data=True):
        if node["role"] == "ap":
            continue
        node["z"] = None
        if node["xy"] is not None and nodes["ap0"]["z"] is not None:
            heights = floor.nearest_heights(node["xy"], aps)
            own = [nodes[other]["z"] for other in graph[name] if nodes[other]["role"] == "ap"]
            node["z"] = float(heights[np.abs(heights[:, None] - own).sum(axis=1).argmin()])


def node_name(name: object, aliases: dict[str, str]) -> str:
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


def _node_or_ends(text: str, graph: nx.Graph, aliases: dict[str, str]) -> list[str]:
    """Names may have hyphens of their own, so "a-b" is a cable only if no node is called that."""
    if node_name(text, aliases) in graph:
        return [text]
    pairs = [[text[:at], text[at + 1 :]] for at, letter in enumerate(text) if letter == "-"]
    known = [sum(node_name(end, aliases) in graph for end in pair) for pair in pairs]
    if known.count(2) > 1:
        first, second, *_ = (tuple(pair) for pair, ends in zip(pairs, known) if ends == 2)
        raise InputError(f"{text!r} in an Outage is ambiguous. Write {first} or {second}")
    return pairs[known.index(max(known))] if any(known) else [text]


def _locate(outage: Outage, graph: nx.Graph, aliases: dict[str, str]) -> tuple:
    given = outage.where
    names = _node_or_ends(given, graph, aliases) if isinstance(given, str) else [*given]
    names = [node_name(name, aliases) for name in names]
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
