"""Parsing a GraphML document into nodes and edges, with their attributes as text.

NetworkX's reader is not used, because it loses nested graphs and the defaults of keys for "all",
and it returns the pixels of yEd's drawings as x and y.
"""

import re
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from cfsim.errors import InputError

MAX_DEPTH = 100


@dataclass
class GraphmlAttributes:
    """The attributes of one GraphML node, edge or graph, as text.

    `explicit` has the values that the element sets itself, and `defaults` has those that the
    document declares for all such elements. `has_graphics` says that it was drawn in yEd.
    """

    explicit: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    has_graphics: bool = False

    @property
    def values(self) -> dict[str, str]:
        """The attributes that are not empty, with explicit values overriding the defaults."""
        return {name: text for name, text in (self.defaults | self.explicit).items() if text}


class GraphmlDocument:
    """The first graph of a GraphML file, with any nested graphs merged into it.

    `graph` has the nodes by their ids. Each edge, and each node that the file declares, has its
    `GraphmlAttributes` under the key "attributes".
    """

    def __init__(self, text: str) -> None:
        root = _parse(text)
        graphs = root.findall("{*}graph")
        if not graphs:
            raise InputError(f"it is XML, but not GraphML: <{_tag(root)}> holds no <graph>")
        self.graph_count = len(graphs)
        self._keys = {key.get("id"): key for key in root.findall("{*}key")}
        directed = graphs[0].get("edgedefault") == "directed"
        self.graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
        self.graph_attributes: dict[str, str] = {}
        self._add_graph(graphs[0], depth=0)

    def _add_graph(self, graph: Element, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"its graphs are nested more than {MAX_DEPTH} deep")
        if graph.find("{*}hyperedge") is not None:
            raise InputError("it has a hyperedge, but a cable has just two ends")
        self.graph_attributes |= self._read_attributes(graph).explicit
        for node in graph.findall("{*}node"):
            name = _required_attribute(node, "id")
            if "attributes" in self.graph.nodes.get(name, {}):
                raise InputError(f"duplicate node name {name!r}")
            self.graph.add_node(name, attributes=self._read_attributes(node))
            for inner in node.findall("{*}graph"):
                self._add_graph(inner, depth + 1)
        for edge in graph.findall("{*}edge"):
            ends = _required_attribute(edge, "source"), _required_attribute(edge, "target")
            self.graph.add_edge(*ends, attributes=self._read_attributes(edge))

    def _read_attributes(self, element: Element) -> GraphmlAttributes:
        attributes = GraphmlAttributes()
        for key in self._keys.values():
            default = key.findtext("{*}default", "").strip()
            if default and key.get("for", "all") in (_tag(element), "all"):
                attributes.defaults[_attribute_name(key)] = default
        for data in element.findall("{*}data"):
            if data.get("key") not in self._keys:
                raise InputError(f"it has data for the key {data.get('key')!r}, but no such key")
            if not len(data):
                attributes.explicit[_attribute_name(self._keys[data.get("key")])] = (
                    data.text or ""
                ).strip()
                continue
            # Data with child elements is yEd's graphics, which also hold the label.
            if data.find(".//{*}Geometry") is not None:
                attributes.has_graphics = True
            labels = data.findall("*/{*}NodeLabel") + data.findall("*/{*}EdgeLabel")
            texts = [label.text.strip() for label in labels if label.text and label.text.strip()]
            if texts:
                attributes.explicit["label"] = texts[0]
        return attributes


def _parse(text: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError("GraphML with XML entities is not read")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)  # The text is decoded already.
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"it is truncated or not GraphML: {error}") from None


def _tag(element: Element) -> str:
    """Return an XML element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def _attribute_name(key: Element) -> str:
    return key.get("attr.name") or key.get("id", "")


def _required_attribute(element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None:
        raise InputError(f"one <{_tag(element)}> has no {attribute}")
    return value
