"""Screening: each network's load and latency, whole and with each cable cut.

The figures come from the network's schedule, which takes no samples. A short run counts them only
where the schedule cannot tell.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import networkx as nx

from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.schedule.schedule import Schedule, Scheduler
from cfsim.network.simulate import Pair, Progress
from cfsim.planning.cases import Case
from cfsim.planning.catalogue import Parts
from cfsim.planning.designs import enough_blocks, with_cut
from cfsim.planning.requirements import Requirements
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.results.records import COLUMNS
from cfsim.running.jobs.job import Job, Outcome
from cfsim.running.jobs.pcap import Ends
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario

LinkNeed = tuple[str, float]  # a link's name, and the bit/s that it needs


@dataclass(frozen=True)
class Screening(Job):
    """A job that gives each network a row for each `Case`, the whole one first, and its `Parts`."""

    requirements: Requirements = field(default_factory=Requirements)

    def _run(self, progress: Progress) -> Outcome:
        prepared = prepare(self.scenario, self.drop)
        schemes = {receiver_name(one): scheme_of(one) for one in self.scenario.receivers}
        found: dict[Pair, dict[str, list[Any]]] = {}
        for pair in self.pairs:
            name, receiver = pair
            screen = NetworkScreen(self.scenario, prepared, pair, schemes[receiver])
            cases = screen.cases(self.requirements)
            parts = Parts.of(prepared.routers[name].graph)
            found[pair] = {"cases": [list(case) for case in cases], "parts": [list(parts)]}
        return Outcome(prepared.identity, found, None, {})


class NetworkScreen:
    """Works out the cases of one receiver on one fronthaul, in one drop."""

    def __init__(self, scenario: Scenario, prepared: Prepared, pair: Pair, scheme: Scheme) -> None:
        self.scenario, self.prepared, self.pair, self.scheme = scenario, prepared, pair, scheme
        self.fronthaul, self.router = scenario.fronthauls[pair[0]], prepared.routers[pair[0]]
        self.rate_bps = self.fronthaul.link.rate_bps or math.inf
        self.scheduler = Scheduler(
            prepared.radio, scheme, self.fronthaul, self.router, prepared.frame
        )
        self.bridges = set(map(frozenset, nx.bridges(self.router.graph)))

    def cases(self, requirements: Requirements) -> list[Case]:
        """The whole network's case, and then those of its cuts, if the whole network fits."""
        (whole,) = self._with_latency_settled([self.case([])], requirements)
        uses_cables = bool(self.scheme.kinds)
        if not (requirements.cuts and uses_cables and whole.fits(self.rate_bps, requirements)):
            return [whole]
        return [whole, *self._with_latency_settled(list(self._cuts(whole)), requirements)]

    def case(self, cut: list[str]) -> Case:
        """Work out one case in full."""
        # A user's protocol does not say how large its messages are, so a run must count them.
        figures = self._counted(cut) if self.scheme.whole_blocks else self._scheduled(cut)
        return self._with_losses(figures, cut)

    def _cuts(self, whole: Case) -> Iterator[Case]:
        """The case of every cut that changes anything."""
        router = self.router
        if len(router.cpus) > 1 or self.fronthaul.outages:
            yield from (self.case(list(ends)) for ends in router.graph.edges)
            return
        # If a cable has no way round, cutting it only takes APs away. No link then needs more, and
        # no message is later, except in these networks. Their cuts are all worked out in full.
        first = router.links[0]
        can_get_worse = (
            any(
                (one.codec, one.pilot_codec) != (first.codec, first.pilot_codec)
                for one in router.links
            )
            or self.fronthaul.pipelined  # the notice of a loss cannot be pipelined
            or self.scheme.relays
            or self.scheme.whole_blocks
        )
        serving = sum(self.scheduler.association.own.values())
        for ends in map(list, router.parents().items()):  # only these cables carry traffic
            case = self._with_losses(whole, ends)
            only_loses_aps = case.keeps_routes and serving & ~case.lost and not whole.added_age_s
            yield case if only_loses_aps and not can_get_worse else self.case(ends)

    def _with_latency_settled(self, cases: list[Case], requirements: Requirements) -> list[Case]:
        """Replace upper bounds on the latency by measured values, where they alone would fail.

        With several CPUs, the schedule allows for queues that may not form. A design must not
        fail because of those.
        """
        certain = [case._replace(latency_s=case.certain_latency_s) for case in cases]
        if not all(case.fits(self.rate_bps, requirements) for case in certain):
            return cases
        settled, worst_s = list(cases), 0.0
        for index in sorted(range(len(cases)), key=lambda index: -cases[index].latency_s):
            case = cases[index]
            if case.fits(self.rate_bps, requirements) or case.latency_s <= worst_s:
                break
            latency_s = self._counted(case.cut).latency_s
            settled[index] = case._replace(latency_s=latency_s, certain_latency_s=latency_s)
            worst_s = max(worst_s, latency_s)
        return settled

    def _scheduled(self, cut: list[str]) -> Case:
        """The worst figures of all the routing periods, from their schedules."""
        periods = [failed | _as_failed(cut) for failed in self.router.periods(math.inf)]
        self.scheduler.send_ahead(periods)
        schedules = [self.scheduler.schedule(failed) for failed in periods]
        peaks, means = zip(*(_busiest_links(schedule, self.scheme) for schedule in schedules))
        # On the paper's clock, the pilots' age matters only if the UEs move. Under TDD it also
        # decides which slot's channels a precoder has.
        age_matters = self.scenario.speed_m_s or self.scenario.frame is not None
        link, needed_bps = max(peaks, key=itemgetter(1))
        mean_link, mean_bps = max(means, key=itemgetter(1))
        some_ap_works = any(one.timetable.transfers.any_ap_works() for one in schedules)
        return Case(
            cut,
            link,
            needed_bps,
            mean_link,
            mean_bps,
            no_ap_left=bool(cut) and not some_ap_works,
            latency_s=max(schedule.latency_s for schedule in schedules),
            certain_latency_s=max(schedule.certain_latency_s for schedule in schedules),
            added_age_s=max(schedule.added_age_s for schedule in schedules) if age_matters else 0.0,
            left_out=max(schedule.left_out.bit_count() for schedule in schedules),
        )

    def _counted(self, cut: list[str]) -> Case:
        """The figures that a short run measures."""
        name = self.pair[0]
        short = self.scenario.replace(
            fronthauls={name: with_cut(self.fronthaul, cut, self.prepared)},
            blocks=enough_blocks(self.scenario, self.prepared, name),
        )
        tables: dict[str, list[Any]] = (
            Job(short, self.prepared.seeds.drop, [self.pair]).run().pairs[self.pair]
        )
        links, (timing,) = (
            [dict(zip(COLUMNS[name], row)) for row in tables[name]] for name in ("links", "latency")
        )
        peak, mean = defaultdict[Ends, float](float), defaultdict[Ends, float](float)
        for link in links:
            peak[link["src"], link["dst"]] += link["needed_bps"]
            mean[link["src"], link["dst"]] += link["needed_mean_bps"]
        return Case(
            cut,
            *_busiest(peak),
            *_busiest(mean),
            latency_s=timing["max_s"],
            certain_latency_s=timing["max_s"],
            left_out=timing["aps_left_out"],
            no_ap_left=bool(cut) and not timing["aps_used"],
        )

    def _with_losses(self, figures: Case, cut: list[str]) -> Case:
        """Add to some figures what a cut does to the routes."""
        if not cut:
            return figures
        return figures._replace(
            cut=cut,
            lost=self._lost(cut),
            keeps_routes=frozenset(cut) in self.bridges and not self._separates_cpus(cut),
        )

    def _lost(self, cut: list[str]) -> int:
        lost, failed = set[str](), _as_failed(cut)
        for node, parent in self.router.parents(failed).items():
            if parent in lost or frozenset((node, parent)) in failed:
                lost.add(node)
        return sum(1 << int(node[2:]) for node in lost if self.router.role[node] == "ap")

    def _separates_cpus(self, cut: list[str]) -> bool:
        graph, cpus = self.router.graph, self.router.cpus
        if len(cpus) == 1:
            return False
        rest = nx.restricted_view(graph, [], [tuple(cut)])
        return all(not nx.node_connected_component(rest, end).isdisjoint(cpus) for end in cut)


def _as_failed(cut: list[str]) -> Failed:
    return frozenset([frozenset(cut)] if cut else [])


def _busiest_links(schedule: Schedule, scheme: Scheme) -> list[LinkNeed]:
    """The link that needs most at its peak, and then the one that needs most on average."""
    frame = schedule.timetable.frame
    shares = {kind: frame.share(role) for role, kind in scheme.kinds.items()}
    peak, mean = defaultdict[Ends, float](float), defaultdict[Ends, float](float)
    for (hop, kind), bits in schedule.needed_bits.items():
        peak[hop.src, hop.dst] += bits / frame.block_s / shares[kind]
        mean[hop.src, hop.dst] += bits / frame.block_s
    return [_busiest(peak), _busiest(mean)]


def _busiest(needs_bps: Mapping[Ends, float]) -> LinkNeed:
    """The link that needs most. Among equals, a link at a CPU is preferred."""
    ranks = [
        (round(bps), src.startswith("cpu") or dst.startswith("cpu"), src, dst, bps)
        for (src, dst), bps in needs_bps.items()
    ]
    if not ranks:
        return "", 0.0
    *_, src, dst, bps = max(ranks)
    return f"{src} -> {dst}", bps
