"""The CPU: it gathers what the APs sent, and detects its UEs' symbols or precodes for them."""

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import simpy

from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.outbound import Outbound
from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.air import Air
from cfsim.network.clock import Clock, TileProcess
from cfsim.network.flows import Flow
from cfsim.network.port import Port
from cfsim.network.scoring import Scorer
from cfsim.network.transmission.transmission import PendingTile, Sounding, Transmission
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import CpuView

BundleProcess = Generator[simpy.Event, Bundle, None]  # a process that waits for bundles


class CpuPorts(NamedTuple):
    """A CPU's ports in one routing period. schedule/transfers.py shows how they are joined.

    A port that this receiver does not use is None.
    """

    failed: Failed = frozenset()  # what the routes of this routing period avoid
    own_aps: Port | None = None
    all_aps: Port | None = None
    contribution: Port | None = None
    total: Port | None = None


@dataclass
class Cpu:
    """One central processing unit in one network.

    The receiver's protocol sees it through `view`.
    """

    clock: Clock
    air: Air
    view: CpuView
    flows: dict[Role, Flow]
    protocol: Protocol
    scorer: Scorer
    needed: ApBitMask  # a bit mask of the APs that serve its UEs
    processing_s: float
    deadline_s: float | None
    ports: CpuPorts = field(default_factory=CpuPorts)
    _arrivals: dict[Tile, simpy.Event] = field(default_factory=dict)

    # The uplink.

    def run_uplink(self) -> TileProcess:
        """Start to gather each tile as it ends.

        Each tile of data then gets a process of its own.
        """
        pilot_arrivals: dict[Tile, simpy.Event] = {}
        while True:
            tile = yield self.clock.next_tile
            arrival = self._gather(tile)
            if tile.role == "pilots":
                pilot_arrivals[tile] = arrival
                continue
            # The pilots of earlier blocks are no longer needed.
            pilot_arrivals = {pilots: pilot_arrivals[pilots] for pilots in tile.pilots}
            if len(self.view.ues):  # a CPU with no UEs only serves the other CPUs
                detection = self._detect(
                    tile,
                    list(pilot_arrivals.values()),
                    arrival,
                    self.ports.failed,
                    self.air.received(tile.blocks).side_information,
                )
                self.clock.env.process(detection)

    def _gather(self, tile: Tile) -> simpy.Event:
        """Return the event that a tile has come in full or is overdue. Its value is the bundle."""
        arrival = self._arrivals[tile] = self.clock.env.event()
        for port in (self.ports.own_aps, self.ports.all_aps):
            assert port is not None
            port.open(self.flows[tile.role].empty(tile))
        return arrival

    def gathered(self, message: Message) -> bool:
        """Take a tile's message from the port `all_aps`, and wake the process that waits for it."""
        self._arrivals.pop(message.tile).succeed(message.content)
        return True

    def _detect(
        self,
        tile: Tile,
        pilot_arrivals: list[simpy.Event],
        arrival: simpy.Event,
        failed: Failed,
        side_information: np.ndarray | None,
    ) -> BundleProcess:
        """Wait for a tile's data and pilots, and detect the UEs with the APs whose parts came.

        The CPU's processing time comes on top of the deadline. In the downlink it lies inside.
        """
        data = yield arrival
        pilots, aps_with_pilots = yield from self._wait_for_pilots(pilot_arrivals, self.needed)
        contributors = data.usable_aps(aps_with_pilots) & self.needed
        if contributors:
            pilot_parts = [bundle.parts for bundle in pilots]
            self.view.receive(tile, contributors, pilot_parts, failed, side_information)
            # The protocol gets the sum or each AP's payload, and answers through `view.decode`.
            finish = partial(self.protocol.finish, self.view, data.received)
            # Another network is sure to have the same samples only if nothing has changed these.
            unchanged = self.scorer.shared and all(bundle.is_sealed() for bundle in (data, *pilots))
            delivered = (self.view.index, data.aps, contributors) if unchanged else None
            self.scorer.decide(tile, delivered, finish)
        waited_s = max(self.clock.env.now - tile.origin_s, 0.0)
        if self.deadline_s is not None:  # the timer fires just after the deadline
            waited_s = min(waited_s, self.deadline_s)
        self.scorer.done(
            tile,
            waited_s + self.processing_s,
            used=contributors,
            needed=self.needed,
            complete=data.aps & aps_with_pilots == self.needed,
        )

    def _wait_for_pilots(
        self, arrivals: list[simpy.Event], aps: ApBitMask
    ) -> Generator[simpy.Event, Bundle, tuple[list[Bundle], int]]:
        """Wait for each tile of pilots.

        Return their bundles, and those of `aps` that are in all.
        """
        bundles = []
        for arrival in arrivals:
            bundles.append((yield arrival))
            aps &= bundles[-1].aps
        return bundles, aps

    # The downlink.

    def run_downlink(self, transmission: Transmission) -> TileProcess:
        """Gather each tile of the UEs' pilots, and start a process to precode each tile of data."""
        while True:
            tile = yield self.clock.next_tile
            if tile.role == "pilots":
                arrivals = transmission.soundings[tile.blocks.start].arrivals
                arrivals[self.view.index].append(self._gather(tile))
                continue
            pending, sounding = transmission.waiting[tile], transmission.sounding_for(tile)
            self._await_contributions(tile, transmission)
            if self.ports.contribution is not None:
                self.clock.env.process(self._precode(pending, sounding, self.ports, transmission))

    def _precode(
        self, pending: PendingTile, sounding: Sounding, ports: CpuPorts, transmission: Transmission
    ) -> BundleProcess:
        """Wait for the pilots, and send what the APs need to serve this CPU's UEs in a tile."""
        assert ports.contribution is not None
        tile, protocol = pending.tile, transmission.protocol
        wanted_aps = ports.contribution.plan.aps
        arrivals = sounding.arrivals.get(self.view.index, [])
        pilots, aps = yield from self._wait_for_pilots(arrivals, wanted_aps)
        yield self.clock.env.timeout(self.processing_s)
        if aps != wanted_aps and tile in transmission.waiting:
            pending.lacks_pilots = True
        contribution = protocol.content()
        if aps:
            self.view.receive(
                sounding.tiles[0] if sounding.tiles else tile,
                aps,
                [bundle.parts for bundle in pilots],
                ports.failed,
                sounding.received.side_information,
            )
            powers = pending.power_plan.powers
            contribution = protocol.send_down(self.view, pending.symbols, wanted_aps, powers)
        ports.contribution.open(Message(tile, transmission.kind, contribution))

    def _await_contributions(self, tile: Tile, transmission: Transmission) -> None:
        """Open the port `total`, which adds up all the CPUs' contributions for this CPU's APs."""
        if self.ports.total is not None:
            empty = transmission.protocol.content()
            empty.missing = len(self.ports.total.plan.inputs)
            self.ports.total.open(Message(tile, transmission.kind, empty))

    def added_up(self, transmission: Transmission, message: Message) -> bool:
        """Take the sum from the port `total`, and record whether a contribution was missing."""
        assert isinstance(message.content, Outbound)
        if message.content.missing and message.tile in transmission.waiting:
            transmission.waiting[message.tile].lacks_contribution = True
        return True
