"""Routes through a fronthaul graph: a tree towards each CPU, and paths between CPUs."""

from collections.abc import Iterable

import networkx as nx

from cfsim.errors import InputError
from cfsim.fronthaul.faults import Intervals
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.timing import just_after

# Fewest hops first, then least cable. A failed link is a last resort, so that an AP with no
# other way still sends into it, as a real one would.
FAILED_COST, COST_PER_M = 1e6, 1e-9

Place = str | frozenset[str]  # a node, or the link between two
Failed = frozenset[Place]  # those that routing avoids. Each such set makes a *routing period*


class Router:
    """Each node's `home` is its nearest CPU. That stays so, as the CPU holds its statistics."""

    def __init__(self, graph: nx.Graph, reroute_s: float = 0.0, pipelined: bool = False) -> None:
        self.graph, self.reroute_s, self.pipelined = graph, reroute_s, pipelined
        self._hops: dict[tuple[str, str], Hop] = {}
        self._parents: dict[Failed, dict[str, str]] = {}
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

    def hop(self, src: str, dst: str) -> Hop:
        if (src, dst) not in self._hops:
            edge, cut_through = self.graph.edges[src, dst], self.pipelined and dst not in self.cpus
            self._hops[src, dst] = Hop(src, dst, edge["link"], edge["length_m"], cut_through)
        return self._hops[src, dst]

    def outages(self, *places: Place) -> Intervals:
        """When any of these nodes or links is down."""
        return [(start, end) for at, start, end in self.graph.graph["outages"] if at in places]

    def known_failed(self, time_s: float) -> Failed:
        """The nodes and links that routing avoids. It learns of a change after `reroute_s`."""
        then = just_after(time_s - self.reroute_s)
        return frozenset(
            at for at, start, end in self.graph.graph["outages"] if start <= then < end
        )

    def periods(self, until_s: float) -> list[Failed]:
        """Each answer that `known_failed` gives before this time, in the order of their starts."""
        changes_s = [s + self.reroute_s for _, *times in self.graph.graph["outages"] for s in times]
        times_s = [time_s for time_s in sorted([0.0, *changes_s]) if time_s < until_s]
        return list(dict.fromkeys(map(self.known_failed, times_s)))

    def parents(self, failed: Failed = frozenset()) -> dict[str, str]:
        """Each node's next hop towards its home. A node is listed after its next hop."""
        if failed not in self._parents:
            regions = self.graph.copy()
            regions.remove_edges_from(
                [(a, b) for a, b in regions.edges if self.home.get(a) != self.home.get(b)]
            )
            self._parents[failed] = self._nearest(regions, self.cpus, failed)
        return self._parents[failed]

    def fan_out(
        self, origin: str, targets: Iterable[str], failed: Failed = frozenset()
    ) -> dict[str, dict[str, list[str]]]:
        """A tree from one CPU to others: for each node, the targets beyond each next hop."""
        tree: dict[str, dict[str, list[str]]] = {}
        before = self._nearest(self.graph, [origin], failed) if targets else {}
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
    def _nearest(graph: nx.Graph, roots: list[str], failed: Failed) -> dict[str, str]:
        def cost(a: str, b: str, edge: dict[str, float]) -> float:
            out = failed and (a in failed or b in failed or frozenset((a, b)) in failed)
            return 1 + COST_PER_M * edge["length_m"] + (FAILED_COST if out else 0)

        distance = nx.multi_source_dijkstra_path_length(graph, roots, weight=cost)
        return {
            node: min(graph[node], key=lambda n: distance[n] + cost(n, node, graph[node][n]))
            for node in sorted(distance, key=distance.__getitem__)
            if node not in roots
        }
