"""Routes through a fronthaul graph: a tree towards each CPU, and paths between the CPUs."""

from collections.abc import Iterable
from functools import cached_property

import networkx as nx

from cfsim.errors import InputError
from cfsim.fronthaul.faults import Intervals
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.timing import just_after

# A route has the fewest hops, and then the least cable. A failed link is a last resort, so that an
# AP with no other route still sends into it, as a real AP would.
FAILED_COST = 1e6
COST_PER_M = 1e-9

Cable = tuple[str, str]  # the nodes at its two ends, in either order
Place = str | frozenset[str]  # a node, or the link between two nodes
# The nodes and links that routing avoids. The time in which they stay the same is a *routing
# period*.
Failed = frozenset[Place]


class Router:
    """Finds the routes between the APs and the CPUs of one fronthaul graph.

    Each node's `home` is its nearest CPU. An outage does not change that, because the home CPU
    holds the node's channel statistics. Routing learns of a failure after `reroute_s`.
    """

    def __init__(self, graph: nx.Graph, reroute_s: float = 0.0, pipelined: bool = False) -> None:
        self.graph = graph
        self.reroute_s = reroute_s
        self.pipelined = pipelined
        self._hops: dict[tuple[str, str], Hop] = {}
        self._parents: dict[Failed, dict[str, str]] = {}
        self._aps_beyond: dict[Failed, dict[str, int]] = {}
        self.role: dict[str, str] = dict(graph.nodes(data="role"))
        self.links: list[Link] = [link for *_, link in graph.edges(data="link")]
        cpus = (node for node, role in self.role.items() if role == "cpu")
        self.cpus = sorted(cpus, key=lambda cpu: int(cpu.removeprefix("cpu")))
        self.home = {cpu: cpu for cpu in self.cpus}
        for node, parent in _next_hops(graph, self.cpus, frozenset()).items():
            self.home[node] = self.home[parent]
        cut_off = [
            node for node, role in self.role.items() if role == "ap" and node not in self.home
        ]
        if cut_off:
            names = ", ".join(cut_off[:10]) + (", ..." if len(cut_off) > 10 else "")
            raise InputError(f"no route to a CPU from {names}")

    def hop(self, src: str, dst: str) -> Hop:
        """Return one direction of the link between two neighbouring nodes."""
        if (src, dst) not in self._hops:
            edge = self.graph.edges[src, dst]
            cut_through = self.pipelined and dst not in self.cpus
            self._hops[src, dst] = Hop(src, dst, edge["link"], edge["length_m"], cut_through)
        return self._hops[src, dst]

    # Outages.

    def outages(self, *places: Place) -> Intervals:
        """Return the intervals of time in which any of these nodes or links is down."""
        outages = self.graph.graph["outages"]
        return [(start_s, end_s) for place, start_s, end_s in outages if place in places]

    def known_failed(self, time_s: float) -> Failed:
        """Return the nodes and links that routing avoids at a given time."""
        known_until_s = just_after(time_s - self.reroute_s)
        outages = self.graph.graph["outages"]
        return frozenset(
            place for place, start_s, end_s in outages if start_s <= known_until_s < end_s
        )

    def periods(self, until_s: float) -> list[Failed]:
        """Return what has failed in each routing period that starts before a time, in order."""
        starts_s = [0.0]
        for _, start_s, end_s in self.graph.graph["outages"]:
            starts_s += [start_s + self.reroute_s, end_s + self.reroute_s]
        failed = (self.known_failed(time_s) for time_s in sorted(starts_s) if time_s < until_s)
        return list(dict.fromkeys(failed))

    # Routes.

    def parents(self, failed: Failed = frozenset()) -> dict[str, str]:
        """Return each node's next hop towards its home CPU. A node comes after its next hop."""
        if failed not in self._parents:
            self._parents[failed] = _next_hops(self._regions, self.cpus, failed)
        return self._parents[failed]

    def aps_beyond(self, failed: Failed = frozenset()) -> dict[str, int]:
        """Return, for each node, a bit mask of the APs whose route passes it. An AP has its own."""
        if failed not in self._aps_beyond:
            beyond = {
                node: 1 << int(node.removeprefix("ap")) if role == "ap" else 0
                for node, role in self.role.items()
            }
            for node, parent in reversed(self.parents(failed).items()):
                beyond[parent] |= beyond[node]
            self._aps_beyond[failed] = beyond
        return self._aps_beyond[failed]

    def fan_out(
        self, origin: str, targets: Iterable[str], failed: Failed = frozenset()
    ) -> dict[str, dict[str, list[str]]]:
        """Return the tree of routes from one CPU to some others.

        For each node of the tree, it has each next node with the targets that lie beyond that.
        """
        tree: dict[str, dict[str, list[str]]] = {}
        towards_origin = _next_hops(self.graph, [origin], failed) if targets else {}
        for target in targets:
            if target not in towards_origin:
                raise InputError(
                    f"{target} needs APs of {origin}, but no route joins them. "
                    "Link them, or set cooperate=False"
                )
            node = target
            while node != origin:
                tree.setdefault(towards_origin[node], {}).setdefault(node, []).append(target)
                node = towards_origin[node]
        return tree

    @cached_property
    def _regions(self) -> nx.Graph:
        """The graph without the links that join nodes with different home CPUs."""
        regions = self.graph.copy()
        regions.remove_edges_from(
            [(a, b) for a, b in regions.edges if self.home.get(a) != self.home.get(b)]
        )
        return regions

    # What cutting one cable does.

    @property
    def all_aps(self) -> ApBitMask:
        """A bit mask of the APs in the graph."""
        return sum(self.aps_beyond()[cpu] for cpu in self.cpus)

    def is_bridge(self, cable: Cable) -> bool:
        """Return whether a cable is the only way between its two ends."""
        return frozenset(cable) in self._bridges

    def aps_lost_by(self, cut: Cable) -> ApBitMask:
        """Return a bit mask of the APs that have no route to their home CPU if a cable is cut."""
        if frozenset(cut) in self._bridges_within_regions:
            for node, parent in (cut, cut[::-1]):
                if self.parents().get(node) == parent:
                    return self.aps_beyond()[node]
        return 0

    def separates_cpus(self, cut: Cable) -> bool:
        """Return whether a cable is the only way between some two CPUs."""
        if len(self.cpus) == 1 or not self.is_bridge(cut):
            return False
        rest = nx.restricted_view(self.graph, [], [cut])
        sides = (nx.node_connected_component(rest, end) for end in cut)
        return all(not side.isdisjoint(self.cpus) for side in sides)

    def part_with(self, cable: Cable) -> "Router":
        """Return a router for the part of the graph that holds a cable, such as its own ring.

        The graph must have one CPU. Its parts meet only there, so no route leaves its own part.
        """
        return self._part_of_node[cable[1] if cable[0] in self.cpus else cable[0]]

    @cached_property
    def _part_of_node(self) -> dict[str, "Router"]:
        without_cpu = nx.restricted_view(self.graph, self.cpus, [])
        graph_of: dict[str, nx.Graph] = {}
        for nodes in nx.connected_components(without_cpu):
            if any(node in self.home for node in nodes):
                graph_of |= dict.fromkeys(nodes, nx.Graph(**self.graph.graph))
        graphs = list(dict.fromkeys(graph_of.values()))
        # Nodes and cables keep their order, which decides between routes of equal cost.
        for node, attributes in self.graph.nodes(data=True):
            if node in self.cpus:
                for graph in graphs:
                    graph.add_node(node, **attributes)
            elif node in graph_of:
                graph_of[node].add_node(node, **attributes)
        for a, b, attributes in self.graph.edges(data=True):
            if (graph := graph_of.get(b if a in self.cpus else a)) is not None:
                graph.add_edge(a, b, **attributes)
        routers = {graph: Router(graph, self.reroute_s, self.pipelined) for graph in graphs}
        return {node: routers[graph] for node, graph in graph_of.items()}

    @cached_property
    def _bridges(self) -> set[frozenset[str]]:
        return set(map(frozenset, nx.bridges(self.graph)))

    @cached_property
    def _bridges_within_regions(self) -> set[frozenset[str]]:
        if len(self.cpus) == 1:
            return self._bridges
        return set(map(frozenset, nx.bridges(self._regions)))


def _next_hops(graph: nx.Graph, roots: list[str], failed: Failed) -> dict[str, str]:
    """Return each node's next hop towards its nearest root, with the nearest nodes first."""

    def cost(a: str, b: str, edge: dict[str, float]) -> float:
        has_failed = failed and (a in failed or b in failed or frozenset((a, b)) in failed)
        return 1 + COST_PER_M * edge["length_m"] + (FAILED_COST if has_failed else 0)

    distance = nx.multi_source_dijkstra_path_length(graph, roots, weight=cost)

    def next_hop(node: str) -> str:
        edges = graph[node]
        return min(edges, key=lambda other: distance[other] + cost(other, node, edges[other]))

    nearest_first = sorted(distance, key=distance.__getitem__)
    return {node: next_hop(node) for node in nearest_first if node not in roots}
