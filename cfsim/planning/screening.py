"""Each network's load and latency, whole and with each cable cut. They come from its schedule."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

import networkx as nx

from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.schedule import lead
from cfsim.network.schedule.admission import ROUNDING
from cfsim.network.schedule.schedule import Schedule, Scheduler
from cfsim.network.simulate import Pair, Progress
from cfsim.planning.catalogue import Parts
from cfsim.planning.designs import enough_blocks, with_cut
from cfsim.planning.requirements import Requirements
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.results.records import COLUMNS
from cfsim.running.jobs.job import Job, Outcome
from cfsim.running.jobs.pcap import Ends
from cfsim.scenario.describe import describe, digest
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario

Load = tuple[str, float]  # a link, and the bit/s that it needs


class Figures(NamedTuple):
    peak: Load
    mean: Load
    latency_s: float
    left_out: int
    added_age_s: float


class Case(NamedTuple):
    """A network with the cable between two nodes `cut`, or with none.

    `link` is the one that needs most at its peak, and `mean_link` the one that does on average.
    Networks with the same `signature` deliver the same throughput, so one run serves them all.
    """

    cut: list[str]
    link: str = ""
    needed_bps: float = 0.0
    mean_link: str = ""
    mean_bps: float = 0.0
    latency_s: float = 0.0
    left_out: int = 0  # how many APs, by the deadline
    lost: int = 0  # a bit mask of the APs that the cut leaves with no route
    parts_cpus: bool = False  # whether it leaves CPUs with no route between them
    signature: str = ""

    def fits(self, rate_bps: float, requirements: Requirements) -> bool:
        return (
            self.mean_bps <= FULL * rate_bps
            and self.needed_bps <= FULL * requirements.load * rate_bps
            and self.latency_s <= (requirements.latency_s or math.inf) * ROUNDING
            and not self.left_out
        )


@dataclass(frozen=True)
class Screening(Job):
    """For each network: a row for each `Case`, the whole one first, and one of its `Parts`."""

    requirements: Requirements = field(default_factory=Requirements)

    def _run(self, progress: Progress) -> Outcome:
        prepared = prepare(self.scenario, self.drop)
        schemes = {receiver_name(one): scheme_of(one) for one in self.scenario.receivers}
        found: dict[Pair, dict[str, list[Any]]] = {}
        for pair in self.pairs:
            name, scheme = pair[0], schemes[pair[1]]
            kind = _Counted if scheme.whole_blocks else _Scheduled
            cases = kind(self.scenario, prepared, pair, scheme).cases(self.requirements)
            parts = Parts.of(prepared.routers[name].graph)
            found[pair] = {"cases": [list(case) for case in cases], "parts": [list(parts)]}
        return Outcome(prepared.identity, found, None, {})


class _Scheduled:
    """One network in one drop."""

    def __init__(self, scenario: Scenario, prepared: Prepared, pair: Pair, scheme: Scheme) -> None:
        self.scenario, self.prepared, self.pair, self.scheme = scenario, prepared, pair, scheme
        self.fronthaul, self.router = scenario.fronthauls[pair[0]], prepared.routers[pair[0]]
        self.scheduler = Scheduler(
            prepared.uplink, scheme, self.fronthaul, self.router, prepared.frame
        )
        self.scheduler.send_ahead(math.inf)
        self.links = list({id(link): link for link in self.router.links}.values())
        self.codecs = {digest(describe([one.codec, one.pilot_codec])) for one in self.links}

    def cases(self, requirements: Requirements) -> Iterator[Case]:
        """Cuts are tried only if the whole network fits."""
        if not self.scheme.kinds:  # at Level 1 nothing crosses a cable
            signature = digest(
                [self.pair[1], describe(self.fronthaul.outages), self.fronthaul.reroute_s]
            )
            yield Case([], latency_s=self.fronthaul.ap_processing_s, signature=signature)
            return
        whole, age_s = self._case([])
        yield whole
        rate_bps = self.fronthaul.link.rate_bps or math.inf
        if not requirements.cuts or not whole.fits(rate_bps, requirements):
            return
        router, routes = self.router, self.router.parents()
        plain = len(router.cpus) == 1 and not self.fronthaul.outages
        bridges = set(map(frozenset, nx.bridges(router.graph)))
        for ends in map(list, routes.items() if plain else router.graph.edges):
            if plain and frozenset(ends) in bridges and len(self.codecs) == 1 and not age_s:
                # With no other way round, a cut only takes APs away, and no link needs more.
                lost = self._lost(ends)
                yield whole._replace(
                    cut=ends, lost=lost, signature=self._signature(ends, lost, 0.0)
                )
            else:
                yield self._case(ends)[0]

    def _case(self, cut: list[str]) -> tuple[Case, float]:
        """And what the fronthaul adds to its pilots' age."""
        (peak, mean, latency_s, left_out, age_s), lost = self._figures(cut), self._lost(cut)
        signature = self._signature(cut, lost, age_s)
        parted = self._parts_cpus(cut)
        return Case(cut, *peak, *mean, latency_s, left_out, lost, parted, signature), age_s

    def _figures(self, cut: list[str]) -> Figures:
        """The worst of its routing periods."""
        periods = [failed | _gone(cut) for failed in self.router.periods(math.inf)]
        schedules = list(map(self.scheduler.schedule, periods))
        peaks, means = zip(*(_loads(schedule, self.scheme) for schedule in schedules))
        return Figures(
            max(peaks, key=itemgetter(1)),
            max(means, key=itemgetter(1)),
            max(self._latency_s(schedule, self._parts_cpus(cut)) for schedule in schedules),
            max(schedule.left_out.bit_count() for schedule in schedules),
            max(map(self._added_age_s, schedules)),
        )

    def _latency_s(self, schedule: Schedule, parts_cpus: bool) -> float:
        """Where a message may never come, a node waits for it until the deadline."""
        fronthaul, frame = self.fronthaul, self.scheduler.frame
        unforeseen = any(outage.start_s + fronthaul.reroute_s for outage in fronthaul.outages)
        unsure = parts_cpus or unforeseen or any(link.loss for link in self.links)
        if frame.deadline_s is None or (schedule.aps and not unsure):
            return schedule.latency_s
        if not frame.downlink:
            return frame.deadline_s + fronthaul.cpu_processing_s
        return (
            schedule.latency_s if schedule.aps and isinstance(frame, TddFrame) else frame.deadline_s
        )

    def _added_age_s(self, schedule: Schedule) -> float:
        frame = self.scheduler.frame
        if not (self.scenario.speed_m_s and frame.downlink):
            return 0.0
        if not isinstance(frame, TddFrame):
            return schedule.latency_s
        trip_s = lead.round_trip_s(schedule.timetable, schedule.aps, schedule.latency_s)
        return 0.0 if trip_s < frame.slot_s - frame.pilots_s else trip_s

    def _lost(self, cut: list[str]) -> int:
        lost, failed = set[str](), _gone(cut)
        for node, above in self.router.parents(failed).items():
            if above in lost or frozenset((node, above)) in failed:
                lost.add(node)
        return sum(1 << int(node[2:]) for node in lost if self.router.role[node] == "ap")

    def _parts_cpus(self, cut: list[str]) -> bool:
        graph, cpus = self.router.graph, self.router.cpus
        if not cut or len(cpus) == 1:
            return False
        rest = nx.restricted_view(graph, [], [tuple(cut)])
        return not all(nx.has_path(rest, cpus[0], cpu) for cpu in cpus) and self.fronthaul.cooperate

    def _signature(self, cut: list[str], lost: int, age_s: float) -> str:
        """All that throughput depends on, in a network that works. In doubt it takes in more."""
        scheme, fronthaul, router = self.scheme, self.fronthaul, self.router
        signature: list[object] = [self.pair[1], lost, age_s, sorted(self.codecs)]
        coded = any(link.codec or link.pilot_codec for link in self.links)
        encoded_again = coded and scheme.merges and not scheme.downlink
        if encoded_again or scheme.relays or scheme.whole_blocks or len(router.cpus) > 1:
            routes = router.parents(_gone(cut))
            signature += [sorted(routes.items()), cut, fronthaul.cooperate]
        faulty = any(one.loss or one.jitter_s or one.buffer_bits is not None for one in self.links)
        if faulty or fronthaul.outages or len(self.codecs) > 1:
            signature += [describe(fronthaul), cut]
        return digest(signature)


