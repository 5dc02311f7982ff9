"""A port's plan: which inputs it waits for, how long it waits, and when it gives up.

Without a deadline, a port waits for each input, or for the wire's notice that the input was lost.
Under a deadline there are no such notices, so the plan has timers.
"""

import math
from dataclasses import dataclass, replace

from cfsim.fronthaul.bundle import Selection
from cfsim.fronthaul.masks import ALL_APS, ApBitMask
from cfsim.fronthaul.timing import TIMER_GAP_S
from cfsim.network.schedule.timetable import Queues, Times, Timetable
from cfsim.network.schedule.transfers import Transfer, Transfers

PerTile = tuple[float, ...]  # a time for each tile of a period, from that tile's origin


@dataclass(frozen=True, slots=True)
class PortPlan:
    """The instructions that a schedule gives to the port of one transfer."""

    aps: ApBitMask  # a bit mask of the transfer's APs that take part
    inputs: tuple[Transfer, ...]  # the transfers that the port waits for
    need: Selection | None = None  # the part that it takes of an arriving message. None takes all
    inputs_keep_order: bool = False  # messages arrive in the order in which they were sent

    # The other fields are for a deadline.
    wait_s: PerTile | None = None  # when the port stops waiting, and sends what it has
    backhaul_s: PerTile | None = None  # when a CPU sends the other CPUs what it has, at the latest
    sends_in_order: bool = False  # a tile may not leave before the tile before it
    jitter_s: float = 0.0  # how much later an earlier tile's input can still arrive
    hold_s: PerTile | None = None  # the port does not send before this time
    due_s: PerTile | None = None  # when the far end stops waiting, so that sending is of no use
    longest_wait_s: float = math.inf  # an overloaded link skips a tile that would wait longer
    leaves_out_aps: bool = False  # some APs that have a route through this port do not take part


PortPlans = dict[Transfer, PortPlan]


def plans_going_up(transfers: Transfers, aps: ApBitMask = ALL_APS) -> PortPlans:
    """Return the uplink's plans without timers, in which every port waits for all of its inputs.

    If only some `aps` take part, the nodes beyond them get no plan, and so send nothing.
    """
    has_jitter = any(link.jitter_s for link in transfers.router.links)
    plans: PortPlans = {}
    for transfer in transfers.going_up:
        is_in_tree = transfer.gathers and transfer.hop is not None
        inputs = transfer.sources
        if aps != ALL_APS:
            if is_in_tree and not transfer.aps & aps:
                continue
            inputs = [source for source in inputs if source in plans]
            if transfer.gathers:  # it does not wait for a CPU that has no APs of its own left
                inputs = [source for source in inputs if source.hop or plans[source].inputs]
        plans[transfer] = PortPlan(
            aps=transfer.aps & aps,
            inputs=tuple(inputs),
            need=transfer.need,
            inputs_keep_order=is_in_tree and not has_jitter,
        )
    return plans


def plans_going_down(transfers: Transfers, aps: ApBitMask) -> PortPlans:
    """Return the downlink's plans without timers. Nothing is sent for APs outside the bit mask."""
    plans: PortPlans = {}
    for transfer in transfers.going_down:
        served_aps = transfer.aps & aps
        if not served_aps:
            continue
        # A CPU's own process waits for the pilots, so its contribution has no inputs.
        inputs = tuple(source for source in transfer.sources if source in plans)
        need = transfer.need
        if need is not None:
            ues = need.ues & transfers.association.ues_of(served_aps)
            need = Selection(ues, served_aps, all_ues=bool(ues.all()))
            if transfer.hop is None and inputs[0].hop and plans[inputs[0]].aps == served_aps:
                need = None  # all that has come is for this node
        plans[transfer] = PortPlan(
            served_aps, inputs, need, leaves_out_aps=served_aps != transfer.aps
        )
    return plans


def timed_plans_going_down(
    timetable: Timetable, aps: ApBitMask, *, start: Times, queues: Queues, deadline_s: float
) -> PortPlans:
    """Return the downlink's plans under a deadline, if the CPUs can begin to precode at `start`."""
    transfers = timetable.transfers
    plans = plans_going_down(transfers, aps)
    times = timetable.times(transfers.going_down, aps, start=start, queues=queues)
    busy_s = timetable.busy_times(transfers.in_order, aps)
    has_jitter = any(link.jitter_s for link in transfers.router.links)
    # A link's skip rule allows for the time by which a tile set out ahead of its origin.
    patience_s = timetable.down.patience_s - timetable.frame.ahead_s
    for transfer, plan in plans.items():
        ready_s = tuple(head_s for head_s, _ in times[transfer].ready)
        if transfer.hop is not None:
            overloaded = timetable.overloaded(busy_s[transfer.hop])
            plans[transfer] = replace(
                plan,
                # An early message could overtake a late one, and hold the link when that is due.
                hold_s=ready_s if has_jitter else None,
                due_s=(deadline_s,) * len(ready_s),
                longest_wait_s=patience_s if overloaded else math.inf,
            )
        elif transfer.gathers and any(stop.sources[0].hop for stop in plan.inputs):
            # This CPU adds up contributions from other CPUs, which may be lost on the way.
            wait_s = tuple(time_s + TIMER_GAP_S for time_s in ready_s)
            plans[transfer] = replace(plan, wait_s=wait_s)
    return plans
