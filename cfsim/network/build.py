"""One receiver on one fronthaul: its nodes and wires, in a SimPy simulation of its own.

Only this file knows the whole network. Each node is handed what it needs.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cfsim.detection.precoding import beliefs
from cfsim.detection.training import Training
from cfsim.fronthaul.codecs.encoding import has_agc
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.ledger import KINDS, Ledger
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.topologies.routes import Failed, Router
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.fronthaul.wire import Tap, Wire
from cfsim.network.air import Air
from cfsim.network.ap import Ap
from cfsim.network.clock import Clock
from cfsim.network.encoding import MessageEncoder, codec_noise
from cfsim.network.cpu import Cpu, CpuPorts
from cfsim.network.flows import flows_of
from cfsim.network.frames.frame import Frame
from cfsim.network.frames.tdd import TddFrame
from cfsim.network.own_sizes import OwnSizes
from cfsim.network.port import Port
from cfsim.network.schedule.residuals import routes_of
from cfsim.network.schedule.schedule import Schedule, Scheduler
from cfsim.network.schedule.sizes import PayloadShapes
from cfsim.network.schedule.transfers import Transfer
from cfsim.network.scoring import Scorer, CheckedScorer, meter_for
from cfsim.network.setup import SetupExchange
from cfsim.network.switch import Switch
from cfsim.network.transmission.block import BlockTransmission
from cfsim.network.transmission.slot import SlotTransmission
from cfsim.network.transmission.transmission import PowerPlan, Sending, Transmission
from cfsim.network.ue import Ue
from cfsim.protocols.checked import Checked
from cfsim.protocols.level1 import SmallCells
from cfsim.protocols.precoding import Precoding
from cfsim.protocols.scheme import Scheme
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Amplifiers
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class DropContext:
    """What all the networks of one drop share."""

    training: Training
    air: Air
    frame: Frame
    seeds: Seeds
    blocks: int


class Blueprint(NamedTuple):
    """What one network is made from. Its wires write to the ledger."""

    scheme: Scheme
    fronthaul: Fronthaul
    router: Router
    ledger: Ledger
    taps: Mapping[tuple[str, str], Tap] = {}  # on some of its wires


def may_share(scheme: Scheme, links: list[Link]) -> bool:
    """Whether a network can have twins. A plug-in may keep state, and a CPU allows for codecs."""
    has_codec = any(link.codec or link.pilot_codec for link in links)
    return not (scheme.has_plugin or scheme.downlink or (has_codec and scheme.kinds))


class RoutingPeriod(NamedTuple):
    """A network's schedule while some nodes and links have failed, and the ports that keep it."""

    schedule: Schedule
    ports: dict[Transfer, Port]
    downlink: PowerPlan | None


