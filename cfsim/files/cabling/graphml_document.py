"""The nodes and edges of a GraphML document, with their attributes as text.

NetworkX's reader loses nested graphs and the defaults of keys for "all", and it gives the pixels
of yEd's drawings as x and y.
"""

import re
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from cfsim.errors import InputError

MAX_DEPTH = 100


@dataclass
class Item:
    """A node or an edge. `drawn` says that it has yEd's graphics."""

    own: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    drawn: bool = False

    @property
    def values(self) -> dict[str, str]:
        return {name: text for name, text in (self.defaults | self.own).items() if text}


class Document:
    """`graph` has the nodes by id, and an `item` on each edge and each declared node."""

    def __init__(self, text: str) -> None:
        root = _parse(text)
        graphs = root.findall("{*}graph")
        if not graphs:
            raise InputError(f"it is XML, but not GraphML: <{_tag(root)}> holds no <graph>")
        self.graphs = len(graphs)
        self._keys = {key.get("id"): key for key in root.findall("{*}key")}
        directed = graphs[0].get("edgedefault") == "directed"
        self.graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
        self.of_graph: dict[str, str] = {}
        self._add(graphs[0], depth=0)

    def _add(self, graph: Element, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"its graphs are nested more than {MAX_DEPTH} deep")
        if graph.find("{*}hyperedge") is not None:
            raise InputError("it has a hyperedge, but a cable has just two ends")
        self.of_graph |= self._item(graph).own
        for node in graph.findall("{*}node"):
            name = _required(node, "id")
            if "item" in self.graph.nodes.get(name, {}):
                raise InputError(f"duplicate node name {name!r}")
            self.graph.add_node(name, item=self._item(node))
            for inner in node.findall("{*}graph"):
                self._add(inner, depth + 1)
        for edge in graph.findall("{*}edge"):
            ends = _required(edge, "source"), _required(edge, "target")
            self.graph.add_edge(*ends, item=self._item(edge))

    def _item(self, element: Element) -> Item:
        item = Item()
        for key in self._keys.values():
            default = key.findtext("{*}default", "").strip()
            if default and key.get("for", "all") in (_tag(element), "all"):
                item.defaults[_name(key)] = default
        for data in element.findall("{*}data"):
            if data.get("key") not in self._keys:
                raise InputError(f"it has data for the key {data.get('key')!r}, but no such key")
            if not len(data):
                item.own[_name(self._keys[data.get("key")])] = (data.text or "").strip()
                continue
            item.drawn = item.drawn or data.find(".//{*}Geometry") is not None
            labels = data.findall("*/{*}NodeLabel") + data.findall("*/{*}EdgeLabel")
            if texts := [text for label in labels if (text := (label.text or "").strip())]:
                item.own["label"] = texts[0]
        return item


def _parse(text: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError("GraphML with XML entities is not read")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)  # its encoding no longer applies
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"it is truncated or not GraphML: {error}") from None


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _name(key: Element) -> str:
    return key.get("attr.name") or key.get("id", "")


def _required(element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None:
        raise InputError(f"one <{_tag(element)}> has no {attribute}")
    return value
