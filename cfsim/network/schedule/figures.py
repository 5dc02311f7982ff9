"""A network's planned load and latency, whole or with one cable cut. The planner judges these."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from cfsim.fronthaul.topologies.routes import Cable, Router
from cfsim.network.schedule.schedule import Schedule
from cfsim.network.schedule.scheduler import Scheduler

LinkNeed = tuple[str, float]  # a link's name, such as "ap0 -> cpu0", and the bit/s that it needs


class PlannedFigures(NamedTuple):
    """The worst figures of a network, over all of its routing periods."""

    busiest_at_peak: LinkNeed  # under TDD, while its direction is on the air
    busiest_on_average: LinkNeed
    latency_s: float
    certain_latency_s: float
    added_age_s: float
    left_out: int  # how many APs the deadline leaves out
    any_ap_works: bool


def planned_figures(scheduler: Scheduler, cut: Cable | None = None) -> PlannedFigures:
    """Schedule a whole network, with one cable cut or with none, and return its worst figures."""
    return _worst_of(_schedules(scheduler, cut), scheduler)


class CutFigures:
    """Works out the figures of each cut of one network, without rescheduling all of it each time.

    A cut's figures may leave out the parts of the network that it does not change. The worse of
    those figures and the whole network's is still exact, and that is all that a verdict needs.
    tests/network/test_cut_figures.py checks this against `planned_figures`.
    """

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.router = scheduler.association.router
        self._uncut = _schedules(scheduler, None)
        self.whole = _worst_of(self._uncut, scheduler)
        self._part_schedulers: dict[Router, Scheduler] = {}

    def with_cut(self, cut: Cable) -> PlannedFigures:
        """Return the figures with this cable cut. The whole network must leave out no AP."""
        if not _has_separate_parts(self.router):
            return planned_figures(self.scheduler, cut)
        if self._only_loses_aps(cut):
            return self.whole
        part = self.router.part_with(cut)
        if part not in self._part_schedulers:
            self._part_schedulers[part] = self.scheduler.on_routes(part)
        (schedule,) = _schedules(self._part_schedulers[part], cut)
        if not schedule.stands_alone(self._uncut[0]):
            return planned_figures(self.scheduler, cut)
        other_parts_work = bool(self.scheduler.association.senders & ~part.all_aps)
        figures = _worst_of([schedule], self.scheduler)
        return figures._replace(any_ap_works=figures.any_ap_works or other_parts_work)

    def _only_loses_aps(self, cut: Cable) -> bool:
        """Return whether a cut takes some APs away, and makes no load or latency worse."""
        if not self.router.is_bridge(cut) or self._fewer_aps_can_cost_more:
            return False
        return bool(self.scheduler.association.senders & ~self.router.aps_lost_by(cut))

    @cached_property
    def _fewer_aps_can_cost_more(self) -> bool:
        first, *others = self.router.links
        has_unequal_codecs = any(
            (link.codec, link.pilot_codec) != (first.codec, first.pilot_codec) for link in others
        )
        return (
            has_unequal_codecs  # a sum that is no longer added to keeps its first codec
            or self.router.pipelined  # the notice of a loss cannot be pipelined
            or self.scheduler.scheme.relays
            or self.whole.added_age_s > 0  # the age would change, which changes the signals
        )


def cables_in_use(router: Router) -> list[Cable]:
    """Return the cables whose cut can change anything."""
    if _has_separate_parts(router):
        return list(router.parents().items())
    return list(router.graph.edges)


def _has_separate_parts(router: Router) -> bool:
    """Return whether a network has one CPU and no outage, so that a cut affects only its part."""
    return len(router.cpus) == 1 and not router.graph.graph["outages"]


def busiest(needs_bps: Mapping[tuple[str, str], float]) -> LinkNeed:
    """Return the link that needs the most. Among equals, a link at a CPU is preferred."""
    if not needs_bps:
        return "", 0.0

    def rank(ends: tuple[str, str]) -> tuple[int, bool, tuple[str, str]]:
        src, dst = ends
        return round(needs_bps[ends]), src.startswith("cpu") or dst.startswith("cpu"), ends

    src, dst = max(needs_bps, key=rank)
    return f"{src} -> {dst}", needs_bps[src, dst]


def _schedules(scheduler: Scheduler, cut: Cable | None) -> list[Schedule]:
    """Return the schedule of each routing period, for a cut that routing knows from the start."""
    cut_cables = {frozenset(cut)} if cut else set()
    periods = [failed | cut_cables for failed in scheduler.association.router.periods(math.inf)]
    scheduler.plan_run(periods)
    return [scheduler.schedule(failed) for failed in periods]


def _worst_of(schedules: list[Schedule], scheduler: Scheduler) -> PlannedFigures:
    peaks, means = zip(*(_busiest_links(schedule, scheduler) for schedule in schedules))
    return PlannedFigures(
        busiest_at_peak=max(peaks, key=itemgetter(1)),
        busiest_on_average=max(means, key=itemgetter(1)),
        latency_s=max(schedule.latency_s for schedule in schedules),
        certain_latency_s=max(schedule.certain_latency_s for schedule in schedules),
        added_age_s=max(schedule.added_age_s for schedule in schedules),
        left_out=max(schedule.left_out.bit_count() for schedule in schedules),
        any_ap_works=any(schedule.transfers.any_ap_works() for schedule in schedules),
    )


def _busiest_links(schedule: Schedule, scheduler: Scheduler) -> tuple[LinkNeed, LinkNeed]:
    """Return the link that needs most at its peak, and the link that needs most on average."""
    frame = schedule.frame
    airtime = {kind: frame.airtime_fraction(role) for role, kind in scheduler.scheme.kinds.items()}
    peak_bps: dict[tuple[str, str], float] = defaultdict(float)
    mean_bps: dict[tuple[str, str], float] = defaultdict(float)
    for (hop, kind), bits in schedule.needed_bits.items():
        peak_bps[hop.src, hop.dst] += bits / frame.block_s / airtime[kind]
        mean_bps[hop.src, hop.dst] += bits / frame.block_s
    return busiest(peak_bps), busiest(mean_bps)
