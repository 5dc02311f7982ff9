"""The downlink of TDD, where the air does not wait: how early symbols leave, and for which APs.

All symbols leave a CPU one *lead* before they are on the air: the longest that any takes in a
period. A link that keeps up on average, but not with the downlink's peak, builds a queue in each
period, and the lead then has to cover that. The deadline limits the lead, and so the APs.

Pilots have no deadline. If they are too late for one slot, the next will use them.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from cfsim.errors import InputError
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.schedule.admission import (
    ROUNDING,
    most_that_fit,
    nearest_going_down,
    overloads_between_cpus,
    sustained,
)
from cfsim.network.schedule.port_plans import PortPlans, going_down_in_time, going_up
from cfsim.network.schedule.timetable import Queues, Timetable
from cfsim.network.schedule.transfers import Transfer, on_hops
from cfsim.units import format_quantity

OLDEST_PERIODS = 100  # the channels of all that time are held in memory


def timed(frame: TddFrame, timetables: Iterable[Timetable]) -> TddFrame:
    """With one lead for all the routing periods of a run, and the slots that come before it."""
    periods = [(timetable, admitted(timetable)) for timetable in timetables]
    leads_s = [lead_s(timetable, aps) for timetable, aps in periods if aps]
    lead = max(leads_s, default=frame.deadline_s or 0.0)
    pilots_s = max(round_trip_s(timetable, aps, lead) for timetable, aps in periods)
    if pilots_s > OLDEST_PERIODS * frame.period_s:
        raise InputError(
            f"a precoder's pilots would be {format_quantity(pilots_s, 's')} old, past the limit of "
            f"{OLDEST_PERIODS} periods of TDD. Lower the delays or the processing times"
        )
    return frame.timed(lead, periods[0][0].transfers.fronthaul.cpu_processing_s, pilots_s)


def round_trip_s(timetable: Timetable, aps: int, lead: float) -> float:
    """At most: from the end of a slot's pilots until their precoder can be on the air."""
    transfers, fronthaul = timetable.transfers, timetable.transfers.fronthaul
    if first_aps := [one for one in transfers.ahead if one.after_pilots]:
        # They must have their pilots when the first symbol comes, to pass its residual on.
        start = [(-fronthaul.cpu_processing_s,) * 2] * len(timetable.down.tiles)
        times = timetable.times(transfers.ahead, aps, False, start)
        return lead - min(
            (times[one].arrival[0][0] for one in first_aps if one in times), default=0
        )
    if not transfers.going_up:
        return fronthaul.ap_processing_s
    trip_s = timetable.last_arrival_s(transfers.going_up, aps) + fronthaul.cpu_processing_s + lead
    frame = timetable.frame
    assert isinstance(frame, TddFrame)
    # Between CPUs, pilots that are not in before the next samples set out may wait behind those.
    meets_samples = transfers.across and trip_s > frame.slot_s - frame.pilots_s
    return trip_s + (frame.period_s if meets_samples else 0.0)


def admitted(timetable: Timetable) -> int:
    """Nearest first: in each branch from a CPU, and then over all of them if CPUs are joined."""
    transfers, limit_s = timetable.transfers, (timetable.frame.deadline_s or 0.0) * ROUNDING
    aps = sustained(timetable, transfers.down[::-1], transfers.reached)
    nearest = nearest_going_down(timetable, aps, ways=1)

    def fits(some: int) -> bool:
        if some != nearest[0] and overloads_between_cpus(timetable, some):
            return False
        return lead_s(timetable, some) <= limit_s

    if not aps or fits(aps):
        return aps
    aps, at_cpus = 0, [*transfers.share.values(), *transfers.across, *transfers.total.values()]
    for branch in _branches(transfers.down):

        def in_time(some: int, way: list[Transfer] = at_cpus + branch) -> bool:
            return _longest_s(timetable, way, some, {}) <= limit_s

        aps |= most_that_fit([ap for ap in nearest if ap & branch[0].aps], in_time)
    return most_that_fit([ap for ap in nearest if ap & aps], fits) if transfers.across else aps


def lead_s(timetable: Timetable, aps: int) -> float:
    """From leaving a CPU until the last of these APs is ready, at the worst jitter."""
    return _longest_s(timetable, timetable.transfers.going_down, aps, _queues(timetable, aps))


def plans(timetable: Timetable, frame: TddFrame, aps: int) -> PortPlans:
    """Only the APs that take part send their pilots up."""
    up: PortPlans = {}
    for transfer, plan in going_up(timetable).items():
        if transfer.aps & aps or not transfer.gathers or transfer.hop is None:
            # A CPU with no APs of its own left has nothing to wait for from them.
            inputs = (one for one in plan.inputs if one in up)
            inputs = (one for one in inputs if one.hop or up[one].inputs or not transfer.gathers)
            up[transfer] = replace(plan, aps=plan.aps & aps, inputs=tuple(inputs))
    queues = _queues(timetable, aps)
    return up | going_down_in_time(timetable, aps, timetable.down.ends, queues, frame.due_s)


def _longest_s(timetable: Timetable, way: list[Transfer], aps: int, queues: Queues) -> float:
    fronthaul = timetable.transfers.fronthaul
    start = [(-fronthaul.cpu_processing_s,) * 2] * len(timetable.down.tiles)
    return timetable.last_arrival_s(way, aps, start, queues) + fronthaul.ap_processing_s


def _queues(timetable: Timetable, aps: int) -> Queues:
    """Between CPUs, several transfers may share a link."""
    transfers, frame = timetable.transfers, timetable.frame
    if not transfers.across:
        return {}
    assert isinstance(frame, TddFrame)
    queues = timetable.turns(transfers.going_down, aps)
    trip_s = timetable.last_arrival_s(transfers.going_up, aps)
    trip_s += _longest_s(timetable, transfers.going_down, aps, queues)
    if trip_s <= frame.slot_s - frame.pilots_s:  # the pilots are in before any samples set out
        return queues
    pilots = timetable.load(transfers.going_up, aps)
    return {one: queues[one]._replace(once_s=pilots[hop]) for one, hop in on_hops(list(queues))}


def _branches(down: list[Transfer]) -> list[list[Transfer]]:
    """For each hop out of a CPU: its transfer, and all those beyond it."""
    first: dict[Transfer, Transfer] = {}
    members = defaultdict(list)
    for transfer in down:
        first[transfer] = first.get(transfer.after[0], transfer)
        members[first[transfer]].append(transfer)
    return list(members.values())
