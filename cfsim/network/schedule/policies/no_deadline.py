"""The uplink without a deadline: every AP takes part, and every node waits for all its inputs."""

from functools import cached_property

from cfsim.fronthaul.masks import ApBitMask
from cfsim.network.schedule.port_plans import PortPlans, plans_going_up
from cfsim.network.schedule.schedule import Schedule
from cfsim.network.schedule.transfers import Transfer


class NoDeadline(Schedule):
    """The schedule of an uplink in which the CPUs wait for as long as the messages take.

    A subclass that only chooses other APs need override nothing but `aps`.
    """

    @cached_property
    def aps(self) -> ApBitMask:
        return self.transfers.reached

    @cached_property
    def port_plans(self) -> PortPlans:
        return plans_going_up(self.transfers, self.transfers.senders_among(self.aps))

    @cached_property
    def latency_s(self) -> float:
        if not self.transfers.going_up:  # at Level 1, each AP decodes by itself
            return self.fronthaul.ap_processing_s
        return self._waiting_s() + self.fronthaul.cpu_processing_s

    @cached_property
    def certain_latency_s(self) -> float:
        """The latency that the CPUs' own APs cause, if queues between CPUs may add to it."""
        transfers = self.transfers
        if not (self.queues_are_uncertain and transfers.going_up):
            return self.latency_s
        gathers = list(transfers.own_aps.values())
        times = self.timetable.times(transfers.tree_up + gathers, self.aps)
        arrivals = [times[gather].arrival for gather in gathers if gather in times]
        return self.timetable.last_data_s(arrivals) + self.fronthaul.cpu_processing_s

    def stands_alone(self, whole: Schedule) -> bool:
        return True

    def _waiting_s(self) -> float:
        """Return how long the slowest of the CPUs that have UEs waits for a tile of data."""
        transfers, timetable = self.transfers, self.timetable
        several_cpus = len(transfers.router.cpus) > 1
        queues = timetable.longest_turns(transfers.going_up) if several_cpus else None
        times = timetable.times(transfers.going_up, self.aps, queues=queues)
        gathers = self._gathers_at_decoding_cpus()
        return timetable.last_data_s(
            [times[gather].arrival for gather in gathers if gather in times]
        )

    def _gathers_at_decoding_cpus(self) -> list[Transfer]:
        needs = self.transfers.association.needs
        return [gather for cpu, gather in self.transfers.all_aps.items() if needs[cpu].ues.any()]
