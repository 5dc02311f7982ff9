"""What the port of each transfer is told: whom it waits for, how long, and when it gives up.

Without a deadline it waits for each input, or for the wire's notice that the input was lost. Under
one there are no notices. admission.py picks the APs, and each node waits until their messages must
have come, at the worst jitter. Going up, time to spare is divided among the hops, for what no
timetable foresees, such as a change of routes. So a node that gives up is still in time itself.

Take the stripe ap0 - ap1 - ap2 - cpu0, with 10 us for each hop and a deadline of 60 us:

                             ap0   ap1   ap2   cpu0
    has all, if none is lost   0    10    20    30     so 30 us are spare, 10 for each hop
    waits until (`wait_s`)     -    20    40    60
    is of use until (`due_s`) 20    40    60           its gate skips a message that would be later
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from cfsim.fronthaul.bundle import Need
from cfsim.network.schedule.admission import ROUNDING, Branch, branches
from cfsim.network.schedule.timetable import BusyTimes, Queues, Times, Timetable, later, latest_s
from cfsim.network.schedule.transfers import Transfer, on_hops

PerTile = tuple[float, ...]  # a time for each tile of a period, from that tile's origin
MARGIN_S = 1e-11  # by which a timer follows the one that it depends on, whatever rounding does


@dataclass(frozen=True, slots=True)
class PortPlan:
    aps: int  # those of the transfer's APs that take part
    inputs: tuple[Transfer, ...]  # the transfers that it waits for
    need: Need | None = None  # the part that it takes of what comes, if not all
    fifo: bool = False  # whether its inputs come in the order in which they were sent

    # The rest is for a deadline.
    wait_s: PerTile | None = None  # when it stops waiting
    backhaul_s: PerTile | None = None  # when a CPU sends the other CPUs what it has, at the latest
    in_order: bool = False  # whether its tiles must leave in order
    jitter_s: float = 0.0  # by how much one of its inputs may overtake another
    hold_s: PerTile | None = None  # before when it does not leave
    due_s: PerTile | None = None  # when the far end stops waiting, so that sending is of no use
    longest_wait_s: float = math.inf  # on an overloaded link: it skips a tile that would wait more
    trims: bool = False  # whether it leaves out APs that have a route through it


PortPlans = dict[Transfer, PortPlan]


def going_up(timetable: Timetable) -> PortPlans:
    """With no deadline."""
    transfers = timetable.transfers
    fifo = not any(link.jitter_s for link in transfers.router.links)
    return {
        one: PortPlan(
            one.aps, tuple(one.after), one.need, fifo and one.gathers and one.hop is not None
        )
        for one in transfers.going_up
    }


def going_down(timetable: Timetable, aps: int) -> PortPlans:
    """With no deadline, or once these APs have been admitted. Nothing is sent for the others."""
    plans: PortPlans = {}
    for transfer in timetable.transfers.going_down:
        if own := transfer.aps & aps:
            # A CPU's own process waits for the pilots, so its share has no inputs.
            inputs = tuple(one for one in transfer.after if one in plans)
            need = transfer.need
            if need is not None:
                ues = need.ues & timetable.transfers.association.ues_of(own)
                need = Need(ues, own, all_ues=bool(ues.all()))
                if transfer.hop is None and inputs[0].hop and plans[inputs[0]].aps == own:
                    need = None  # all that has come is for this node
            plans[transfer] = PortPlan(own, inputs, need, trims=own != transfer.aps)
    return plans


def going_down_in_time(
    timetable: Timetable, aps: int, start: Times, queues: Queues, deadline_s: float
) -> PortPlans:
    """The CPUs have any pilots at `start`."""
    transfers, plans = timetable.transfers, going_down(timetable, aps)
    times = timetable.times(transfers.going_down, aps, True, start, queues)
    load = timetable.load(transfers.in_order, aps)
    jitter = any(link.jitter_s for link in transfers.router.links)
    for transfer, plan in plans.items():
        ready_s = tuple(head_s for head_s, _ in times[transfer].ready)
        if transfer.hop is not None:
            overloaded = timetable.overloaded(load[transfer.hop])
            # A gate allows for the time by which a tile set out ahead of its origin.
            longest_s = timetable.down.patience_s - timetable.frame.ahead_s
            plans[transfer] = replace(
                plan,
                # An early message could overtake a late one, and hold the link when that is due.
                hold_s=ready_s if jitter else None,
                due_s=(deadline_s,) * len(ready_s),
                longest_wait_s=longest_s if overloaded else math.inf,
            )
        elif transfer.gathers and any(stop.after[0].hop for stop in plan.inputs):
            plans[transfer] = replace(plan, wait_s=tuple(own + MARGIN_S for own in ready_s))
    return plans


class GoingUpInTime:
    """Admits those of the APs `among` that can be at the CPUs by a deadline, and makes `plans`.

    Some of its `aps` may be `unsure`: in time only by luck, or only at their own CPU.
    """

    def __init__(self, timetable: Timetable, among: int, deadline_s: float) -> None:
        self.timetable, self.transfers, self.deadline_s = timetable, timetable.transfers, deadline_s
        self.plans, self.last_moment = going_up(timetable), (deadline_s,) * len(timetable.up.tiles)
        self.unsure = 0
        into_cpu: dict[str, list[Branch]] = defaultdict(list)
        for branch in branches(timetable, among):
            if branch.last.broken:  # its nodes still send, as far as they can
                branch.keep_those_in_time(deadline_s, deadline_s)
                self._set_waits(branch, deadline_s)
            else:
                into_cpu[self.transfers.parent[branch.last.node]].append(branch)
        self.aps = sum(self._admit(cpu, into_cpu[cpu]) for cpu in self.transfers.own_aps)
        self._set_gates()

    def _admit(self, cpu: str, branches: list[Branch]) -> int:
        """Pick the APs of the branches into one CPU, and set the waits. Returns those APs."""
        timetable, deadline_s = self.timetable, self.deadline_s
        own, backhaul = self.transfers.own_aps[cpu], self.transfers.backhaul[cpu]
        everyone = sum(branch.aps for branch in branches)
        for branch in branches:
            due_s = deadline_s
            if backhaul:
                due_s = branch.due_with_backhaul_s(backhaul, everyone & ~branch.aps, deadline_s)
            branch.keep_those_in_time(due_s, deadline_s)
        aps, backhaul_s = sum(branch.aps for branch in branches), None
        if backhaul:
            ready = reduce(later, (one.arrival(one.aps) for one in branches), timetable.up.ends)
            spare_s = deadline_s - timetable.last_arrival_s(backhaul, aps, ready)
            # Its own APs get half of the spare time, and the backhaul the rest. If there is too
            # little time, it sends early by all that is lacking.
            backhaul_s = self._waits(ready, min(spare_s, spare_s / 2))
        for branch in branches:  # each aims for the backhaul, unless it cannot make that
            end_s = deadline_s if backhaul_s is None else max(backhaul_s)
            arrival_s = latest_s(branch.arrival(branch.aps))
            goes_on = arrival_s <= end_s * ROUNDING
            self._set_waits(branch, end_s if goes_on else deadline_s)
            if arrival_s > deadline_s * ROUNDING:
                self.unsure |= branch.aps
            elif not goes_on:
                for need in filter(None, (transfer.need for transfer in backhaul)):
                    self.unsure |= branch.aps & need.aps
        # With no AP to wait for, it gives up at the deadline.
        inputs = tuple(branch.last for branch in branches if branch.aps) or tuple(own.after)
        self._change(own, aps=aps, inputs=inputs, wait_s=self.last_moment, backhaul_s=backhaul_s)
        self._change(own, in_order=bool(backhaul), jitter_s=_jitter_s([b.last for b in branches]))
        self._change(self.transfers.all_aps[cpu], wait_s=self.last_moment)
        for transfer in backhaul:
            self._change(transfer, aps=aps)
        return aps

    def _set_waits(self, branch: Branch, end_s: float) -> None:
        """So that the branch's last message has arrived by `end_s`."""
        worst = latest_s(branch.arrival(branch.aps)) <= end_s * ROUNDING
        times = self.timetable.times(branch.transfers, branch.aps, worst)
        spare_s = max(end_s - latest_s(branch.arrival(branch.aps, worst)), 0)
        inputs = {one: tuple(filter(times.__contains__, one.after)) for one in branch.transfers}
        height: Counter[Transfer] = Counter()  # the most hops that lead up to each
        for transfer in times:
            height[transfer] = max((height[one] + 1 for one in inputs[transfer]), default=0)
        for transfer, own in inputs.items():
            aps = transfer.aps & branch.aps
            self._change(transfer, aps=aps, inputs=own, in_order=True, trims=aps != transfer.aps)
            if own:
                extra_s = spare_s * height[transfer] / (height[branch.last] + 1)
                wait_s = self._waits(times[transfer].ready, extra_s)
                self._change(transfer, wait_s=wait_s, jitter_s=_jitter_s(list(own)))

    def _waits(self, ready: Times, spare_s: float) -> PerTile:
        """Tiles leave in order, so the wait for one must not hurry the one before it."""
        waits_s, earliest_s = [0.0] * len(ready), -math.inf
        for place in [*range(len(ready))] * 2:  # twice, as the first follows the period before
            earliest_s = max(earliest_s, ready[place][0])
            waits_s[place] = earliest_s + spare_s
            earliest_s -= self.timetable.up.steps_s[place]
        return tuple(waits_s)

    def _set_gates(self) -> None:
        timetable, plans = self.timetable, self.plans
        load: BusyTimes = defaultdict(float)
        for transfer, hop in on_hops(self.transfers.going_up):
            load[hop] += timetable.sending_s(transfer, plans[transfer].aps)
        above = {one: transfer for transfer in plans for one in transfer.after}
        for transfer, hop in on_hops(self.transfers.going_up):
            aps, due_s = plans[transfer].aps, self.last_moment
            # Where the backhaul shares a link with APs' traffic, it is the one to give way.
            busy_s = timetable.sending_s(transfer, aps) if transfer.gathers else load[hop]
            if transfer.gathers and not transfer.broken:  # if nobody waits for it, it is shut
                due_s = (aps and plans[above[transfer]].wait_s) or (-math.inf,) * len(due_s)
            longest_s = timetable.up.patience_s if timetable.overloaded(busy_s) else math.inf
            self._change(transfer, due_s=self._due_s(transfer, due_s), longest_wait_s=longest_s)

    def _due_s(self, transfer: Transfer, due_s: PerTile) -> PerTile:
        """Pilots are of use only if the next tile can follow them in time."""
        assert transfer.hop is not None
        period, times_s = self.timetable.up, list(due_s)
        sizes = self.timetable.bits(transfer, self.plans[transfer].aps)
        for tile in reversed(period.tiles[:-1]):
            if tile.role == "pilots":
                next_s, _ = transfer.hop.transit(0, *sizes[tile.place + 1])
                last_s = times_s[tile.place + 1] + period.steps_s[tile.place] - next_s
                times_s[tile.place] = min(times_s[tile.place], last_s)
        return tuple(times_s)

    def _change(self, transfer: Transfer, **changes: Any) -> None:
        self.plans[transfer] = replace(self.plans[transfer], **changes)


def _jitter_s(inputs: list[Transfer]) -> float:
    return max((hop.link.jitter_s for _, hop in on_hops(inputs)), default=0.0)
