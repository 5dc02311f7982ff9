"""The switch: an AP without antennas. An AP that serves no UE acts as one too."""

from dataclasses import dataclass

from cfsim.fronthaul.tile import Role
from cfsim.network.clock import Clock, TileProcess
from cfsim.network.flows import Flow
from cfsim.network.port import Port


@dataclass(slots=True)
class Switch:
    """Going down, and between CPUs, its ports pass messages on by themselves."""

    clock: Clock
    flows: dict[Role, Flow]
    port: Port | None = None  # towards its CPU, while a route leads through it

    def run(self) -> TileProcess:
        """For each tile from the UEs: start with nothing, and let my port add those behind me."""
        while True:
            tile = yield self.clock.next_tile
            if self.port is not None and tile.role in self.flows:
                self.port.open(self.flows[tile.role].empty(tile))
