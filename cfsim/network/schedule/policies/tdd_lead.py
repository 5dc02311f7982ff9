"""The downlink of TDD, where the air does not wait: how early symbols leave, and for which APs.

Every symbol leaves its CPU a fixed time before it is on the air. That time is the *lead*, and it is
the longest that any symbol of a TDD period takes to reach its AP. A link may keep up on average,
but not with the downlink's peak. It then builds a queue in each period, which the lead must cover.
The deadline limits the lead, and so limits the APs that take part.

Pilots have no deadline. If they are too late for one slot, the next slot uses them.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial

from cfsim.errors import InputError
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.timing import on_time
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.schedule.admission import (
    most_that_fit,
    nearest_going_down,
    overloads_between_cpus,
    sustained_going_down,
)
from cfsim.network.schedule.port_plans import PortPlans, plans_going_up, timed_plans_going_down
from cfsim.network.schedule.schedule import Schedule
from cfsim.network.schedule.timetable import Queues, Times, Timetable
from cfsim.network.schedule.transfers import Transfer, on_hops
from cfsim.units import format_quantity

MAX_PILOT_AGE_PERIODS = 100  # the channels of all that time are held in memory


class TddLead(Schedule):
    """The schedule of a TDD downlink, whose symbols leave the CPUs ahead of the air."""

    frame: TddFrame

    def __init__(self, timetable: Timetable) -> None:
        super().__init__(timetable)
        self._leads_s: dict[int, float] = {}  # for each set of APs that has been tried

    @classmethod
    def for_downlink_run(cls, timetables: Sequence[Timetable]) -> Sequence[Schedule]:
        """Make a run's schedules, on a frame whose lead is long enough for all of them."""
        schedules = [cls(timetable) for timetable in timetables]
        first = schedules[0]
        leads_s = [schedule._lead_s(schedule.aps) for schedule in schedules if schedule.aps]
        lead_s = max(leads_s, default=first._longest_lead_s)
        round_trip_s = max(schedule._round_trip_s(lead_s) for schedule in schedules)
        if round_trip_s > MAX_PILOT_AGE_PERIODS * first.frame.period_s:
            raise InputError(
                f"a precoder's pilots would be {format_quantity(round_trip_s, 's')} old, past the "
                f"limit of {MAX_PILOT_AGE_PERIODS} periods of TDD. Lower the delays or the "
                "processing times"
            )
        frame = first.frame.with_lead(lead_s, first.fronthaul.cpu_processing_s, round_trip_s)
        # The lead moves all the tiles' origins alike, so the timetables stay as they are.
        for schedule in schedules:
            schedule.frame = frame
        return schedules

    @cached_property
    def aps(self) -> ApBitMask:
        """The APs that the lead can reach, taken nearest first in each branch from a CPU.

        If the CPUs send each other samples, those APs are then cut down over all the branches.
        """
        transfers = self.transfers
        sustained_aps = sustained_going_down(self.timetable)
        if not sustained_aps or self._fits(sustained_aps):
            return sustained_aps
        nearest = nearest_going_down(self.timetable, sustained_aps, round_trip=False)
        at_cpus = [
            *transfers.contribution.values(),
            *transfers.between_cpus,
            *transfers.total.values(),
        ]
        aps = 0
        for branch in _branches(transfers.tree_down):
            in_branch = [ap for ap in nearest if ap & branch[0].aps]
            aps |= most_that_fit(in_branch, partial(self._fits_without_queues, at_cpus + branch))
        if not transfers.between_cpus:
            return aps
        return most_that_fit([ap for ap in nearest if ap & aps], self._fits)

    @cached_property
    def port_plans(self) -> PortPlans:
        return plans_going_up(self.transfers, self.aps) | timed_plans_going_down(
            self.timetable,
            self.aps,
            start=self.timetable.down.ends,
            queues=self._queues(self.aps),
            deadline_s=self.frame.due_s,
        )

    @cached_property
    def latency_s(self) -> float:
        return self.frame.lead_s

    @property
    def added_age_s(self) -> float:
        """The round trip, or 0 if a slot's pilots are in time for the very next slot."""
        round_trip_s = self.frame.round_trip_s
        return 0.0 if round_trip_s < self.frame.after_pilots_s else round_trip_s

    def stands_alone(self, whole: Schedule) -> bool:
        # The slowest way up and the slowest way down may lie in different parts. So the pilots'
        # age is known only if no such pair can make them miss the next slot.
        assert isinstance(whole, TddLead)
        frames = self.frame, whole.frame
        longest_trip_s = max(frame.round_trip_s for frame in frames)
        longest_lead_s = max(frame.lead_s for frame in frames)
        return bool(self.aps) and longest_trip_s + longest_lead_s < self.frame.after_pilots_s

    # The lead.

    @property
    def _longest_lead_s(self) -> float:
        assert self.frame.deadline_s is not None  # a TDD downlink has one period by default
        return self.frame.deadline_s

    def _fits(self, aps: ApBitMask) -> bool:
        """Return whether the links can bring these APs their symbols within the deadline."""
        if overloads_between_cpus(self.timetable, aps) and aps != self._nearest_ap:
            return False
        return on_time(self._lead_s(aps), self._longest_lead_s)

    @cached_property
    def _nearest_ap(self) -> ApBitMask:
        """The one AP that may take part even if it overloads a link between CPUs."""
        aps = sustained_going_down(self.timetable)
        return nearest_going_down(self.timetable, aps, round_trip=False)[0]

    def _fits_without_queues(self, route: list[Transfer], aps: ApBitMask) -> bool:
        return on_time(self._ready_s(route, aps, queues={}), self._longest_lead_s)

    def _lead_s(self, aps: ApBitMask) -> float:
        """Return the lead that these APs need at the worst jitter."""
        if aps not in self._leads_s:
            self._leads_s[aps] = self._ready_s(self.transfers.going_down, aps, self._queues(aps))
        return self._leads_s[aps]

    def _ready_s(self, route: list[Transfer], aps: ApBitMask, queues: Queues) -> float:
        """Return the time from a symbol's leaving its CPU until the last of these APs is ready."""
        last_s = self.timetable.last_arrival_s(route, aps, start=self._cpu_start, queues=queues)
        return last_s + self.fronthaul.ap_processing_s

    @property
    def _cpu_start(self) -> Times:
        """When a CPU starts on each symbol, if time is counted from when the symbol leaves it."""
        return self.timetable.down.all_at(-self.fronthaul.cpu_processing_s)

    def _queues(self, aps: ApBitMask) -> Queues:
        """Return each transfer's allowance for the others, which share its link between CPUs."""
        timetable, transfers = self.timetable, self.transfers
        if len(transfers.router.cpus) == 1 or not transfers.between_cpus:
            return {}
        queues = timetable.turns(transfers.going_down, aps)
        round_trip_s = timetable.last_arrival_s(transfers.going_up, aps)
        round_trip_s += self._ready_s(transfers.going_down, aps, queues)
        if round_trip_s <= self.frame.after_pilots_s:  # the pilots are in before any samples leave
            return queues
        pilots_s = timetable.busy_times(transfers.going_up, aps)
        return {
            transfer: queues[transfer]._replace(once_s=pilots_s[hop])
            for transfer, hop in on_hops(list(queues))
        }

    # The pilots.

    def _round_trip_s(self, lead_s: float) -> float:
        """Return the longest time from the end of a slot's pilots until their precoder is used."""
        timetable, transfers = self.timetable, self.transfers
        if transfers.relays and transfers.at_ap:
            return lead_s - self._first_residual_s()
        if not transfers.going_up:
            return self.fronthaul.ap_processing_s
        pilots_s = timetable.last_arrival_s(transfers.going_up, self.aps)
        round_trip_s = pilots_s + self.fronthaul.cpu_processing_s + lead_s
        # Between CPUs, pilots that are not in before the next samples leave may wait behind those.
        if transfers.between_cpus and round_trip_s > self.frame.after_pilots_s:
            return round_trip_s + self.frame.period_s
        return round_trip_s

    def _first_residual_s(self) -> float:
        """Return how soon after leaving its CPU a symbol can reach an AP, in sequential precoding.

        That AP must have its pilots by then, to pass the residual on.
        """
        route = self.transfers.before_pilots()
        times = self.timetable.times(route, self.aps, worst=False, start=self._cpu_start)
        first_stops = [transfer for transfer in times if transfer.waits_for_pilots]
        return min((times[stop].arrival[0][0] for stop in first_stops), default=0)


def _branches(tree_down: list[Transfer]) -> list[list[Transfer]]:
    """Group the downlink's tree by the hop out of a CPU. That hop is the first of its group."""
    first_hop: dict[Transfer, Transfer] = {}
    members = defaultdict(list)
    for transfer in tree_down:
        first_hop[transfer] = first_hop.get(transfer.sources[0], transfer)
        members[first_hop[transfer]].append(transfer)
    return list(members.values())
