"""Cabling a site at which only some of the AP positions are used, for `Area(keep_aps=)`.

Until the last step, nodes have the numbers of the whole site, which are those that the user knows.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from cfsim.fronthaul.topologies.floor import Floor
from cfsim.fronthaul.topologies.routes import Place
from cfsim.fronthaul.topologies.shapes import Planned, fixed_order
from cfsim.fronthaul.topologies.topology import Fronthaul, outage_ends, resolve_outage


class ApPositions(NamedTuple):
    """All the positions that a site has for APs, and the indices of those that are `kept`."""

    xy: np.ndarray | None
    z: np.ndarray | None
    names: Sequence[str]
    kept: np.ndarray


def build_for_kept_aps(fronthaul: Fronthaul, site: ApPositions, floor: Floor) -> nx.Graph:
    """Build a fronthaul's graph as `Fronthaul.build` does, with the kept APs numbered from 0.

    An outage of a node or a cable that is gone is left out.
    """
    kept_nodes = [f"ap{ap}" for ap in site.kept]
    new_nodes = [f"ap{ap}" for ap in range(len(kept_nodes))]
    no_outages = fronthaul.model_copy(update={"outages": ()})
    names = {f"ap{ap}": name for ap, name in enumerate(site.names)}
    removed = [node for node in names if node not in kept_nodes]
    if isinstance(fronthaul, Planned) and fixed_order(fronthaul) is None:
        xy, z = (None if values is None else values[site.kept] for values in (site.xy, site.z))
        graph = no_outages.build(len(kept_nodes), xy, None, floor, z)
        graph = nx.relabel_nodes(graph, dict(zip(new_nodes, kept_nodes)))
        gone, joined = set(removed), {}
    else:
        graph = no_outages.build(len(names), site.xy, site.names, floor, site.z)
        gone = _remove_dead_ends(graph, removed)
        joined = _join_cables(graph, [node for node in removed if node not in gone])
        gone |= {node for node in removed if node not in graph}
    switches = {node: f"switch_{names[node]}" for node in removed if node in graph}
    nx.set_node_attributes(graph, dict.fromkeys(switches, "switch"), "role")

    # An outage may name a node by its own name, or by its number in the whole site.
    aliases = {name: node for node, name in [*names.items(), *switches.items()]}
    nodes = dict.fromkeys([*graph, *sorted(gone)])
    new_name = dict(zip(kept_nodes, new_nodes)) | switches
    places = []
    for outage in fronthaul.outages:
        ends = outage_ends(outage, nodes, aliases)
        while frozenset(ends) in joined:
            ends = sorted(joined[frozenset(ends)])
        if gone.isdisjoint(ends):
            place, *times_s = resolve_outage(outage, ends, graph)
            places.append((_renamed(place, new_name), *times_s))
    graph = nx.relabel_nodes(graph, new_name)
    graph.graph["outages"] = places
    return graph


def _renamed(place: Place, new_name: dict[str, str]) -> Place:
    if isinstance(place, str):
        return new_name.get(place, place)
    return frozenset(new_name.get(end, end) for end in place)


def _remove_dead_ends(graph: nx.Graph, removed: list[str]) -> set[str]:
    """Delete each branch or loop that leads only to removed APs, and return its nodes."""
    needed = {node for node, role in graph.nodes(data="role") if role != "switch"} - set(removed)
    gone = {node for node in removed if not graph.degree[node]}
    for joint in list(nx.articulation_points(graph)):
        for part in nx.connected_components(nx.restricted_view(graph, [joint], [])):
            if needed.isdisjoint(part) and not part.isdisjoint(removed):
                gone |= part
    graph.remove_nodes_from(gone)
    return gone


def _join_cables(graph: nx.Graph, removed: list[str]) -> dict[frozenset[str], frozenset[str]]:
    """Replace each removed AP that has two cables by one cable. Return what each cable became.

    The AP stays if its neighbours already have a cable, since a graph cannot hold a second one.
    """
    joined: dict[frozenset[str], frozenset[str]] = {}
    for node in removed:
        if graph.degree[node] == 2 and not graph.has_edge(*graph[node]):
            start, end = graph[node]
            graph.add_edge(start, end, **_joined_cable(graph, start, node, end))
            graph.remove_node(node)
            joined |= {frozenset((node, other)): frozenset((start, end)) for other in (start, end)}
    return joined


def _joined_cable(graph: nx.Graph, start: str, middle: str, end: str) -> dict[str, Any]:
    """Return the attributes of the cable from `start` to `end` that replaces two cables.

    It has their total length and delay, and otherwise the `Link` of the slower one.
    """
    cables = graph.edges[start, middle], graph.edges[middle, end]
    link = min((cable["link"] for cable in cables), key=lambda link: link.rate_bps or np.inf)
    if any(cable["link"].delay_s is not None for cable in cables):
        delay_s = sum(cable["link"].delay_over(cable["length_m"]) for cable in cables)
        link = link.replace(delay_s=delay_s)
    joined = {"link": link, "length_m": sum(cable["length_m"] for cable in cables), "joined": True}
    if all("way" in cable for cable in cables):
        # A way runs from the end that comes first among the graph's nodes.
        order = list(graph).index
        to_middle = cables[0]["way"][:: 1 if order(start) < order(middle) else -1]
        from_middle = cables[1]["way"][:: 1 if order(middle) < order(end) else -1]
        joined["way"] = [*to_middle, *from_middle[1:]][:: 1 if order(start) < order(end) else -1]
    return joined
