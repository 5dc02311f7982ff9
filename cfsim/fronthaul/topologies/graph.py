"""The fronthaul topology that a user gives as a NetworkX graph."""

import re
from typing import TYPE_CHECKING, Any

import networkx as nx
from pydantic import Field

from cfsim.errors import InputError
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.topologies.topology import Fronthaul, node_name
from cfsim.settings import as_array


class Graph(Fronthaul):
    """A fronthaul that is cabled as your own NetworkX graph says.

    The options that it shares with other topologies are link, deadline_s,
    pipelined, ap_processing_s, switch_processing_s, cpu_processing_s, outages,
    reroute_s and cooperate.

    Args:
        graph: its nodes are ap0.., cpu0.., the APs' own names, or else
            switches. A CPU or a switch may have `x` and `y` in metres. An edge
            may have a `link`, any of `Link`'s options, and `length_m`.

    Example:
        >>> import networkx as nx
        >>> from cfsim import Graph, Link
        >>> cables = nx.Graph([("ap0", "hub"), ("ap1", "hub")])
        >>> cables.add_edge("hub", "cpu0", rate_bps=25e9, length_m=300)
        >>> fronthaul = Graph(cables, link=Link(rate_bps=10e9))
    """

    graph: nx.Graph = Field(kw_only=False)

    if not TYPE_CHECKING:

        def __init__(self, graph: nx.Graph, **options: Any) -> None:
            super().__init__(graph=graph, **options)

    def _connect(self, graph: nx.Graph, ap_nodes: dict[str, str]) -> None:
        ap_count = len(graph)
        names: dict[object, str] = {}
        taken: set[str] = set()
        for node, data in self.graph.nodes(data=True):
            name = node_name(node, ap_nodes)
            names[node] = name
            if name in taken:
                raise InputError(f"two nodes of the graph both mean {name}; one is {node!r}")
            taken.add(name)
            if name in graph:
                continue
            if re.fullmatch(r"ap\d+", name):
                raise InputError(f"the graph has {node!r}, but the APs are ap0 to ap{ap_count - 1}")
            xy = None
            if "x" in data and "y" in data:
                xy = as_array(f"the position of {name}", [data["x"], data["y"]], (2,))
            role = "cpu" if re.fullmatch(r"cpu\d+", name) else "switch"
            graph.add_node(name, role=role, xy=xy)
        if not any(role == "cpu" for _, role in graph.nodes(data="role")):
            raise InputError("the graph has no CPU: name one of its nodes cpu0")
        for a, b, data in self.graph.edges(data=True):
            edge = self._edge_attributes(f"{a} - {b}", data)
            earlier = graph.get_edge_data(names[a], names[b])
            if a == b or (earlier is not None and earlier != edge):
                raise InputError(f"the link {a} - {b} is a loop, or is given twice and differs")
            if self.graph.is_multigraph() and self.graph.number_on_edges(a, b) > 1:
                raise InputError(f"{a} and {b} have parallel links: give one with their total rate")
            graph.add_edge(names[a], names[b], **edge)

    def _edge_attributes(self, name: str, data: dict[str, Any]) -> dict[str, Any]:
        """Turn the attributes of a user's edge into a checked `link`, and a `length_m` if given."""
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


def unused_attributes(graph: nx.Graph) -> tuple[list[str], list[str]]:
    """Return the names of the edge attributes and the node attributes that a `Graph` ignores."""
    used_on_edges = {"link", "length_m", *Link.model_fields}
    on_edges = {str(key) for *_, data in graph.edges(data=True) for key in data}
    on_nodes = {str(key) for _, data in graph.nodes(data=True) for key in data}
    return sorted(on_edges - used_on_edges), sorted(on_nodes - {"x", "y"})
