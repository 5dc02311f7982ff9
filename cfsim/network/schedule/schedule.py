"""The interface that every timing policy implements."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.masks import ApBitMask
from cfsim.network.schedule.port_plans import PortPlans
from cfsim.network.schedule.timetable import Timetable
from cfsim.network.schedule.transfers import on_hops


class Schedule(ABC):
    """The timing of one network in one routing period.

    A timing policy is a subclass. It decides three things from the timetable: which APs take part,
    how long each port waits, and what the latency is. Each is worked out when it is first read,
    since the planner needs no port plans. A set of APs is a bit mask.
    """

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self.transfers = timetable.transfers
        self.fronthaul = timetable.transfers.fronthaul
        self.frame = timetable.frame

    # What every policy must define.

    @cached_property
    @abstractmethod
    def aps(self) -> ApBitMask:
        """The APs that take part. They are among `transfers.reached`, the APs that have a route.

        In an uplink, every AP on the route of one that takes part must take part too.
        """

    @cached_property
    @abstractmethod
    def port_plans(self) -> PortPlans:
        """The instructions for each transfer's port. A transfer that has no plan is not sent."""

    @cached_property
    @abstractmethod
    def latency_s(self) -> float:
        """The longest latency that a run can measure while the links keep up.

        It allows for the worst jitter, and for queues between CPUs that may never form.
        """

    # What a policy may change.

    @classmethod
    def for_downlink_run(cls, timetables: Sequence[Timetable]) -> Sequence["Schedule"]:
        """Make the schedules of all the routing periods in one run of a downlink.

        A policy that sends symbols ahead of the air overrides this. It must choose one head start
        that suits every routing period, and give each schedule the `frame` with that head start.
        """
        return [cls(timetable) for timetable in timetables]

    @cached_property
    def aps_at_risk(self) -> ApBitMask:
        """The APs that take part although their messages may still miss the deadline."""
        return 0

    @cached_property
    def certain_latency_s(self) -> float:
        """A latency that a run is sure to reach: `latency_s` less any queues that may not form."""
        return self.latency_s

    @property
    def added_age_s(self) -> float:
        """The time by which the fronthaul makes a precoder's pilots older. It is 0 in an uplink."""
        return 0.0

    def stands_alone(self, whole: "Schedule") -> bool:
        """Return whether this schedule of one part of a network is unaffected by the other parts.

        The parts meet only at the network's one CPU, and `whole` is the schedule of all of them
        with no cable cut. If the answer is yes, a cut needs only its own part to be rescheduled.
        No is always safe.
        """
        return False

    # What follows from those.

    @property
    def left_out(self) -> ApBitMask:
        """The APs that are up and have a route, but that the policy cannot use."""
        return self.transfers.reached & ~self.aps | self.aps_at_risk

    @cached_property
    def needed_bits(self) -> dict[tuple[Hop, str], float]:
        """The mean bits of one block, for each hop and kind of message, if no AP is left out."""
        total = Counter[tuple[Hop, str]]()
        for transfer, hop in on_hops(self.transfers.in_order):
            for role, bits in self.timetable.bits_by_role(transfer, transfer.aps).items():
                total[hop, self.timetable.sizes[role].kind] += bits
        blocks = self.frame.width * self.frame.period
        return {key: bits / blocks for key, bits in total.items()}

    @property
    def queues_are_uncertain(self) -> bool:
        """Whether `latency_s` may allow for queues that a run never meets.

        That takes several CPUs whose messages share a link. With random faults, a long run is
        taken to meet the worst case anyway.
        """
        router = self.transfers.router
        has_random_faults = self.transfers.has_unforeseen_outage or any(
            link.loss or link.jitter_s for link in router.links
        )
        return len(router.cpus) > 1 and not has_random_faults
