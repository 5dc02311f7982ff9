"""Making the schedules of one receiver on one fronthaul."""

import copy
from collections.abc import Mapping

from cfsim.fronthaul.codecs.encoding import Encoders
from cfsim.fronthaul.tile import Role
from cfsim.fronthaul.topologies.routes import Failed, Router
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.network.frames.frame import Frame
from cfsim.network.schedule.association import Association
from cfsim.network.schedule.policies.block_downlink import BlockDownlink
from cfsim.network.schedule.policies.no_deadline import NoDeadline
from cfsim.network.schedule.policies.tdd_lead import TddLead
from cfsim.network.schedule.policies.uplink_deadline import UplinkDeadline
from cfsim.network.schedule.schedule import Schedule
from cfsim.network.schedule.sizes import PayloadShapes
from cfsim.network.schedule.timetable import Timetable
from cfsim.network.schedule.transfers import Transfers
from cfsim.protocols.scheme import Scheme
from cfsim.radio.config import RadioConfig

# The keys are the values of `Frame.timing_policy`.
POLICIES: dict[str, type[Schedule]] = {
    "no deadline": NoDeadline,
    "uplink deadline": UplinkDeadline,
    "TDD lead": TddLead,
    "block downlink": BlockDownlink,
}
ShapesByRole = Mapping[Role, PayloadShapes]


class Scheduler:
    """Makes a `Schedule` for each routing period of one receiver on one fronthaul.

    Its `frame` is the network's own, which has only the tiles that this receiver uses.
    """

    def __init__(
        self, radio: RadioConfig, scheme: Scheme, fronthaul: Fronthaul, router: Router, frame: Frame
    ) -> None:
        self.radio = radio
        self.scheme = scheme
        self.fronthaul = fronthaul
        self.association = Association(radio, router, scheme, fronthaul.cooperate)
        self.frame = self._frame_without_head_start = frame.for_network(
            scheme, fronthaul.deadline_s
        )
        self.policy = POLICIES[self.frame.timing_policy(fronthaul)]
        tiles = self.frame.period_tiles()
        self.encoders = Encoders(wideband=len(tiles[0].blocks) > 1)
        self._stated_shapes: dict[Role, PayloadShapes] = {}
        if not scheme.whole_blocks:  # a user's protocol does not state its shapes
            tile_of = {tile.role: tile for tile in tiles}
            for role in scheme.kinds:
                serves = self.association.serves
                self._stated_shapes[role] = PayloadShapes.stated(
                    scheme, tile_of[role], radio, serves
                )
        self._schedules: dict[Failed, Schedule] = {}

    def plan_run(self, routing_periods: list[Failed]) -> None:
        """Prepare for a run that has these routing periods. Call it before asking for a schedule.

        A downlink may send its symbols ahead of the air. Its `frame` then gets one head start that
        suits all the routing periods.
        """
        self.frame = self._frame_without_head_start
        self._schedules = {}
        if self.frame.downlink:
            timetables = [
                self._timetable(failed, self._stated_shapes) for failed in routing_periods
            ]
            schedules = self.policy.for_downlink_run(timetables)
            self._schedules = dict(zip(routing_periods, schedules))
            self.frame = schedules[0].frame

    def schedule(self, failed: Failed, shapes: ShapesByRole | None = None) -> Schedule:
        """Return the schedule for the routes that avoid the nodes and links that have `failed`.

        `shapes` is needed for a user's protocol, which does not state the sizes of its messages.
        """
        if shapes is not None:
            return self.policy(self._timetable(failed, shapes))
        if failed not in self._schedules:
            self._schedules[failed] = self.policy(self._timetable(failed, self._stated_shapes))
        return self._schedules[failed]

    def on_routes(self, router: Router) -> "Scheduler":
        """Return a scheduler for the same APs and UEs, whose messages follow another router.

        That router may cover only a part of the network, or may forward in another way.
        """
        scheduler = copy.copy(self)
        scheduler.association = self.association.on_routes(router)
        scheduler._schedules = {}
        return scheduler

    def _timetable(self, failed: Failed, shapes: ShapesByRole) -> Timetable:
        transfers = Transfers(self.association, self.scheme, self.fronthaul, failed)
        return Timetable(transfers, self.frame, self.scheme, shapes, self.encoders)
