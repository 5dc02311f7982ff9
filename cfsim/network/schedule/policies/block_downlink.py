"""The downlink without `Nr`: the APs transmit a block once the last of them is ready.

The channel ages meanwhile, and a deadline limits that wait. Central precoding needs a round trip:
the pilots go up, and the samples come down. That is judged for the whole network at once, since all
the APs transmit together. Local precoding needs only the UEs' symbols, which are sent ahead of the
pilots, so no route is too long for them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.timing import TIMER_GAP_S, on_time
from cfsim.network.schedule.admission import (
    most_that_fit,
    nearest_going_down,
    overloads_between_cpus,
    sustained_going_down,
)
from cfsim.network.schedule.policies.uplink_deadline import UplinkDeadline
from cfsim.network.schedule.port_plans import (
    PortPlans,
    plans_going_down,
    plans_going_up,
    timed_plans_going_down,
)
from cfsim.network.schedule.schedule import Schedule
from cfsim.network.schedule.timetable import Queue, Queues, Timetable
from cfsim.network.schedule.transfers import Transfer, on_hops


class BlockDownlink(Schedule):
    """The schedule of a downlink in which each block is precoded from its own pilots."""

    @classmethod
    def for_downlink_run(cls, timetables: Sequence[Timetable]) -> Sequence[Schedule]:
        """Make a run's schedules. Symbols that need no pilots leave early enough for any route."""
        schedules = [cls(timetable) for timetable in timetables]
        if timetables[0].transfers.going_up:
            return schedules
        ahead_s = max(schedule._head_start_s() for schedule in schedules)
        frame = replace(timetables[0].frame, ahead_s=ahead_s)
        return [cls(timetable.on_frame(frame)) for timetable in timetables]

    @cached_property
    def aps(self) -> ApBitMask:
        return self._aps_on_time if self._pilots is None else self._pilots.aps

    @cached_property
    def aps_at_risk(self) -> ApBitMask:
        if self._pilots is not None:
            return self._pilots.aps_at_risk
        deadline_s = self.frame.deadline_s
        if deadline_s is None or on_time(self.fronthaul.ap_processing_s, deadline_s):
            return 0
        return self.aps

    @cached_property
    def port_plans(self) -> PortPlans:
        transfers, deadline_s = self.transfers, self.frame.deadline_s
        if deadline_s is None:
            return plans_going_up(transfers) | plans_going_down(transfers, self.aps)
        if self._pilots is None:
            plans, start_s = {}, -self.frame.ahead_s
        else:
            plans, start_s = self._pilots.port_plans, self._pilots.deadline_s
        return plans | timed_plans_going_down(
            self.timetable,
            self.aps,
            start=self.timetable.down.all_at(start_s),
            queues=self._queues(transfers.in_order, self._aps_on_time),
            deadline_s=deadline_s,
        )

    @cached_property
    def latency_s(self) -> float:
        """The time from the end of the pilots until the last AP is ready to transmit."""
        transfers, deadline_s = self.transfers, self.frame.deadline_s
        if not self.aps:
            return deadline_s or 0.0
        if deadline_s is None:
            return self._all_ready_s(self.aps)
        # If an AP's message is lost, or a cut backhaul leaves it none, the others wait in vain.
        if transfers.loses_by_chance(transfers.in_order) or self.aps & ~transfers.supplied_aps():
            return deadline_s
        if any(map(transfers.crosses_a_failure, transfers.between_cpus)):
            # A timer ends a CPU's wait for the contribution that does not come.
            return self._all_ready_s(self.aps) + 2 * TIMER_GAP_S
        return self._all_ready_s(self.aps)

    @cached_property
    def certain_latency_s(self) -> float:
        return 0.0 if self.queues_are_uncertain else self.latency_s

    @property
    def added_age_s(self) -> float:
        return self.latency_s

    @cached_property
    def _sustained_aps(self) -> ApBitMask:
        if self.frame.deadline_s is None:
            return self.transfers.reached
        return sustained_going_down(self.timetable)

    @cached_property
    def _aps_on_time(self) -> ApBitMask:
        """The APs whose pilots can go up, and whose samples can come down, within the deadline."""
        transfers, deadline_s, aps = self.transfers, self.frame.deadline_s, self._sustained_aps
        # With sequential precoding, only the way to the first APs can be covered in advance.
        waits_for_pilots = bool(transfers.going_up) or transfers.relays
        if deadline_s is None or not waits_for_pilots:
            return aps
        nearest = nearest_going_down(self.timetable, aps, round_trip=True)

        def fits(candidates: ApBitMask) -> bool:
            if candidates != nearest[0] and overloads_between_cpus(self.timetable, candidates):
                return False
            return on_time(self._all_ready_s(candidates), deadline_s)

        return most_that_fit(nearest, fits)

    @cached_property
    def _pilots(self) -> UplinkDeadline | None:
        """The schedule of the pilots' way up, if they go to the CPUs and there is a deadline.

        The CPUs wait no longer than the pilots can take, since the channel ages meanwhile.
        """
        transfers = self.transfers
        if self.frame.deadline_s is None or not transfers.going_up:
            return None
        aps = self._aps_on_time
        queues = self._queues(transfers.in_order, aps)
        due_s = self.timetable.last_arrival_s(transfers.going_up, aps, queues=queues)
        return UplinkDeadline(self.timetable, candidates=aps, deadline_s=due_s)

    def _all_ready_s(self, aps: ApBitMask) -> float:
        """Return when the last of these APs is ready to transmit, if no message is lost."""
        transfers = self.transfers.in_order
        queues = self._queues(transfers, aps)
        last_s = self.timetable.last_arrival_s(transfers, aps, queues=queues)
        return last_s + self.fronthaul.ap_processing_s

    def _head_start_s(self) -> float:
        """Return the time that symbols take to go as far as they can before the pilots."""
        transfers, aps = self.transfers, self._sustained_aps
        queues = self._queues(transfers.going_down, aps)
        last_s = self.timetable.last_arrival_s(transfers.before_pilots(), aps, queues=queues)
        return max(last_s, self.fronthaul.cpu_processing_s)

    def _queues(self, transfers: list[Transfer], aps: ApBitMask) -> Queues:
        """Return each transfer's allowance for the others, which share its link between CPUs."""
        timetable, has_deadline = self.timetable, self.frame.deadline_s is not None
        busy_s = timetable.busy_times(transfers, aps)
        queues = {}
        for transfer, hop in on_hops(self.transfers.going_down):
            if has_deadline and timetable.overloaded(busy_s[hop]):
                queues[transfer] = Queue(timetable.down.patience_s)  # its skip rule allows no more
            else:
                queues[transfer] = Queue(busy_s[hop] - timetable.sending_s(transfer, aps))
        for backhaul in self.transfers.backhaul.values():
            # Pilots may wait behind samples at each hop. Twice that is allowed, because
            # `UplinkDeadline` leaves the backhaul only half of any spare time.
            hops_so_far: dict[Transfer, int] = {}
            longest_s = 0.0
            for transfer, hop in on_hops(backhaul):
                hops_so_far[transfer] = hops_so_far.get(transfer.sources[0], 0) + 1
                longest_s = max(longest_s, hops_so_far[transfer] * busy_s[hop])
            queues |= {stop: Queue(2 * longest_s) for stop in backhaul if stop.hop is None}
        return queues
