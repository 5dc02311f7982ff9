"""The uplink with a deadline: a CPU decodes with the APs whose messages have come by then.

The APs are admitted branch by branch (../branches.py), and the ports get timers
(../uplink_waits.py).
"""

from functools import cached_property, reduce
from typing import NamedTuple

from cfsim.fronthaul.masks import ALL_APS, ApBitMask
from cfsim.network.schedule.branches import Branch, branches_of
from cfsim.network.schedule.policies.no_deadline import NoDeadline
from cfsim.network.schedule.port_plans import PerTile, PortPlans
from cfsim.network.schedule.schedule import Schedule
from cfsim.network.schedule.timetable import Timetable, later
from cfsim.network.schedule.uplink_waits import UplinkWaits


class AdmittedAtCpu(NamedTuple):
    """The outcome of admission at one CPU."""

    branches: list[Branch]
    backhaul_s: PerTile | None  # when the CPU must send the other CPUs what it has
    aps_at_risk: ApBitMask  # on time only without jitter, or only at this CPU and not at the others


class UplinkDeadline(NoDeadline):
    """The schedule of an uplink whose far APs are left out if they cannot meet the deadline.

    Central precoding uses it for its pilots, with fewer `candidates` and an earlier `deadline_s`.
    By default all APs are candidates, and the deadline is the frame's.
    """

    def __init__(
        self, timetable: Timetable, candidates: ApBitMask = ALL_APS, deadline_s: float | None = None
    ) -> None:
        super().__init__(timetable)
        deadline_s = self.frame.deadline_s if deadline_s is None else deadline_s
        assert deadline_s is not None
        self.deadline_s = deadline_s
        self._broken_branches: list[Branch] = []
        entering: dict[str, list[Branch]] = {cpu: [] for cpu in self.transfers.own_aps}
        for branch in branches_of(timetable, candidates):
            if branch.last.broken:  # its nodes still send, as far as they can
                branch.keep_aps_on_time(deadline_s, deadline_s)
                branch.target_s = deadline_s
                self._broken_branches.append(branch)
            else:
                entering[self.transfers.parent[branch.last.node]].append(branch)
        self._admitted = {cpu: self._admit(cpu, branches) for cpu, branches in entering.items()}

    @cached_property
    def aps(self) -> ApBitMask:
        return sum(branch.aps for at_cpu in self._admitted.values() for branch in at_cpu.branches)

    @cached_property
    def aps_at_risk(self) -> ApBitMask:
        return sum(at_cpu.aps_at_risk for at_cpu in self._admitted.values())

    @cached_property
    def port_plans(self) -> PortPlans:
        waits = UplinkWaits(self.timetable, self.deadline_s)
        for branch in self._broken_branches:
            waits.set_branch(branch)
        for cpu, (branches, backhaul_s, _) in self._admitted.items():
            for branch in branches:
                waits.set_branch(branch)
            waits.set_cpu(cpu, branches, backhaul_s)
        waits.set_skip_rules()
        return waits.plans

    def stands_alone(self, whole: Schedule) -> bool:
        # A CPU with no AP at all waits until the deadline, but the other parts would end its wait.
        return bool(self.aps)

    def _waiting_s(self) -> float:
        """Return how long the slowest CPU waits, which is at most until the deadline.

        A CPU cannot tell a lost message from a late one. So it waits that long if a message can be
        lost, if the backhaul is cut, or if a CPU that it needs has no AP left.
        """
        transfers = self.transfers
        waits_in_vain = transfers.loses_by_chance(transfers.going_up) or any(
            not transfers.delivered(source) & self.aps
            for gather in self._gathers_at_decoding_cpus()
            for source in gather.sources
        )
        return self.deadline_s if waits_in_vain else min(super()._waiting_s(), self.deadline_s)

    def _admit(self, cpu: str, branches: list[Branch]) -> AdmittedAtCpu:
        """Choose the APs of the branches that enter one CPU, and set each branch's target."""
        deadline_s, backhaul = self.deadline_s, self.transfers.backhaul[cpu]
        sustained_aps = sum(branch.aps for branch in branches)
        for branch in branches:
            due_s = deadline_s
            if backhaul:
                other_aps = sustained_aps & ~branch.aps
                due_s = branch.due_with_backhaul_s(backhaul, other_aps, deadline_s)
            branch.keep_aps_on_time(due_s, deadline_s)

        backhaul_s = self._backhaul_start_s(cpu, branches) if backhaul else None
        target_s = deadline_s if backhaul_s is None else max(backhaul_s)
        aps_at_risk = 0
        for branch in branches:  # each aims to catch the backhaul, unless it cannot
            meets_target = branch.is_on_time(branch.aps, target_s)
            branch.target_s = target_s if meets_target else deadline_s
            if not branch.is_on_time(branch.aps, deadline_s):
                aps_at_risk |= branch.aps
            elif not meets_target:
                for transfer in backhaul:
                    if transfer.need is not None:
                        aps_at_risk |= branch.aps & transfer.need.aps
        return AdmittedAtCpu(branches, backhaul_s, aps_at_risk)

    def _backhaul_start_s(self, cpu: str, branches: list[Branch]) -> PerTile:
        """Return the latest time at which a CPU sends each tile on to the other CPUs.

        Its own APs get half of any spare time, and the backhaul gets the rest. If there is too
        little time, the CPU sends early by all that is lacking.
        """
        timetable = self.timetable
        aps = sum(branch.aps for branch in branches)
        arrivals = (branch.arrival(branch.aps) for branch in branches)
        ready = reduce(later, arrivals, timetable.up.ends)
        arrival_s = timetable.last_arrival_s(self.transfers.backhaul[cpu], aps, start=ready)
        spare_s = self.deadline_s - arrival_s
        return timetable.up.waits_s(ready, min(spare_s, spare_s / 2))