class _Counted(_Scheduled):
    """A user's protocol does not say how large its messages are. So a short run counts them."""

    def _figures(self, cut: list[str]) -> Figures:
        fronthaul = with_cut(self.fronthaul, cut, self.prepared)
        blocks = enough_blocks(self.scenario, self.prepared, self.pair[0])
        short = self.scenario.replace(fronthauls={self.pair[0]: fronthaul}, blocks=blocks)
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
        return Figures(_busiest(peak), _busiest(mean), timing["max_s"], timing["aps_left_out"], 0.0)


def _gone(cut: list[str]) -> Failed:
    return frozenset([frozenset(cut)] if cut else [])


def _loads(schedule: Schedule, scheme: Scheme) -> list[Load]:
    """The link that needs most at its peak, with that need, and then the same on average."""
    frame = schedule.timetable.frame
    shares = {kind: frame.share(role) for role, kind in scheme.kinds.items()}
    peak, mean = defaultdict[Ends, float](float), defaultdict[Ends, float](float)
    for (hop, kind), bits in schedule.needed_bits.items():
        peak[hop.src, hop.dst] += bits / frame.block_s / shares[kind]
        mean[hop.src, hop.dst] += bits / frame.block_s
    return [_busiest(peak), _busiest(mean)]


def _busiest(needs_bps: Mapping[Ends, float]) -> Load:
    """Of links that need the same, it is one at a CPU."""
    ranks = [
        (round(bps), src.startswith("cpu") or dst.startswith("cpu"), src, dst, bps)
        for (src, dst), bps in needs_bps.items()
    ]
    if not ranks:
        return "", 0.0
    *_, src, dst, bps = max(ranks)
    return f"{src} -> {dst}", bps
