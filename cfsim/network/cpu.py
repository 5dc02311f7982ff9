"""The CPU: it gathers what the APs sent, and detects its UEs or precodes for them."""

from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import simpy

from cfsim.fronthaul.bundle import Bundle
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

Arrivals = Generator[simpy.Event, Bundle, None]  # a process that waits for bundles
Known = tuple[Failed, np.ndarray | None]  # without any message: see `CpuView.receive`


class CpuPorts(NamedTuple):
    """For one routing period: see schedule/transfers.py. It has only those that it uses."""

    failed: Failed = frozenset()
    own_aps: Port | None = None
    all_aps: Port | None = None
    share: Port | None = None
    total: Port | None = None


@dataclass
class Cpu:
    """Its protocol sees a tile through `view`. `needed` masks the APs that serve its UEs."""

    clock: Clock
    air: Air
    view: CpuView
    flows: dict[Role, Flow]
    protocol: Protocol
    scorer: Scorer
    needed: int
    processing_s: float
    deadline_s: float | None
    ports: CpuPorts = field(default_factory=CpuPorts)
    _arrivals: dict[Tile, simpy.Event] = field(default_factory=dict)

    def run(self, transmission: Transmission | None) -> TileProcess:
        return self.run_up() if transmission is None else self.run_down(transmission)

    # Going up.

    def run_up(self) -> TileProcess:
        """For each tile: start to gather it. Each tile of data then has a process of its own."""
        pilots: dict[Tile, simpy.Event] = {}
        while True:
            tile = yield self.clock.next_tile
            arrival = self.gather(tile)
            if tile.role == "pilots":
                pilots[tile] = arrival
                continue
            pilots = {own: pilots[own] for own in tile.pilots}  # older ones are done with
            if len(self.view.ues):  # with no UEs, it only serves the other CPUs
                known = self.ports.failed, self.air.hear(tile.blocks).side_information
                self.clock.env.process(self.detect(tile, [*pilots.values()], arrival, known))

    def gather(self, tile: Tile) -> simpy.Event:
        """The event that all of a tile has come, or its deadline has. Its value is the bundle."""
        arrival = self._arrivals[tile] = self.clock.env.event()
        for port in (self.ports.own_aps, self.ports.all_aps):
            assert port is not None
            port.open(self.flows[tile.role].empty(tile))
        return arrival

    def gathered(self, message: Message) -> bool:
        """The port `all_aps` calls this."""
        self._arrivals.pop(message.tile).succeed(message.content)
        return True

    def detect(
        self, tile: Tile, pilot_arrivals: list[simpy.Event], arrival: simpy.Event, known: Known
    ) -> Arrivals:
        """Once all has come, or at the deadline: detect with the APs that there are.

        My processing time comes on top of the deadline. In the downlink, all of it lies inside.
        """
        data = yield arrival
        pilots, with_pilots = yield from self._pilots(pilot_arrivals, self.needed)
        contributors = data.usable_aps(with_pilots) & self.needed
        if contributors:
            self.view.receive(tile, contributors, [one.parts for one in pilots], *known)
            # It gets the sum, or each AP's payload, and reports through `view.decode`.
            finish = partial(self.protocol.finish, self.view, data.received)
            # Only what nothing has changed on its way is sure to be what a twin got.
            sealed = self.scorer.twins and all(one.is_sealed() for one in (data, *pilots))
            delivered = self.view.index, data.aps, contributors
            self.scorer.decide(tile, delivered if sealed else None, finish)
        # A timer just after the deadline counts as on it.
        waited_s = max(self.clock.env.now - tile.origin_s, 0.0)
        waited_s = waited_s if self.deadline_s is None else min(waited_s, self.deadline_s)
        complete = data.aps & with_pilots == self.needed
        self.scorer.done(tile, waited_s + self.processing_s, contributors, self.needed, complete)

    def _pilots(
        self, arrivals: list[simpy.Event], aps: int
    ) -> Generator[simpy.Event, Bundle, tuple[list[Bundle], int]]:
        """Wait for each tile of pilots. Returns them, and those of these APs that are in all."""
        bundles = []
        for arrival in arrivals:
            bundles.append((yield arrival))
            aps &= bundles[-1].aps
        return bundles, aps

    # Going down.

    def run_down(self, transmission: Transmission) -> TileProcess:
        """For each tile: gather the UEs' pilots, or start to precode from those that I am told."""
        while True:
            tile = yield self.clock.next_tile
            if tile.role == "pilots":
                arrivals = transmission.soundings[tile.blocks.start].arrivals
                arrivals[self.view.index].append(self.gather(tile))
                continue
            pending, sounding = transmission.waiting[tile], transmission.sounding_for(tile)
            self.await_shares(tile, transmission)
            if self.ports.share is not None:
                self.clock.env.process(self.precode(pending, sounding, self.ports, transmission))

    def precode(
        self, pending: PendingTile, sounding: Sounding, ports: CpuPorts, transmission: Transmission
    ) -> Arrivals:
        """Once all its pilots have come, or their time is up: send what the APs need of my UEs."""
        assert ports.share is not None
        tile, protocol, wanted = pending.tile, transmission.protocol, ports.share.plan.aps
        pilots, aps = yield from self._pilots(sounding.arrivals.get(self.view.index, []), wanted)
        yield self.clock.env.timeout(self.processing_s)
        share = protocol.content()
        pending.lacks_pilots |= aps != wanted and tile in transmission.waiting
        if aps:
            known = [one.parts for one in pilots], ports.failed, sounding.heard.side_information
            self.view.receive(next(iter(sounding.tiles), tile), aps, *known)
            share = protocol.send_down(self.view, pending.symbols, wanted, pending.period.powers)
        ports.share.open(Message(tile, transmission.kind, share))

    def await_shares(self, tile: Tile, transmission: Transmission) -> None:
        """The port `total` adds up the CPUs' shares for my own APs, and sends that down."""
        if self.ports.total is not None:
            nothing = transmission.protocol.content()
            nothing.missing = self.ports.total.inputs
            self.ports.total.open(Message(tile, transmission.kind, nothing))

    def added_up(self, transmission: Transmission, message: Message) -> bool:
        """The port `total` calls this."""
        assert isinstance(message.content, Outbound)
        if message.content.missing and message.tile in transmission.waiting:
            transmission.waiting[message.tile].lacks_share = True
        return True
