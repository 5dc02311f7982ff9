"""Fronthaul graphs from GraphML or from an edge list in CSV."""

import re
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from cfsim.errors import InputError
from cfsim.files.table import Numbers, find_table, meaning, words
from cfsim.files.text import FilePath, read_text, reading
from cfsim.fronthaul.codecs import Bfp, FixedPoint
from cfsim.fronthaul.graph import Graph
from cfsim.fronthaul.link import Link

ENDS = {
    "src": ("src", "source", "from", "a", "node1"),
    "dst": ("dst", "target", "to", "b", "node2"),
}
QUANTITIES = {
    "rate_bps": ("rate", "capacity", "bitrate", "speed", "bandwidth", "linkrate", "datarate"),
    "delay_s": ("delay", "latency", "propagationdelay"),
    "length_m": ("length", "distance", "cablelength"),
    "jitter_s": ("jitter",),
    "buffer_bits": ("buffer",),
    "burst_messages": ("burstmessages", "burst"),
    "loss": ("loss",),
}
CODECS = {"codec": ("codec",), "pilot_codec": ("pilotcodec",)}


def load_fronthaul(path: FilePath, **options: Any) -> Graph:
    """A `Graph` from a file that lists your own cables.

    Args:
        path: GraphML, or CSV with the columns src and dst. An edge may also
            have rate_bps, delay_s, length_m, loss, burst_messages, jitter_s,
            buffer_bits, codec and pilot_codec.
        **options: any other options of `Graph`. Its `link` fills in what the
            edges leave out.

    Example:
        >>> from cfsim import Link, load_fronthaul
        >>> with open("cables.csv", "w") as file:
        ...     for row in "src,dst", "ap0,ap1", "ap1,cpu0":
        ...         print(row, file=file)
        >>> fronthaul = load_fronthaul("cables.csv", link=Link(rate_bps=25e9))
        >>> list(fronthaul.graph.edges)
        [('ap0', 'ap1'), ('ap1', 'cpu0')]
    """
    with reading(path) as file:
        text = read_text(file)
        graph = _graphml(text) if text.lstrip().startswith("<") else _edge_list(text)
        if not any(re.fullmatch(r"(?i)cpu[ _-]?\d*", node) for node in graph):
            raise InputError("it has no CPU: name one of its nodes cpu0")
    return Graph(graph, **options)


def _sense(header: str) -> tuple[str, str] | None:
    """Other columns are skipped, but one that nearly names an option would be skipped wrongly."""
    sense = meaning(header, QUANTITIES | CODECS)
    for option, names in QUANTITIES.items():
        if sense is None and set(names) & set(words(header)):
            raise InputError(f"{header!r} is unclear. If it means {option}, call it that")
    return sense


def _edge_list(text: str) -> nx.Graph:
    table = find_table(text, ENDS | QUANTITIES | CODECS, set(ENDS))
    if table is None:
        raise InputError("found neither GraphML nor a header with the columns src and dst")
    for header in table.header:
        _sense(header)
    given = [option for option in QUANTITIES if option in table.columns]
    values = dict(zip(given, table.numbers(given, required=False)))
    values |= {key: table.text(key, required=False) for key in CODECS if key in table.columns}
    graph = nx.Graph()
    for row, (a, b) in enumerate(zip(table.text("src"), table.text("dst"))):
        edge = {key: column[row] for key, column in values.items() if column[row] not in (None, "")}
        _add_edge(graph, a, b, edge, f"line {table.rows[row][0]}")
    return graph


def _graphml(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise InputError("GraphML with XML entities is not read")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)  # its encoding no longer applies
    try:
        root = ElementTree.fromstring(text)
        source = nx.parse_graphml(text, force_multigraph=True)
    except (ElementTree.ParseError, nx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"it is truncated or not GraphML: {error}") from None
    # Editors such as yEd number their nodes, and keep the user's name as a label.
    names = {node: str(data.get("label") or node).strip() for node, data in source.nodes(data=True)}
    seen = set()
    for element in root.findall(".//{*}node"):
        name = names.get(element.get("id"), element.get("id"))
        if name in seen:
            raise InputError(f"duplicate node name {name!r}")
        seen.add(name)
    graph = nx.Graph()
    number = Numbers([], ",")
    for node, data in source.nodes(data=True):
        # A drawing's coordinates are pixels.
        placed = {} if "shape_type" in data else {k: data[k] for k in "xy" if k in data}
        place = f"the node {names[node]!r}"
        graph.add_node(
            names[node], **{k: number(str(v), "x_m", "", place) for k, v in placed.items()}
        )
    for a, b, data in source.edges(data=True):
        place = f"the edge {names[a]} - {names[b]}"
        edge: dict[str, Any] = {}
        for key, value in {**source.graph.get("edge_default", {}), **data}.items():
            sense = _sense(key)
            if sense and str(value).strip():
                option, unit = sense
                edge[option] = (
                    value if option in CODECS else number(str(value), option, unit, place)
                )
        _add_edge(graph, names[a], names[b], edge, place, source.is_directed())
    return graph


def _add_edge(
    graph: nx.Graph, a: str, b: str, edge: dict[str, Any], place: str, directed: bool = True
) -> None:
    try:
        edge = {key: _codec(value) if key in CODECS else value for key, value in edge.items()}
        Link(**{key: value for key, value in edge.items() if key != "length_m"})
        if edge.get("length_m", 0) < 0:
            raise InputError("its length is negative")
        if a == b:
            raise InputError(f"it joins {a!r} to itself")
        # Links are full duplex, so the way back may be listed too, if it says the same.
        listed = graph.graph.setdefault("listed", set())
        if graph.has_edge(a, b) and not (directed and (a, b) not in listed and graph[a][b] == edge):
            raise InputError(f"duplicate link between {a!r} and {b!r}")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    listed.add((a, b))
    graph.add_edge(a, b, **edge)


def _codec(text: object) -> Bfp | FixedPoint | None:
    match = re.fullmatch(
        r"(bfp|fixedpoint)\(?(\d{1,3})\)?|none|complex64", str(text).lower().replace(" ", "")
    )
    if not match:
        raise InputError(f"the codec {text!r} is not like Bfp(9), FixedPoint(8) or complex64")
    return None if not match[1] else (Bfp if match[1] == "bfp" else FixedPoint)(int(match[2]))
