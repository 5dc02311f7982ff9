"""One drop's downlink networks, on the channels and pilots that its uplink sees."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cfsim.detection.bounds import Scheme
from cfsim.detection.downlink_power import PowerRule
from cfsim.detection.foresight import Foresight
from cfsim.detection.hardening import Hardening
from cfsim.detection.local import Batch
from cfsim.detection.training import Training
from cfsim.network.broadcast import Broadcast
from cfsim.network.downlink.air import PilotAir, symbols_down
from cfsim.network.downlink.clock import PilotClock
from cfsim.network.downlink.network import Downlink, DownlinkWorld
from cfsim.network.network import Network
from cfsim.network.simulate import Blueprint, Pair, Simulation, named
from cfsim.protocols.precoding import CentralPrecoding, LocalPrecoding
from cfsim.protocols.receivers import scheme_of
from cfsim.radio.channel import Channel


@dataclass(frozen=True)
class DownlinkSimulation(Simulation):
    """Its toolkit has the UEs at full power. `correlation` is None if they stand still."""

    rule: PowerRule
    correlation: Callable[[float], float] | None

    @cached_property
    def training(self) -> Training:
        blocks = partial(self._training_blocks, Channel(self.toolkit.uplink))
        return Training(self.toolkit, self.rule, blocks)

    def _measured_blocks(self) -> Iterator[tuple[Batch, np.ndarray]]:
        for known in self._estimates(Channel(self.toolkit.uplink), self.seeds, self.blocks):
            yield known
            self.progress("training", 0)

    def _bounds(self, schemes: list[Scheme]) -> Hardening:
        return Hardening(self.training, schemes)

    def _make(self, blueprints: Mapping[Pair, Blueprint]) -> tuple[Broadcast, dict[Pair, Network]]:
        air = PilotAir(self.toolkit.estimator, self.seeds, moving=self.correlation is not None)
        shared = self.toolkit, air, self.seeds, self.blocks, self.block_s, None
        world = DownlinkWorld(*shared, self.rule.ap_power_mw, self.correlation or (lambda _: 1.0))
        symbols = partial(symbols_down, self.toolkit.uplink, self.seeds)
        foresight = Foresight(self.training, self._measured_blocks, symbols, self.blocks)
        networks: dict[Pair, Network] = {}
        for pair, (receiver, fronthaul, router, ledger, _) in blueprints.items():
            scheme = scheme_of(receiver)
            assert scheme is not None
            kind = CentralPrecoding if scheme.level == 4 else LocalPrecoding
            protocol = kind(scheme, self.training, foresight)
            with named(pair):
                networks[pair] = Downlink(world, protocol, fronthaul, router, ledger)
        clock = PilotClock(self.toolkit.uplink, 1.0, ["pilots"])
        return Broadcast(air, clock, self.seeds), networks
