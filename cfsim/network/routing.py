"""Following the routes: giving each node the ports of the routing period that is in force."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.topologies.routes import Failed, Router
from cfsim.fronthaul.wire import Wire
from cfsim.network.blueprint import Blueprint
from cfsim.network.clock import Clock
from cfsim.network.cpu import CpuPorts
from cfsim.network.encoding import MessageEncoder
from cfsim.network.nodes import Nodes
from cfsim.network.observed_shapes import ObservedShapes
from cfsim.network.port import Port
from cfsim.network.schedule.residuals import routes_of
from cfsim.network.schedule.schedule import Schedule
from cfsim.network.schedule.scheduler import Scheduler, ShapesByRole
from cfsim.network.schedule.transfers import Transfer
from cfsim.network.scoring import Scorer
from cfsim.network.transmission.transmission import PowerPlan, Transmission
from cfsim.protocols.checked import CheckedProtocol
from cfsim.protocols.level1 import SmallCells
from cfsim.protocols.protocol import Protocol
from cfsim.seeds import Seeds

Ports = dict[Transfer, Port]


class Wiring(NamedTuple):
    """What it takes to make a network's wires."""

    blueprint: Blueprint
    clock: Clock
    seeds: Seeds  # for the wires' random loss and jitter


class Routing(ABC):
    """Adapts a running network whenever the set of failed nodes and links changes."""

    def __init__(self, scheduler: Scheduler, nodes: Nodes) -> None:
        self.scheduler = scheduler
        self.nodes = nodes
        self.wires: dict[Hop, Wire] = {}
        self.ports: dict[Failed, Ports] = {}  # of each routing period so far

    @abstractmethod
    def reroute(self, failed: Failed, tiles: list[Tile]) -> None:
        """Switch the network to routes that avoid what has failed, starting with these tiles."""

    def shapes(self) -> ShapesByRole | None:
        """Return the shapes of the payloads, or None if the receiver states them itself."""
        return None

    def schedule(self, failed: Failed) -> Schedule:
        """Return the schedule of a routing period, for the messages as they were really sent."""
        return self.scheduler.schedule(failed, self.shapes())

    def left_out(self, pipelined: bool) -> ApBitMask:
        """Return the APs that the timing policy leaves out in the worst routing period.

        `pipelined` need not be the network's own setting, so this can tell what it would gain.
        """
        scheduler, router = self.scheduler, self.scheduler.association.router
        if not scheduler.scheme.kinds:
            return 0
        if pipelined != router.pipelined:
            scheduler = scheduler.on_routes(Router(router.graph, router.reroute_s, pipelined))
        schedules = (
            scheduler.schedule(failed, self.shapes()) for failed in router.periods(math.inf)
        )
        return max((schedule.left_out for schedule in schedules), key=int.bit_count)

    def held_scalars(self) -> float:
        """Return the number of samples that wait at the ports and on the wires."""
        waiting = [port for ports in self.ports.values() for port in ports.values() if port.waiting]
        at_ports = sum([port.held_scalars() for port in waiting])
        return at_ports + sum([wire.held_scalars for wire in self.wires.values()])

    def slowest_hop(self) -> Hop:
        """Return the hop whose last message will arrive latest."""
        return max(self.wires, key=lambda hop: self.wires[hop].free_at_s + hop.delay_s)


class SmallCellRouting(Routing):
    """Level 1 has no routes.

    When an AP fails, its UEs move to their next best AP, and later back.
    """

    def __init__(
        self, scheduler: Scheduler, nodes: Nodes, protocol: SmallCells, scorer: Scorer
    ) -> None:
        super().__init__(scheduler, nodes)
        self.protocol = protocol
        self.scorer = scorer

    def reroute(self, failed: Failed, tiles: list[Tile]) -> None:
        is_up = np.array([ap not in failed for ap in self.scheduler.association.ap_names])
        ap_of_ue = self.protocol.aps_among(is_up)
        for ap in self.nodes.aps.values():
            ap.view.ues = np.flatnonzero(ap_of_ue == ap.view.index)
        self.scorer.deciders = len(np.unique(ap_of_ue))