class Network:
    def __init__(self, context: DropContext, blueprint: Blueprint) -> None:
        self.context, self.radio = context, context.training.toolkit.radio
        self.scheme, self.fronthaul, self.router, self.ledger, self.taps = blueprint
        self.scheduler = Scheduler(
            self.radio, self.scheme, self.fronthaul, self.router, context.frame
        )
        self.association, self.encoders = self.scheduler.association, self.scheduler.encoders
        self.scheduler.send_ahead(self.router.periods(context.blocks * context.frame.block_s))
        self.frame, self.clock = self.scheduler.frame, Clock(self.scheduler.frame.start_s)
        self.protocol = self.scheme.protocol(context.training, self.association.serves)
        self.flows, self.scorer = flows_of(self.scheme, self.protocol), self._scorer()
        self.transmission = self._transmission()
        self.aps: dict[str, Ap] = {}
        self.switches: dict[str, Switch] = {}
        self.cpus: dict[str, Cpu] = {}
        self._start_nodes()
        self.own_sizes = None
        if isinstance(self.protocol, Checked):
            self.own_sizes = OwnSizes(self.scheme, self.protocol, self.association, self.aps)
        self.wires: dict[Hop, Wire] = {}
        self.periods: dict[Failed, RoutingPeriod] = {}
        self.failed: Failed | None = None
        self.unplayed: list[tuple[Tile, Failed]] = []  # by their ends, each with its routes
        self.roles = {KINDS.index(kind): role for role, kind in self.scheme.kinds.items()}
        self.ledger.needs.shares = {kind: self.frame.share(own) for kind, own in self.roles.items()}

    # Making the nodes.

    def _scorer(self) -> Scorer:
        radio, frame = self.radio, self.frame
        # One loss hits all the blocks of a tile.
        lossy = self.scheme.kinds and any(link.loss for link in self.router.links)
        together = len(frame.period_tiles()[0].blocks) if lossy else 1
        power_mw, kinds, ue_evm = radio.power_mw, 1, radio.ue_evm
        if self.scheme.downlink:  # its symbols have a power of 1, and the UEs' beliefs are whole
            power_mw, kinds, ue_evm = np.ones(radio.drop.ues), beliefs.KINDS, 0.0
        metering = frame.metering(self.context.blocks)
        meter = meter_for(power_mw, radio.qam_bits, metering, together, kinds)
        if isinstance(self.protocol, Checked):
            return CheckedScorer(meter, frame, ue_evm, self.protocol.name)
        return Scorer(meter, frame, ue_evm)

    def _transmission(self) -> Transmission | None:
        if not isinstance(self.protocol, Precoding):
            return None
        context, frame, own = self.context, self.frame, self.association.own
        slots, limit_mw = context.blocks // frame.width, context.training.precoders.rule.ap_power_mw
        sending = slots * frame.share("downlink")
        shared = (
            self.clock,
            context.air,
            self.protocol,
            KINDS.index(self.scheme.kinds["downlink"]),
            Amplifiers(self.radio.drop.aps, limit_mw, sending, self.protocol.jointly),
            self.scorer,
            sum(own.values()),
            {int(ap[2:]): out for ap in own if (out := self.router.outages(ap))},
        )
        ues = map(Ue, range(self.radio.drop.ues))
        transmission: Transmission
        listening: list[Sending]
        if isinstance(frame, TddFrame):
            transmission = SlotTransmission(*shared, frame.due_s, frame, slots)
            listening = [ue.listen_to_pilots(transmission) for ue in ues]
        else:
            transmission = BlockTransmission(*shared, frame.deadline_s)
            listening = [ue.listen(transmission) for ue in ues]
        for process in (transmission.run(), *listening):
            self.clock.env.process(process)
        return transmission

    def _start_nodes(self) -> None:
        association, start = self.association, self.clock.env.process
        # APs that serve the same UEs share one array, which lets a merge see that at a glance.
        ues_in = cache(lambda row: np.flatnonzero(np.frombuffer(row, bool)))
        if isinstance(self.protocol, SmallCells):
            serving = np.unique(self.protocol.ap_of_ue)
            self.aps_serving = len(serving)
            # After an outage, any AP may have to take over.
            for ap in range(self.radio.drop.aps) if self.fronthaul.outages else serving.tolist():
                start(self._ap(ap, np.arange(0)).run())
            return
        for name, role in self.router.role.items():
            node: Ap | Switch
            if role == "cpu":
                start(self._cpu(name).run(self.transmission))
                continue
            if name in association.own:
                ap = int(name[2:])
                node = self._ap(ap, ues_in(association.serves[ap].tobytes()))
            else:
                node = self.switches[name] = Switch(self.clock, self.flows)
            if self.flows:  # if nothing goes up, only what comes down sets it to work
                start(node.run())
        self.aps_serving = len(self.aps)

    def _ap(self, index: int, ues: np.ndarray) -> Ap:
        name, context = f"ap{index}", self.context
        view = ApView(index, ues, context.training.toolkit, self.scorer.decode)
        outages, busy_s = self.router.outages(name), self.fronthaul.ap_processing_s
        self.aps[name] = Ap(self.clock, context.air, view, self.flows, self.scorer, outages, busy_s)
        return self.aps[name]

    def _cpu(self, name: str) -> Cpu:
        need, links = self.association.needs[name], self.router.links
        view = CpuView(
            int(name.removeprefix("cpu")),
            np.flatnonzero(need.ues),
            self.context.training.toolkit,
            self.scorer.decode,
            self.association.serves & need.ues,
            partial(self._codec_noise, name),
            agc=any(has_agc(link.codec) or has_agc(link.pilot_codec) for link in links),
        )
        nodes = self.clock, self.context.air, view, self.flows, self.protocol, self.scorer
        times_s = self.fronthaul.cpu_processing_s, self.frame.deadline_s
        self.cpus[name] = Cpu(*nodes, need.aps, *times_s)
        return self.cpus[name]

    def _codec_noise(self, cpu: str, kind: str, failed: Failed) -> np.ndarray:
        if self.scheme.downlink and kind != "pilot":  # no data comes up, through any codec
            return np.zeros(self.radio.drop.aps)
        return codec_noise(self.association, self.encoders, cpu, kind, failed)

    def set_up(self) -> SetupExchange:
        """Before the first block: statistics go up to the CPUs, and weights come back."""
        if self.transmission and self.scheme.relays:  # its statistics are those of the first routes
            self._downlink(self.transmission, self.scheduler.schedule(self.router.known_failed(0)))
        exchange = SetupExchange(self.association, self.ledger, self.context.seeds.under("set-up"))
        deciding = {name: cpu.view for name, cpu in self.cpus.items() if len(cpu.view.ues)}
        views = {name: ap.view for name, ap in self.aps.items()}
        self.setup_s = exchange.run(self.protocol, views, deciding) if deciding else 0.0
        self.setup_s -= self.frame.start_s
        self.ledger.start_blocks_at(self.setup_s)
        self.scorer.deciders = 1 if self.transmission else len(deciding)
        return exchange

    # Running it.

    def advance(self, slot: int) -> None:
        """Run until the nodes may have to act on the next slot.

        Under TDD the CPUs work ahead of the air. So some pilots of this one may be left for later.
        """
        frame, blocks, tiles = self.frame, self.frame.blocks(slot), self.frame.tiles(slot)
        failed = self.router.known_failed(frame.routed_at_s(slot))
        if slot >= 0:
            airtime = {kind: frame.airtime(slot, role) for kind, role in self.roles.items()}
            self.ledger.needs.add_slot(blocks, failed, airtime)
        if self.transmission:
            self.transmission.open_slot(slot, blocks, tiles)
        self.unplayed += [(tile, failed) for tile in tiles]
        self.unplayed.sort(key=lambda entry: entry[0].end_s)
        self._play(frame.first_end_s(slot + 1))
        self.clock.run_until(frame.first_end_s(slot + 1))
        self.ledger.flush_if_full()
        for ap in self.aps.values() if tiles and tiles[0].is_symbol else ():
            ap.view.release_tile()

    def _play(self, until_s: float) -> None:
        count = bisect_left(self.unplayed, until_s, key=lambda entry: entry[0].end_s)
        due, self.unplayed = self.unplayed[:count], self.unplayed[count:]
        for failed, entries in groupby(due, lambda entry: entry[1]):
            tiles = [tile for tile, _ in entries]
            if failed != self.failed:
                self.failed = failed
                self._reroute(failed, tiles)
            expect = self.transmission.expect if self.transmission else self.context.air.symbols
            for tile in tiles:
                symbols = None if tile.role == "pilots" else expect(tile)
                if symbols is not None and tile.uses.start >= self.frame.tau_p:
                    self.scorer.expect(tile, symbols)
            self.clock.play(tiles)

    def needs_air_from(self, block: int) -> int:
        """The first block that its APs have still to hear, if that is before this one."""
        return min([block, *(tile.blocks.start for tile, _ in self.unplayed)])

    def drain(self) -> None:
        """After the last block, let everything that is under way arrive."""
        self._play(math.inf)
        self.clock.env.run()
        if self.scorer.open:
            raise RuntimeError(f"{next(iter(self.scorer.open)).blocks} was never finished")
        # The routes after each outage count, even if the run has ended before routing notices.
        for failed in self.router.periods(math.inf):
            # Where APs were missing, what was counted understates what the links need.
            if self.scheme.kinds and (
                self.scorer.incomplete or not self.ledger.needs.has_counted(failed)
            ):
                self.ledger.needs.whole[failed] = {
                    (self.ledger.register(hop), KINDS.index(kind)): bits
                    for (hop, kind), bits in self._schedule_of(failed).needed_bits.items()
                }

    def left_out(self, pipelined: bool) -> int:
        """After the run: the APs that the deadline leaves out, in the worst routing period.

        It can also tell that of the same network with `pipelined` nodes.
        """
        if self.frame.deadline_s is None or not self.scheme.kinds:
            return 0
        schedule_of = self._schedule_of
        if pipelined != self.router.pipelined:
            router = Router(self.router.graph, self.router.reroute_s, pipelined)
            other = Scheduler(self.radio, self.scheme, self.fronthaul, router, self.context.frame)
            schedule_of = partial(other.schedule, parts=self._last_parts())
        masks = (schedule_of(failed).left_out for failed in self.router.periods(math.inf))
        return max(masks, key=int.bit_count)

    def _schedule_of(self, failed: Failed) -> Schedule:
        if failed in self.periods and self.own_sizes is None:
            return self.periods[failed].schedule
        return self.scheduler.schedule(failed, self._last_parts())

    def _last_parts(self) -> dict[Role, PayloadShapes] | None:
        return None if self.own_sizes is None else self.own_sizes.last()

    def held_bytes(self) -> float:
        """The memory in samples that wait: on wires, at ports, and for the meter."""
        ports = [port for period in self.periods.values() for port in period.ports.values()]
        scalars = sum([port.held_scalars() for port in ports if port.waiting])
        scalars += sum([wire.held_scalars for wire in self.wires.values()])
        held = 8 * scalars + sum(tile.sent.nbytes for tile in self.scorer.open.values())
        return held + (self.transmission.held_bytes() if self.transmission else 0)

    def mean_age_s(self) -> float:
        """Of the pilots behind its data."""
        if self.transmission is not None:
            return self.transmission.mean_age_s()
        return float(self.frame.uplink_age_s.mean())

    def sheds(self, kind: str) -> bool:
        """Whether a deadline holds for this kind of message, so that its queue cannot grow."""
        role = self.roles.get(KINDS.index(kind))
        return any(
            one.role == role and one.expires_s < math.inf for one in self.frame.period_tiles()
        )

    def slowest_hop(self) -> Hop:
        return max(self.wires, key=lambda hop: self.wires[hop].free_at_s + hop.delay_s)

    # Following the routes.

    def _reroute(self, failed: Failed, tiles: list[Tile]) -> None:
        """From these tiles on, do without the nodes and links that have failed."""
        if isinstance(self.protocol, SmallCells):  # UEs move to their next best AP, and back
            up = np.array([ap not in failed for ap in self.association.aps])
            ap_of_ue = self.protocol.aps_among(up)
            for ap in self.aps.values():
                ap.view.ues = np.flatnonzero(ap_of_ue == ap.view.index)
            self.scorer.deciders = len(np.unique(ap_of_ue))
            return
        if failed not in self.periods:
            parts = self._last_parts()
            if self.own_sizes and self.frame.deadline_s is not None:  # it must know in advance
                parts = self.own_sizes.ahead(tiles, failed)
            self.periods[failed] = self._period(self.scheduler.schedule(failed, parts))
        schedule, ports, downlink = self.periods[failed]
        transfers = schedule.timetable.transfers
        towards_cpu = {transfer.node: ports.get(transfer) for transfer in transfers.up}
        for name, node in (self.aps | self.switches).items():
            node.port = towards_cpu.get(name)
        for name, cpu in self.cpus.items():
            own = transfers.own_aps, transfers.all_aps, transfers.share, transfers.total
            cpu.ports = CpuPorts(failed, *(ports.get(by[name]) if by else None for by in own))
        if self.transmission and downlink:
            self.transmission.period = downlink

    def _period(self, schedule: Schedule) -> RoutingPeriod:
        """Make a port for each transfer that is granted, and join them up."""
        transfers, transmission, downlink = schedule.timetable.transfers, self.transmission, None
        up = down = MessageEncoder(self.encoders, self.protocol.rms, self.protocol.refit)
        if transmission is not None:
            downlink = self._downlink(transmission, schedule)
            protocol, powers = transmission.protocol, downlink.powers
            down = MessageEncoder(
                self.encoders, lambda _, aps: protocol.rms_down(powers, aps), None
            )
        for hop in transfers.hops:
            self._wire(hop)
        ports: dict[Transfer, Port] = {}
        for transfer, plan in schedule.plans.items():
            wire = self._wire(transfer.hop) if transfer.hop else None
            encoder = down if transfer.downlink else up
            ports[transfer] = Port(self.clock, transfer, plan, wire, encoder)
            for before in plan.inputs:
                ports[before].feed(ports[transfer])
        for name, transfer in transfers.all_aps.items():
            ports[transfer].use = self.cpus[name].gathered
        for transfer in transfers.up if self.scheme.relays else ():
            if transfer.node in self.aps:
                ports[transfer].use = self.aps[transfer.node].relay
        if transmission is not None:
            uses = [(one, self.cpus[name].added_up) for name, one in transfers.total.items()]
            uses += [(one, self.aps[name].precode) for name, one in transfers.at_ap.items()]
            for transfer, use in uses:
                if transfer in ports:
                    ports[transfer].use = partial(use, transmission)
            for transfer in ports.keys() & transfers.down:
                beyond = transfer.aps & schedule.aps
                ports[transfer].on_loss = partial(transmission.never_ready, beyond)
        return RoutingPeriod(schedule, ports, downlink)

    def _downlink(self, transmission: Transmission, schedule: Schedule) -> PowerPlan:
        routes = routes_of(self.association, schedule.timetable.transfers.failed, schedule.aps)
        return transmission.period_of(schedule.aps, routes)

    def _wire(self, hop: Hop) -> Wire:
        if hop not in self.wires:
            src, dst, router = hop.src, hop.dst, self.router
            self.wires[hop] = Wire(
                self.clock.env,
                hop,
                self.frame.framing(self.radio.drop.aps),
                self.ledger,
                self.context.seeds,
                outages=router.outages(src, dst, frozenset((src, dst))),
                silent=router.outages(src),
                tap=self.taps.get((src, dst)),
            )
        return self.wires[hop]
