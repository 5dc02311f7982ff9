"""Which designs there are: each fronthaul, in each number of pieces, at each rate, and so on."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from cfsim.errors import InputError
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.topologies.graph import Graph
from cfsim.fronthaul.topologies.shapes import Planned, Ring, Stripe
from cfsim.fronthaul.topologies.topology import Fronthaul, Outage
from cfsim.planning.requirements import DIRECTIONS, Requirements, throughputs
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.radio.sites.area import Area, wrap_of
from cfsim.running.jobs.snapshot import PLUGINS, Snapshot
from cfsim.running.jobs.threads import one_thread
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario
from cfsim.settings import check_size

MAX_DESIGNS = 20_000
ENOUGH_BLOCKS = 200  # with channels of their own. They give a UE's SE to a percent or two


@dataclass(frozen=True, eq=False)
class Site:
    """The scenario at one point of `vary`, with its `first` drop and its receivers by direction."""

    index: int
    scenario: Scenario
    first: Prepared
    receivers: dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class Cabling:
    """All that is bought: the site's fronthaul of this `name`, in so many pieces, at one rate."""

    site: Site
    name: str
    pieces: int
    rate_bps: float
    fronthaul: Fronthaul

    @property
    def label(self) -> str:
        """A name that no other cabling of its site has."""
        return f"{self.name} in {self.pieces} at {self.rate_bps!r}"


class Design(NamedTuple):
    cabling: Cabling
    receivers: dict[str, str]  # by direction


def site_of(index: int, scenario: Scenario, requirements: Requirements) -> Site:
    names = {
        direction: [
            receiver_name(one)
            for one in scenario.receivers
            if scheme_of(one).downlink == (direction == "downlink")
        ]
        for direction in DIRECTIONS
    }
    for direction, example in zip(DIRECTIONS, ("L4-mmse", "DL-mmse")):
        if direction in throughputs(requirements) and not names[direction]:
            raise InputError(
                f"{direction}_bps asks for a throughput, but none of the scenario's receivers is "
                f"for the {direction}. Add one such as {example}, or leave {direction}_bps out"
            )
    first = drop_of(scenario, 0)
    if has_random_aps(scenario):  # cable is bought for one placement
        area = scenario.deployment
        walls = {} if area.outline else {"side_m": area.side_m, "wrap": bool(wrap_of(area))}
        scenario = scenario.replace(deployment=area.replace(ap_xy=first.radio.drop.ap_xy, **walls))
        first = drop_of(scenario, 0)
    return Site(index, scenario, first, {way: own for way, own in names.items() if own})


def has_random_aps(scenario: Scenario) -> bool:
    area = scenario.deployment
    placed = isinstance(area, Area) and area.ap_xy is None and area.gain_db is None
    return placed and area.layout == "random"


def drop_of(scenario: Scenario, index: int) -> Prepared:
    """On a copy, so that a plug-in's state is left as a run would find it."""
    with one_thread(), Snapshot(scenario, *PLUGINS).copy() as copy:
        return prepare(copy, index)


def user_name(prepared: Prepared, node: str) -> str:
    """An AP's own name comes before one like ap3, so where it has one, that must be used."""
    names = prepared.radio.drop.ap_names or ()
    return {f"ap{ap}": name for ap, name in enumerate(names)}.get(node, node)


def with_cut(fronthaul: Fronthaul, ends: Sequence[str], prepared: Prepared) -> Fronthaul:
    """The fronthaul once routing knows that this cable is gone. With no ends, nothing is cut."""
    if not ends:
        return fronthaul
    a, b = (user_name(prepared, end) for end in ends)
    # The cut began before the run, so only the user's own outages take time to be noticed.
    cut = Outage((a, b)).model_copy(update={"start_s": -fronthaul.reroute_s})
    return fronthaul.replace(outages=[*fronthaul.outages, cut])


def enough_blocks(scenario: Scenario, prepared: Prepared, name: str) -> int:
    """Fewer than the scenario's will do, unless this fronthaul's faults need all of its time."""
    if scenario.fronthauls[name].outages or any(link.loss for link in prepared.routers[name].links):
        return scenario.blocks
    return min(scenario.blocks, math.ceil(ENOUGH_BLOCKS / prepared.frame.share("pilots")))


def designs_of(sites: Sequence[Site], rates_bps: Sequence[float]) -> list[Design]:
    shapes = [
        (site, name, pieces)
        for site in sites
        for name, fronthaul in site.scenario.fronthauls.items()
        for pieces in _pieces(fronthaul, site.first.routers[name].graph)
    ]
    choices = {site: list(_choices(site)) for site in sites}
    count = sum(len(choices[site]) for site, *_ in shapes)
    what = "the number of designs, which fewer fronthauls, receivers, ports or points would lower,"
    check_size(what, MAX_DESIGNS, count, len(rates_bps))
    cablings = [
        Cabling(site, name, pieces, rate, at_rate(_in_pieces(site, name, pieces), rate))
        for site, name, pieces in shapes
        for rate in rates_bps
    ]
    return [Design(cabling, one) for cabling in cablings for one in choices[cabling.site]]


def _choices(site: Site) -> Iterator[dict[str, str]]:
    return (dict(zip(site.receivers, one)) for one in itertools.product(*site.receivers.values()))


def _pieces_option(fronthaul: Fronthaul) -> str | None:
    """The option that cuts it into pieces, if the planner is free to set that."""
    if not isinstance(fronthaul, Stripe | Ring) or fronthaul.order is not None:
        return None
    return (
        None
        if names_a_cable(fronthaul)
        else "stripes"
        if isinstance(fronthaul, Stripe)
        else "rings"
    )


def names_a_cable(fronthaul: Fronthaul) -> bool:
    """In an outage. In other pieces, that cable may not exist."""
    return any(not isinstance(outage.where, str) for outage in fronthaul.outages)


def _pieces(fronthaul: Fronthaul, graph: nx.Graph) -> range:
    """For each CPU. A ring has two APs at least."""
    cpus = [node for node, role in graph.nodes(data="role") if role == "cpu"]
    pieces = list(nx.connected_components(graph.subgraph(set(graph) - set(cpus))))
    of_cpus = [[one for one in pieces if one & set(graph[cpu])] for cpu in cpus]
    if _pieces_option(fronthaul) is None:
        given = max(map(len, of_cpus)) if isinstance(fronthaul, Stripe | Ring) else 1
        return range(given, given + 1)
    fewest_aps = min(sum(map(len, own)) for own in of_cpus if own)
    return range(1, max(fewest_aps // (2 if isinstance(fronthaul, Ring) else 1), 1) + 1)


def _in_pieces(site: Site, name: str, pieces: int) -> Fronthaul:
    fronthaul = site.scenario.fronthauls[name]
    option = _pieces_option(fronthaul)
    return fronthaul if option is None else fronthaul.replace(**{option: pieces})


def at_rate(fronthaul: Fronthaul, rate_bps: float) -> Fronthaul:
    """With every cable at one rate, the backhaul's too."""
    changes: dict[str, object] = {"link": fronthaul.link.replace(rate_bps=rate_bps)}
    if isinstance(fronthaul, Planned) and fronthaul.backhaul is not None:
        changes["backhaul"] = fronthaul.backhaul.replace(rate_bps=rate_bps)
    if isinstance(fronthaul, Graph):
        graph = changes["graph"] = fronthaul.graph.copy()
        for *_, edge in graph.edges(data=True):
            edge.pop("rate_bps", None)
            if isinstance(edge.get("link"), Link):
                edge["link"] = edge["link"].replace(rate_bps=rate_bps)
    return fronthaul.replace(**changes)
