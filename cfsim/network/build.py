"""Building one network from its blueprint: its schedule, scorer, nodes, routing and set-up.

This is the only place that asks which kind of protocol a receiver has.
"""

import numpy as np

from cfsim.detection.meters.meter import Meter, MeterLayout
from cfsim.detection.precoding import ue_csi
from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.link import Link
from cfsim.network.blueprint import Blueprint, DropContext
from cfsim.network.clock import Clock
from cfsim.network.network import Network
from cfsim.network.nodes import Nodes
from cfsim.network.routing import (
    DownlinkRouting,
    FronthaulRouting,
    Routing,
    SmallCellRouting,
    UserProtocolRouting,
    Wiring,
)
from cfsim.network.schedule.scheduler import Scheduler
from cfsim.network.scoring import CheckedScorer, Scorer
from cfsim.network.setup import SetupExchange
from cfsim.network.transmission.choice import TRANSMISSIONS
from cfsim.network.transmission.transmission import Transmission
from cfsim.protocols.checked import CheckedProtocol
from cfsim.protocols.level1 import SmallCells
from cfsim.protocols.precoding import Precoding
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme
from cfsim.radio.amplifiers import Amplifiers


def may_share(scheme: Scheme, links: list[Link]) -> bool:
    """Return whether a network may take its decisions from another network of the same receiver.

    It may not if a plug-in could keep state, or if its CPU allows for the noise of its own codecs.
    """
    has_codec = any(link.codec or link.pilot_codec for link in links)
    return not (scheme.has_plugin or scheme.downlink or (has_codec and scheme.kinds))


