"""The schedule of one routing period: who takes part, when, and what the links need."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from cfsim.fronthaul.codecs.encoding import Encoders
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.tile import Role
from cfsim.fronthaul.topologies.routes import Failed, Router
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.network.frames.frame import Frame
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.schedule import latency, lead
from cfsim.network.schedule.admission import ROUNDING, round_trip, sustained
from cfsim.network.schedule.association import Association
from cfsim.network.schedule.port_plans import (
    GoingUpInTime,
    PortPlan,
    going_down,
    going_down_in_time,
    going_up,
)
from cfsim.network.schedule.sizes import PayloadShapes
from cfsim.network.schedule.timetable import Timetable
from cfsim.network.schedule.transfers import Transfer, Transfers, on_hops
from cfsim.protocols.scheme import Scheme
from cfsim.radio.config import RadioConfig


@dataclass(frozen=True)
class Schedule:
    """`aps` is a bit mask of the APs that take part. A transfer with no grant is not sent.

    Those that are `unsure` take part, but may be too late all the same.
    """

    timetable: Timetable
    aps: int
    plans: Mapping[Transfer, PortPlan]
    unsure: int = 0

    @property
    def left_out(self) -> int:
        """The APs that are up and have a route, but that the deadline does not leave time for."""
        return self.timetable.transfers.reached & ~self.aps | self.unsure

    @cached_property
    def needed_bits(self) -> dict[tuple[Hop, str], float]:
        """What a mean block puts on each hop, by kind, if nothing is lost or left out."""
        timetable, total = self.timetable, Counter[tuple[Hop, str]]()
        for transfer, hop in on_hops(timetable.transfers.in_order):
            tiles = timetable.tiles_of(transfer).tiles
            for tile, (bits, _) in zip(tiles, timetable.bits(transfer, transfer.aps)):
                total[hop, timetable.sizes[tile.role].kind] += bits
        blocks = timetable.frame.width * timetable.frame.period
        return {key: bits / blocks for key, bits in total.items()}

    @cached_property
    def latency_s(self) -> float:
        """The longest that a tile can take while the links keep up."""
        return latency.longest_s(self.timetable, self.aps)

    @cached_property
    def certain_latency_s(self) -> float:
        """A latency that a run is sure to reach. With one CPU, it is `latency_s`."""
        return latency.certain_s(self.timetable, self.aps)

    @property
    def added_age_s(self) -> float:
        """The time by which the fronthaul makes a precoder's pilots older."""
        frame = self.timetable.frame
        if not frame.downlink:
            return 0.0
        if not isinstance(frame, TddFrame):
            return self.latency_s
        in_time_for_next_slot = frame.round_trip_s < frame.slot_s - frame.pilots_s
        return 0.0 if in_time_for_next_slot else frame.round_trip_s


class Scheduler:
    """It makes the schedules of one receiver on one fronthaul."""

    def __init__(
        self, radio: RadioConfig, scheme: Scheme, fronthaul: Fronthaul, router: Router, frame: Frame
    ) -> None:
        self.radio, self.scheme, self.fronthaul = radio, scheme, fronthaul
        self.association = Association(radio, router, scheme, fronthaul.cooperate)
        self.frame = self._untimed_frame = frame.for_network(scheme, fronthaul.deadline_s)
        self.encoders = Encoders(wideband=len(self.frame.period_tiles()[0].blocks) > 1)

    def send_ahead(self, periods: list[Failed]) -> None:
        """Set how early downlink symbols leave a CPU, so that it suits all these routing periods.

        They leave ahead of the air under TDD, or if they need not wait for any pilots.
        """
        self.frame = self._untimed_frame
        timetables = map(self._timetable, periods)
        if self.scheme.downlink and isinstance(self.frame, TddFrame):
            self.frame = lead.timed(self.frame, timetables)
        elif list(self.scheme.kinds) == ["downlink"]:
            self.frame = replace(self.frame, ahead_s=max(map(_idle_route_s, timetables)))

    def schedule(
        self, failed: Failed, parts: Mapping[Role, PayloadShapes] | None = None
    ) -> Schedule:
        """`parts` is for a user's protocol, which does not state the shapes of its messages."""
        return _schedule(self._timetable(failed, parts))

    def _timetable(
        self, failed: Failed, parts: Mapping[Role, PayloadShapes] | None = None
    ) -> Timetable:
        scheme, serves = self.scheme, self.association.serves
        if parts is None:
            tiles = {tile.role: tile for tile in self.frame.period_tiles()}
            parts = {
                role: PayloadShapes.stated(scheme, tiles[role], self.radio, serves)
                for role in scheme.kinds
            }
        transfers = Transfers(self.association, scheme, self.fronthaul, failed)
        return Timetable(transfers, self.frame, scheme, parts, self.encoders)


def _schedule(timetable: Timetable) -> Schedule:
    transfers, deadline_s = timetable.transfers, timetable.frame.deadline_s
    if deadline_s is None:
        plans = going_up(timetable) | going_down(timetable, transfers.reached)
        return Schedule(timetable, transfers.reached, plans)
    if not transfers.going_down:
        up = GoingUpInTime(timetable, -1, deadline_s)  # -1 has every AP's bit
        return Schedule(timetable, up.aps, up.plans, up.unsure)
    if isinstance(timetable.frame, TddFrame):
        aps = lead.admitted(timetable)
        return Schedule(timetable, aps, lead.plans(timetable, timetable.frame, aps))

    aps = _sustained_going_down(timetable)
    if not transfers.going_up:
        if aps and transfers.relays:  # only the way to the first APs is sent ahead
            aps = round_trip(timetable, aps, deadline_s)
        queues, ahead_s = timetable.queues(transfers.going_down, aps), timetable.frame.ahead_s
        start = [(-ahead_s, -ahead_s)] * len(timetable.down.tiles)
        down = going_down_in_time(timetable, aps, start, queues, deadline_s)
        too_slow = transfers.fronthaul.ap_processing_s > deadline_s * ROUNDING
        return Schedule(timetable, aps, down, unsure=aps if too_slow else 0)

    # The CPUs wait no longer than the pilots can take, since the channel ages meanwhile.
    aps = round_trip(timetable, aps, deadline_s)
    queues = timetable.queues(transfers.in_order, aps)
    due_s = timetable.last_arrival_s(transfers.going_up, aps, queues=queues)
    up, start = GoingUpInTime(timetable, aps, due_s), [(due_s, due_s)] * len(timetable.down.tiles)
    down = going_down_in_time(timetable, up.aps, start, queues, deadline_s)
    return Schedule(timetable, up.aps, up.plans | down, up.unsure)


def _idle_route_s(timetable: Timetable) -> float:
    """The time that symbols take, as far as they can go before the pilots."""
    transfers, aps = timetable.transfers, _sustained_going_down(timetable)
    queues = timetable.queues(transfers.going_down, aps)
    last_s = timetable.last_arrival_s(transfers.ahead, aps, queues=queues)
    return max(last_s, transfers.fronthaul.cpu_processing_s)


def _sustained_going_down(timetable: Timetable) -> int:
    transfers = timetable.transfers
    if timetable.frame.deadline_s is None:
        return transfers.reached
    return sustained(timetable, transfers.down[::-1], transfers.reached)
