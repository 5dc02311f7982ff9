"""Routes through a fronthaul graph: a tree towards each CPU, and paths between CPUs."""

from collections.abc import Iterable

import networkx as nx

from cfsim.errors import InputError
from cfsim.fronthaul.faults import Intervals
from cfsim.fronthaul.link import Direction, Link

# Fewest hops first, then least cable. A link that is down is a last resort, so that an AP with no
# other way still sends into it, as a real one would.
DOWN_COST, COST_PER_M = 1e6, 1e-9

Place = str | frozenset[str]  # a node, or the link between two
Down = frozenset[Place]


class Router:
    """Each node's `home` is its nearest CPU. That stays so, as the CPU holds its statistics."""

    def __init__(self, graph: nx.Graph, reroute_s: float = 0.0) -> None:
        self.graph, self.reroute_s = graph, reroute_s
        self.role: dict[str, str] = dict(graph.nodes(data="role"))
        self.links: list[Link] = [link for *_, link in graph.edges(data="link")]
        self.cpus = sorted(
            (node for node, role in self.role.items() if role == "cpu"), key=lambda n: int(n[3:])
        )
        self.home = {cpu: cpu for cpu in self.cpus}
        for node, parent in self._nearest(graph, self.cpus, frozenset()).items():
            self.home[node] = self.home[parent]
        cut_off = [n for n, role in self.role.items() if role == "ap" and n not in self.home]
        if cut_off:
            names = ", ".join(cut_off[:10]) + (", ..." if len(cut_off) > 10 else "")
            raise InputError(f"no route to a CPU from {names}")

    def direction(self, src: str, dst: str) -> Direction:
        edge = self.graph.edges[src, dst]
        return Direction(src, dst, edge["link"], edge["length_m"])

    def outages(self, *places: Place) -> Intervals:
        """When any of these nodes or links is down."""
        return [(start, end) for at, start, end in self.graph.graph["outages"] if at in places]

    def known_down(self, time_s: float) -> Down:
        """The nodes and links that routing avoids. It learns of a change after `reroute_s`."""
        then = time_s - self.reroute_s + 1e-13
        return frozenset(
            at for at, start, end in self.graph.graph["outages"] if start <= then < end
        )

    def periods(self, until_s: float) -> set[Down]:
        """Each answer that `known_down` gives before this time."""
        changes_s = [s + self.reroute_s for _, *times in self.graph.graph["outages"] for s in times]
        return {self.known_down(time_s) for time_s in [0.0, *changes_s] if time_s < until_s}

    def parents(self, down: Down = frozenset()) -> dict[str, str]:
        """Each node's next hop towards its home. A node is listed after its next hop."""
        regions = self.graph.copy()
        regions.remove_edges_from(
            [(a, b) for a, b in regions.edges if self.home.get(a) != self.home.get(b)]
        )
        return self._nearest(regions, self.cpus, down)

    def fan_out(
        self, origin: str, targets: Iterable[str], down: Down = frozenset()
    ) -> dict[str, dict[str, list[str]]]:
        """A tree from one CPU to others: for each node, the targets beyond each next hop."""
        tree: dict[str, dict[str, list[str]]] = {}
        before = self._nearest(self.graph, [origin], down) if targets else {}
        for target in targets:
            if target not in before:
                raise InputError(
                    f"{target} needs APs of {origin}, but no route joins them. "
                    "Link them, or set cooperate=False"
                )
            node = target
            while node != origin:
                tree.setdefault(before[node], {}).setdefault(node, []).append(target)
                node = before[node]
        return tree

    @staticmethod
    def _nearest(graph: nx.Graph, roots: list[str], down: Down) -> dict[str, str]:
        def cost(a: str, b: str, edge: dict[str, float]) -> float:
            out = down and (a in down or b in down or frozenset((a, b)) in down)
            return 1 + COST_PER_M * edge["length_m"] + (DOWN_COST if out else 0)

        distance = nx.multi_source_dijkstra_path_length(graph, roots, weight=cost)
        return {
            node: min(graph[node], key=lambda n: distance[n] + cost(n, node, graph[node][n]))
            for node in sorted(distance, key=distance.__getitem__)
            if node not in roots
        }
