"""The switch: a node without antennas. An AP that serves no UE acts as a switch too."""

from dataclasses import dataclass

from cfsim.fronthaul.tile import Role
from cfsim.network.clock import Clock, TileProcess
from cfsim.network.flows import Flow
from cfsim.network.port import Port


@dataclass(slots=True)
class Switch:
    """A node that merges the uplink messages of the nodes beyond it, and adds nothing of its own.

    In the downlink and between CPUs, its ports pass messages on without any process.
    """

    clock: Clock
    flows: dict[Role, Flow]
    port: Port | None = None  # towards its CPU, while a route leads through the switch

    def run(self) -> TileProcess:
        """Give the port an empty message for each tile from the UEs, to add the arrivals to."""
        while True:
            tile = yield self.clock.next_tile
            if self.port is not None and tile.role in self.flows:
                self.port.open(self.flows[tile.role].empty(tile))