class NetworkBuilder:
    """Makes the parts of one network, and runs its set-up. `exchange` records that set-up."""

    def __init__(self, context: DropContext, blueprint: Blueprint) -> None:
        self.context = context
        self.blueprint = blueprint
        self.radio = context.training.toolkit.radio
        scheme, router, ledger = blueprint.scheme, blueprint.router, blueprint.ledger
        self.scheduler = Scheduler(self.radio, scheme, blueprint.fronthaul, router, context.frame)
        run_s = context.blocks * context.frame.block_s
        self.scheduler.plan_run(blueprint.routing_periods or router.periods(run_s))
        self.frame = self.scheduler.frame
        self.clock = Clock(self.frame.start_s)
        self.wiring = Wiring(blueprint, self.clock, context.seeds)
        self.exchange = SetupExchange(
            self.scheduler.association, ledger, context.seeds.under("set-up")
        )
        ledger.needs.shares = {
            KINDS.index(kind): self.frame.airtime_fraction(role)
            for role, kind in scheme.kinds.items()
        }

    def build(self) -> Network:
        """Return the network, ready for its first slot."""
        serves = self.scheduler.association.serves
        match protocol := self.blueprint.scheme.protocol(self.context.training, serves):
            case SmallCells():
                return self._small_cells(protocol)
            case Precoding():
                return self._downlink(protocol)
            case CheckedProtocol():
                return self._user_protocol(protocol)
        return self._uplink(protocol)

    def _uplink(self, protocol: Protocol) -> Network:
        scorer = Scorer(self._meter(self.radio.power_mw), self.frame, self.radio.ue_evm)
        nodes = Nodes(self.context, self.scheduler, protocol, self.clock, scorer)
        nodes.start_all()
        routing = FronthaulRouting(self.scheduler, nodes, protocol, self.wiring)
        return self._set_up(protocol, scorer, routing)

    def _user_protocol(self, protocol: CheckedProtocol) -> Network:
        meter = self._meter(self.radio.power_mw)
        scorer = CheckedScorer(meter, self.frame, self.radio.ue_evm, protocol.name)
        nodes = Nodes(self.context, self.scheduler, protocol, self.clock, scorer)
        nodes.start_all()
        routing = UserProtocolRouting(self.scheduler, nodes, protocol, self.wiring)
        return self._set_up(protocol, scorer, routing)

    def _small_cells(self, protocol: SmallCells) -> Network:
        scorer = Scorer(self._meter(self.radio.power_mw), self.frame, self.radio.ue_evm)
        nodes = Nodes(self.context, self.scheduler, protocol, self.clock, scorer)
        serving = np.unique(protocol.ap_of_ue).tolist()
        # After an outage, any AP may have to take over.
        has_outages = bool(self.blueprint.fronthaul.outages)
        nodes.start_small_cells(list(range(self.radio.drop.aps)) if has_outages else serving)
        routing = SmallCellRouting(self.scheduler, nodes, protocol, scorer)
        network = self._set_up(protocol, scorer, routing)
        network.aps_serving = len(serving)
        return network

    def _downlink(self, protocol: Precoding) -> Network:
        # Downlink symbols have a power of 1, and a UE's noise estimate includes its own distortion.
        meter = self._meter(np.ones(self.radio.drop.ues), conditions=ue_csi.CONDITIONS)
        scorer = Scorer(meter, self.frame, ue_evm=0.0)
        transmission = self._transmission(protocol, scorer)
        transmission.start()
        nodes = Nodes(self.context, self.scheduler, protocol, self.clock, scorer)
        nodes.start_all(transmission)
        routing = DownlinkRouting(self.scheduler, nodes, transmission, self.wiring)
        if self.blueprint.scheme.relays:  # the set-up sends the statistics of the first routes
            routing.plan_powers(self.blueprint.router.known_failed(0))
        return self._set_up(protocol, scorer, routing, transmission)

    def _meter(self, power_mw: np.ndarray, conditions: int = 1) -> Meter:
        frame, links = self.frame, self.blueprint.router.links
        can_lose_messages = self.blueprint.scheme.kinds and any(link.loss for link in links)
        blocks, uses, prelog = frame.metering(self.context.blocks)
        layout = MeterLayout(
            power_mw=power_mw,
            prelog=prelog,
            blocks=blocks,
            uses=uses,
            blocks_lost_together=len(frame.period_tiles()[0].blocks) if can_lose_messages else 1,
            conditions=conditions,
            blocks_fading_together=self.context.air.channel.fading.correlated_blocks,
            prbs=frame.width,
            slot_uses=frame.slot_uses(),
        )
        return self.context.modem.meter(layout)

    def _transmission(self, protocol: Precoding, scorer: Scorer) -> Transmission:
        context, router = self.context, self.blueprint.router
        association = self.scheduler.association
        slots = context.blocks // self.frame.width
        limit_mw = context.training.precoders.rule.ap_power_mw
        downlink_slots = slots * self.frame.airtime_fraction("downlink")
        outages = {int(ap.removeprefix("ap")): router.outages(ap) for ap in association.ap_bit}
        return TRANSMISSIONS[self.frame.transmission](
            clock=self.clock,
            air=context.air,
            frame=self.frame,
            modem=context.modem,
            protocol=protocol,
            kind=KINDS.index(self.blueprint.scheme.kinds["downlink"]),
            amplifiers=Amplifiers(self.radio.drop.aps, limit_mw, downlink_slots, protocol.jointly),
            scorer=scorer,
            serving=association.senders,
            outages={ap: intervals for ap, intervals in outages.items() if intervals},
            slots=slots,
        )

    def _set_up(
        self,
        protocol: Protocol,
        scorer: Scorer,
        routing: Routing,
        transmission: Transmission | None = None,
    ) -> Network:
        """Exchange the statistics and weights that come before the first block."""
        nodes = routing.nodes
        ap_views = {name: ap.view for name, ap in nodes.aps.items()}
        cpu_views = {name: cpu.view for name, cpu in nodes.cpus.items() if len(cpu.view.ues)}
        exchange_s = self.exchange.run(protocol, ap_views, cpu_views) if cpu_views else 0.0
        setup_s = exchange_s - self.frame.start_s
        self.blueprint.ledger.start_blocks_at(setup_s)
        scorer.deciders = 1 if transmission else len(cpu_views)
        return Network(
            blueprint=self.blueprint,
            frame=self.frame,
            clock=self.clock,
            air=self.context.air,
            scorer=scorer,
            routing=routing,
            transmission=transmission,
            aps_serving=len(nodes.aps),
            setup_s=setup_s,
        )
