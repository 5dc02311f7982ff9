"""The timers of an uplink with a deadline: how long each node waits, and when a sender gives up.

Each node waits until its inputs must have come, at the worst jitter. Any spare time is divided
among the hops, for events that no timetable foresees, such as a change of routes. So a node that
stops waiting is still on time itself.

Take the stripe ap0 - ap1 - ap2 - cpu0, with 10 us for each hop and a deadline of 60 us:

                                     ap0   ap1   ap2   cpu0
    has all, if nothing is lost        0    10    20    30     so 10 us are spare for each hop
    waits until (`wait_s`)             -    20    40    60
    must have delivered by (`due_s`)  20    40    60           a later message is not sent
"""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from cfsim.network.schedule.branches import Branch
from cfsim.network.schedule.port_plans import PerTile, plans_going_up
from cfsim.network.schedule.timetable import BusyTimes, Timetable, latest_s
from cfsim.network.schedule.transfers import Transfer, on_hops


class UplinkWaits:
    """Builds the `plans` of an uplink's ports under a deadline.

    Set the waits of every branch and every CPU first, and then call `set_skip_rules`.
    """

    def __init__(self, timetable: Timetable, deadline_s: float) -> None:
        self.timetable = timetable
        self.transfers = timetable.transfers
        self.plans = plans_going_up(timetable.transfers)
        self.at_deadline = (deadline_s,) * len(timetable.up.tiles)

    def set_branch(self, branch: Branch) -> None:
        """Set the waits in one branch, so that its last message has arrived by its `target_s`."""
        # If the branch is late at the worst jitter, its waits are those for no jitter at all.
        worst = branch.is_on_time(branch.aps, branch.target_s)
        times = self.timetable.times(branch.transfers, branch.aps, worst=worst)
        spare_s = max(branch.target_s - latest_s(branch.arrival(branch.aps, worst)), 0)
        inputs_of = {
            transfer: tuple(source for source in transfer.sources if source in times)
            for transfer in branch.transfers
        }
        hops_before: Counter[Transfer] = Counter()  # on the longest route that leads to a transfer
        for transfer in times:
            hops_before[transfer] = max(
                (hops_before[source] + 1 for source in inputs_of[transfer]), default=0
            )
        for transfer, inputs in inputs_of.items():
            aps = transfer.aps & branch.aps
            self._change(
                transfer,
                aps=aps,
                inputs=inputs,
                sends_in_order=True,
                leaves_out_aps=aps != transfer.aps,
            )
            if inputs:
                extra_s = spare_s * hops_before[transfer] / (hops_before[branch.last] + 1)
                wait_s = self.timetable.up.waits_s(times[transfer].ready, extra_s)
                self._change(transfer, wait_s=wait_s, jitter_s=_most_jitter_s(list(inputs)))

    def set_cpu(self, cpu: str, branches: list[Branch], backhaul_s: PerTile | None) -> None:
        """Set the waits of a CPU that these branches enter.

        `backhaul_s` is when the CPU must send the other CPUs what it has, if they need any of it.
        """
        own_aps, backhaul = self.transfers.own_aps[cpu], self.transfers.backhaul[cpu]
        aps = sum(branch.aps for branch in branches)
        inputs = tuple(branch.last for branch in branches if branch.aps)
        self._change(
            own_aps,
            aps=aps,
            inputs=inputs or tuple(own_aps.sources),  # with no AP left, it waits in vain
            wait_s=self.at_deadline,
            backhaul_s=backhaul_s,
            sends_in_order=bool(backhaul),
            jitter_s=_most_jitter_s([branch.last for branch in branches]),
        )
        self._change(self.transfers.all_aps[cpu], wait_s=self.at_deadline)
        for transfer in backhaul:
            self._change(transfer, aps=aps)

    def set_skip_rules(self) -> None:
        """Tell each sender when its message would come too late, or would queue for too long."""
        timetable, plans = self.timetable, self.plans
        senders = on_hops(self.transfers.going_up)
        link_busy_s: BusyTimes = defaultdict(float)
        for transfer, hop in senders:
            link_busy_s[hop] += timetable.sending_s(transfer, plans[transfer].aps)
        receiver_of = {source: transfer for transfer in plans for source in transfer.sources}
        for transfer, hop in senders:
            aps = plans[transfer].aps
            due_s = self.at_deadline
            if transfer.gathers and not transfer.broken:
                wait_s = plans[receiver_of[transfer]].wait_s
                never = (-math.inf,) * len(due_s)  # nobody waits for it, so nothing is sent
                due_s = wait_s if aps and wait_s else never
            # Where the backhaul shares a link with the APs' traffic, the backhaul gives way.
            busy_s = timetable.sending_s(transfer, aps) if transfer.gathers else link_busy_s[hop]
            self._change(
                transfer,
                due_s=self._leaving_time_for_data(transfer, due_s),
                longest_wait_s=timetable.up.patience_s
                if timetable.overloaded(busy_s)
                else math.inf,
            )

    def _leaving_time_for_data(self, transfer: Transfer, due_s: PerTile) -> PerTile:
        """Bring the due times of pilots forward, so that the next tile can follow them on time."""
        assert transfer.hop is not None
        period, times_s = self.timetable.up, list(due_s)
        bits = self.timetable.bits(transfer, self.plans[transfer].aps)
        for tile in reversed(period.tiles[:-1]):
            if tile.role == "pilots":
                next_tile_s, _ = transfer.hop.transit(0, *bits[tile.place + 1])
                latest_useful_s = times_s[tile.place + 1] + period.steps_s[tile.place] - next_tile_s
                times_s[tile.place] = min(times_s[tile.place], latest_useful_s)
        return tuple(times_s)

    def _change(self, transfer: Transfer, **changes: Any) -> None:
        self.plans[transfer] = replace(self.plans[transfer], **changes)


def _most_jitter_s(transfers: list[Transfer]) -> float:
    return max((hop.link.jitter_s for _, hop in on_hops(transfers)), default=0.0)