class FronthaulRouting(Routing):
    """Makes the ports of each routing period from its schedule, and hands them to the nodes."""

    def __init__(
        self, scheduler: Scheduler, nodes: Nodes, protocol: Protocol, wiring: Wiring
    ) -> None:
        super().__init__(scheduler, nodes)
        self.protocol = protocol
        self.blueprint, self.clock, self.seeds = wiring
        self._schedules: dict[Failed, Schedule] = {}  # those that the ports were made from

    def reroute(self, failed: Failed, tiles: list[Tile]) -> None:
        if failed not in self.ports:
            self._schedules[failed] = self._schedule_for_ports(failed, tiles)
            self.ports[failed] = self._make_ports(self._schedules[failed])
        ports, transfers = self.ports[failed], self._schedules[failed].transfers
        towards_cpu = {transfer.node: ports.get(transfer) for transfer in transfers.tree_up}
        for name, node in (self.nodes.aps | self.nodes.switches).items():
            node.port = towards_cpu.get(name)

        def port_at(cpu: str, by_cpu: Mapping[str, Transfer]) -> Port | None:
            return ports.get(by_cpu[cpu]) if by_cpu else None

        for name, cpu in self.nodes.cpus.items():
            cpu.ports = CpuPorts(
                failed,
                own_aps=port_at(name, transfers.own_aps),
                all_aps=port_at(name, transfers.all_aps),
                contribution=port_at(name, transfers.contribution),
                total=port_at(name, transfers.total),
            )

    def _schedule_for_ports(self, failed: Failed, tiles: list[Tile]) -> Schedule:
        return self.schedule(failed)

    def _make_ports(self, schedule: Schedule) -> Ports:
        """Make a port for each transfer that has a plan, and join the ports to each other."""
        transfers = schedule.transfers
        for hop in transfers.uplink_hops:  # this sets the order of the links in the results
            self._wire(hop)
        uplink_encoder = MessageEncoder(
            self.scheduler.encoders, self.protocol.rms, self.protocol.refit
        )
        ports: Ports = {}
        for transfer, plan in schedule.port_plans.items():
            wire = self._wire(transfer.hop) if transfer.hop else None
            ports[transfer] = Port(self.clock, transfer, plan, wire, uplink_encoder)
            for source in plan.inputs:
                ports[source].feed(ports[transfer])
        for name, transfer in transfers.all_aps.items():
            ports[transfer].use = self.nodes.cpus[name].gathered
        if transfers.relays:
            for transfer in transfers.tree_up:
                if transfer in ports and transfer.node in self.nodes.aps:
                    ports[transfer].use = self.nodes.aps[transfer.node].relay
        return ports

    def _wire(self, hop: Hop) -> Wire:
        if hop not in self.wires:
            src, dst, router = hop.src, hop.dst, self.blueprint.router
            self.wires[hop] = Wire(
                self.clock.env,
                hop,
                self.scheduler.frame.framing(self.scheduler.radio.drop.aps),
                self.blueprint.ledger,
                self.seeds,
                outages=router.outages(src, dst, frozenset((src, dst))),
                silent=router.outages(src),
                tap=self.blueprint.taps.get((src, dst)),
            )
        return self.wires[hop]


class UserProtocolRouting(FronthaulRouting):
    """Routing for a user's own protocol, whose messages must be seen to be scheduled."""

    def __init__(
        self, scheduler: Scheduler, nodes: Nodes, protocol: CheckedProtocol, wiring: Wiring
    ) -> None:
        super().__init__(scheduler, nodes, protocol, wiring)
        self._observed = ObservedShapes(
            scheduler.scheme, protocol, scheduler.association, nodes.aps
        )

    def shapes(self) -> ShapesByRole:
        return self._observed.last_sent()

    def _schedule_for_ports(self, failed: Failed, tiles: list[Tile]) -> Schedule:
        if self.scheduler.frame.deadline_s is None:  # the ports' plans do not depend on any size
            return self.schedule(failed)
        return self.scheduler.schedule(failed, self._observed.rehearsed(tiles, failed))


class DownlinkRouting(FronthaulRouting):
    """Routing for a downlink, in which each routing period also has its own transmit powers."""

    def __init__(
        self, scheduler: Scheduler, nodes: Nodes, transmission: Transmission, wiring: Wiring
    ) -> None:
        super().__init__(scheduler, nodes, transmission.protocol, wiring)
        self.transmission = transmission
        self._power_plans: dict[Failed, PowerPlan] = {}

    def reroute(self, failed: Failed, tiles: list[Tile]) -> None:
        super().reroute(failed, tiles)
        self.transmission.power_plan = self._power_plans[failed]

    def plan_powers(self, failed: Failed) -> PowerPlan:
        """Work out the powers for the APs that take part in a routing period."""
        aps = self.schedule(failed).aps
        return self.transmission.plan_powers(
            aps, routes_of(self.scheduler.association, failed, aps)
        )

    def _make_ports(self, schedule: Schedule) -> Ports:
        """Make the ports as for an uplink, and then connect the downlink's ports to its nodes."""
        transfers, transmission = schedule.transfers, self.transmission
        power_plan = self._power_plans[transfers.failed] = self.plan_powers(transfers.failed)
        downlink_encoder = MessageEncoder(
            self.scheduler.encoders,
            rms=lambda _, aps: transmission.protocol.rms_down(power_plan.powers, aps),
            refit=None,
        )
        ports = super()._make_ports(schedule)
        for transfer, port in ports.items():
            if transfer.downlink:
                port.encoder = downlink_encoder
        for name, transfer in transfers.total.items():
            if transfer in ports:
                ports[transfer].use = partial(self.nodes.cpus[name].added_up, transmission)
        for name, transfer in transfers.at_ap.items():
            if transfer in ports:
                ports[transfer].use = partial(self.nodes.aps[name].precode, transmission)
        for transfer in transfers.tree_down:
            if transfer in ports:
                aps_beyond = transfer.aps & schedule.aps
                ports[transfer].on_loss = partial(transmission.never_ready, aps_beyond)
        return ports
