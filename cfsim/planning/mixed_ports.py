"""Giving each cable its own port rate, for `Catalogue(mixed=True)`.

A design's `rate_bps` is then its slowest port. Each cable gets the cheapest port that is at least
that fast and carries what the cable needs, in the whole network and under each cut.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import networkx as nx

from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.topologies.graph import Graph
from cfsim.fronthaul.topologies.routes import Place
from cfsim.fronthaul.topologies.topology import Fronthaul, Outage
from cfsim.network.schedule.figures import cables_in_use
from cfsim.planning.catalogue import Catalogue
from cfsim.planning.designs import (
    CableRates,
    Design,
    DesignNetwork,
    Installation,
    prepare_drop,
    user_name,
)
from cfsim.planning.job_runner import JobRunner, ShowProgress
from cfsim.planning.requirements import Requirements
from cfsim.planning.screening import NetworkScreen, Screening, screening_jobs
from cfsim.scenario.prepare import Prepared


@dataclass(frozen=True)
class PortSizing(Screening):
    """A job that finds the rate that each link of some networks must have, in one drop.

    Each network gets the table "needs", with rows of (src, dst, rate).
    """

    def tables_of(self, screens: list[NetworkScreen]) -> dict[str, list[Any]]:
        rows = []
        for screen in screens:
            cuts = cables_in_use(screen.router) if self.requirements.cuts else []
            for peak_bps, mean_bps in map(screen.link_needs, [None, *cuts]):
                rows += [
                    [*ends, max(peak_bps[ends] / self.requirements.load, mean_bps[ends])]
                    for ends in peak_bps
                ]
        largest = {(src, dst): bps for src, dst, bps in sorted(rows)}
        return {"needs": [[*ends, bps] for ends, bps in largest.items()]}


def with_mixed_ports(
    designs: Sequence[Design],
    requirements: Requirements,
    catalogue: Catalogue,
    runner: JobRunner,
    show: ShowProgress,
) -> list[Design]:
    """Size the ports of designs that have one rate for all their cables.

    A design in which no cable takes that slowest rate is left out, since it equals a faster one.
    """
    cablings: dict[tuple, Cabling] = {}
    for installation, _ in designs:
        if installation.topology not in cablings:
            cablings[installation.topology] = Cabling(installation)
    fastest_bps = max(catalogue.ports)
    fastest = {
        topology: cabling.with_rates(dict.fromkeys(cabling.cables, fastest_bps))
        for topology, cabling in cablings.items()
    }
    at_fastest = [
        Design(fastest[design.installation.topology], design.receivers) for design in designs
    ]
    needs_bps = _needs_bps(at_fastest, requirements, runner, show)

    mixed = []
    for installation, receivers in designs:
        cabling = cablings[installation.topology]
        networks = [
            DesignNetwork(fastest[installation.topology], name) for name in receivers.values()
        ]
        rates_bps = {
            cable: _cheapest_port(
                catalogue,
                installation.rate_bps,
                max(needs_bps[network].get(cable, 0.0) for network in networks),
            )
            for cable in cabling.cables
        }
        if min(rates_bps.values()) == installation.rate_bps:
            mixed.append(Design(cabling.with_rates(rates_bps), receivers))
    return mixed


def _needs_bps(
    designs: Sequence[Design], requirements: Requirements, runner: JobRunner, show: ShowProgress
) -> dict[DesignNetwork, CableRates]:
    """Return the rate that each cable of each network must have, in either direction."""
    batches = list(screening_jobs(PortSizing, designs, requirements))
    jobs = [job for job, _ in batches]
    results = runner.run(jobs, tables=["needs"], on_progress=partial(show, "sizing the ports"))
    needs_bps: dict[DesignNetwork, CableRates] = defaultdict(dict)
    for (_, networks), result in zip(batches, results):
        for network, tables in zip(networks, result.networks):
            for src, dst, bps in tables["needs"]:
                cable = frozenset((src, dst))
                needs_bps[network][cable] = max(needs_bps[network].get(cable, 0.0), bps)
    return needs_bps


def _cheapest_port(catalogue: Catalogue, slowest_bps: float, need_bps: float) -> float:
    """Return the rate of the cheapest port that will do, or of the fastest if none will."""
    enough = [rate for rate in catalogue.ports if rate >= slowest_bps and FULL * rate >= need_bps]
    return min(
        enough, key=lambda rate: (catalogue.ports[rate].cost, -rate), default=max(catalogue.ports)
    )


class Cabling:
    """The cables of an installation, from which it makes installations with other port rates."""

    def __init__(self, installation: Installation) -> None:
        self.installation = installation
        alone = {installation.name: installation.fronthaul}
        self.prepared = prepare_drop(installation.variant.scenario.replace(fronthauls=alone), 0)
        self.graph = self.prepared.routers[installation.name].graph
        self.cables = [frozenset(ends) for ends in self.graph.edges]
        # Designs with the same rates get the same installation, and so are screened only once.
        self._by_rates: dict[tuple[float, ...], Installation] = {}

    def with_rates(self, rates_bps: CableRates) -> Installation:
        """Return the installation whose fronthaul is a `Graph` with these rates on its cables."""
        in_order = tuple(rates_bps[cable] for cable in self.cables)
        if in_order not in self._by_rates:
            self._by_rates[in_order] = replace(
                self.installation,
                rate_bps=min(in_order),
                cable_rates_bps=in_order,
                fronthaul=_as_graph(
                    self.installation.fronthaul, self.graph, in_order, self.prepared
                ),
            )
        return self._by_rates[in_order]


def _as_graph(
    fronthaul: Fronthaul, built: nx.Graph, rates_bps: Sequence[float], prepared: Prepared
) -> Graph:
    """Write out a fronthaul's `built` graph as a user would, with these rates on its cables."""
    name_of = partial(user_name, prepared)
    usual_link = fronthaul.link.replace(rate_bps=None)
    graph = nx.Graph()
    for node, data in built.nodes(data=True):
        graph.add_node(name_of(node))
        if data["role"] != "ap" and data["xy"] is not None:
            graph.nodes[name_of(node)].update(zip("xy", data["xy"].tolist()))
    for (src, dst, cable), rate_bps in zip(built.edges(data=True), rates_bps):
        edge: dict[str, Any] = {"rate_bps": rate_bps}
        if (link := cable["link"].replace(rate_bps=None)) != usual_link:
            edge["link"] = link
        # A length that follows from the positions is left out, so that maps keep its bends.
        if "way" not in cable or "joined" in cable:
            edge["length_m"] = cable["length_m"]
        graph.add_edge(name_of(src), name_of(dst), **edge)
    given = fronthaul.model_fields_set & Fronthaul.model_fields.keys()
    options = {name: getattr(fronthaul, name) for name in sorted(given)}
    options["link"] = usual_link
    if fronthaul.outages:  # They get the names that their places have in the built graph.
        options["outages"] = [
            Outage(_place(place, prepared), start_s=start_s, end_s=None if end_s == inf else end_s)
            for place, start_s, end_s in built.graph["outages"]
        ]
    return Graph(graph, **options)


def _place(place: Place, prepared: Prepared) -> str | tuple[str, str]:
    """Name an outage's node, or the two ends of its cable, with the user's names for the APs."""
    if isinstance(place, str):
        return user_name(prepared, place)
    first, second = (user_name(prepared, end) for end in sorted(place))
    return first, second
