"""How long the slowest tile of a routing period can take, while the links keep up.

The figure allows for the worst jitter. Under a deadline, a node cannot tell a lost message from a
late one, so wherever a message may never come, the node waits until the deadline.
"""

from cfsim.network.frames.tdd import TddFrame
from cfsim.network.schedule.port_plans import MARGIN_S
from cfsim.network.schedule.timetable import Times, Timetable
from cfsim.network.schedule.transfers import Transfer


def longest_s(timetable: Timetable, aps: int) -> float:
    """The most that a run can measure, if the APs in this bit mask take part.

    Where several CPUs' messages share a link, it allows for a queue that may not form.
    """
    transfers, frame = timetable.transfers, timetable.frame
    if isinstance(frame, TddFrame) and frame.downlink:
        return frame.lead_s
    if frame.downlink:
        return _downlink_s(timetable, aps)
    if not transfers.going_up:  # at Level 1, each AP decodes by itself
        return transfers.fronthaul.ap_processing_s
    return _uplink_s(timetable, aps) + transfers.fronthaul.cpu_processing_s


def certain_s(timetable: Timetable, aps: int) -> float:
    """The part of `longest_s` that does not depend on how the CPUs' messages queue."""
    transfers, frame = timetable.transfers, timetable.frame
    is_random = transfers.has_unforeseen_outage or any(
        link.loss or link.jitter_s for link in transfers.router.links
    )
    has_fixed_lead = isinstance(frame, TddFrame) and frame.downlink
    # With random faults, a run that is long enough is taken to meet the worst case.
    if len(transfers.router.cpus) == 1 or is_random or has_fixed_lead:
        return longest_s(timetable, aps)
    if frame.downlink:
        return 0.0
    times = timetable.times([*transfers.up, *transfers.own_aps.values()], aps)
    arrivals = [times[gather].arrival for gather in transfers.own_aps.values() if gather in times]
    return _last_data_s(timetable, arrivals) + transfers.fronthaul.cpu_processing_s


def _uplink_s(timetable: Timetable, aps: int) -> float:
    """Until every CPU that has UEs to decode stops waiting."""
    transfers, deadline_s = timetable.transfers, timetable.frame.deadline_s
    needs = transfers.association.needs
    gathers = [gather for cpu, gather in transfers.all_aps.items() if needs[cpu].ues.any()]
    # A CPU waits in vain if it, or a CPU that it needs, has no AP left, or if the backhaul is cut.
    if deadline_s is not None and (
        _loses_messages_by_chance(timetable, transfers.going_up)
        or any(not transfers.delivered(source) & aps for one in gathers for source in one.after)
    ):
        return deadline_s
    several_cpus = len(transfers.router.cpus) > 1
    # APs with no route still send as far as they can, so every AP's messages count as a queue.
    turns = timetable.turns(transfers.going_up, -1) if several_cpus else None
    times = timetable.times(transfers.going_up, aps, queues=turns)
    last_s = _last_data_s(
        timetable, [times[gather].arrival for gather in gathers if gather in times]
    )
    return last_s if deadline_s is None else min(last_s, deadline_s)


def _downlink_s(timetable: Timetable, aps: int) -> float:
    """Until the last AP is ready to transmit. This is the downlink without `Nr`."""
    transfers, deadline_s = timetable.transfers, timetable.frame.deadline_s
    if not aps:
        return deadline_s or 0.0
    # If a cut backhaul leaves an AP with nothing to send, the others wait for it in vain.
    if deadline_s is not None and (
        _loses_messages_by_chance(timetable, transfers.in_order) or aps & ~transfers.supplied_aps()
    ):
        return deadline_s
    queues = timetable.queues(transfers.in_order, aps)
    last_s = timetable.last_arrival_s(transfers.in_order, aps, queues=queues)
    if deadline_s is not None and any(map(transfers.crosses_a_failure, transfers.across)):
        last_s += 2 * MARGIN_S  # a CPU's timer ends its wait for a share that does not come
    return last_s + transfers.fronthaul.ap_processing_s


def _loses_messages_by_chance(timetable: Timetable, transfers: list[Transfer]) -> bool:
    return timetable.transfers.has_unforeseen_outage or any(
        transfer.hop.link.loss for transfer in transfers if transfer.hop
    )


def _last_data_s(timetable: Timetable, arrivals: list[Times]) -> float:
    data_places = [tile.place for tile in timetable.up.tiles if tile.role != "pilots"]
    return max([0.0, *(arrival[place][1] for arrival in arrivals for place in data_places)])
