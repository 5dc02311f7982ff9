"""The CPU: it gathers what the APs sent, and detects its UEs."""

from collections.abc import Callable, Generator

import simpy

from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.tile import Tile
from cfsim.network.clock import Clock, Story
from cfsim.network.collector import Collector
from cfsim.network.scoring import Scorer
from cfsim.protocols.protocol import Protocol, flows_of
from cfsim.protocols.views import CpuView, Told


class Cpu:
    """Its protocol sees the block through `view`, and hands its decisions to the scorer."""

    def __init__(
        self,
        clock: Clock,
        collector: Collector,
        protocol: Protocol,
        view: CpuView,
        scorer: Scorer,
        processing_s: float,
        told: Callable[[Tile], Told],
    ) -> None:
        self.clock, self.collector, self.protocol = clock, collector, protocol
        self.view, self.scorer, self.processing_s, self.told = view, scorer, processing_s, told

    def run(self) -> Story:
        """For each tile: start to gather it. Each block's detection then waits on its own."""
        flows, pilots = flows_of(self.protocol), None
        while True:
            tile = yield self.clock.next_tile
            flow = flows[tile.part]
            arrival = self.collector.gather(Message(tile, flow.kind, Bundle(flow.merge)))
            if tile.part == "pilots":
                pilots = arrival
            elif len(self.view.ues):  # with no UEs, it only serves the other CPUs
                self.clock.env.process(self.detect(tile, pilots, arrival))

    def detect(
        self, tile: Tile, pilots_arrival: simpy.Event | None, data_arrival: simpy.Event
    ) -> Generator[simpy.Event, Bundle, None]:
        """Once all has come, or at the deadline: detect with the APs that there are."""
        told = self.told(tile)
        data = yield data_arrival
        pilots = None if pilots_arrival is None else (yield pilots_arrival)
        needed = self.collector.need.aps  # a bit mask, like the other sets of APs here
        with_pilots = needed if pilots is None else pilots.aps
        contributors = data.usable_aps(with_pilots) & needed
        if contributors:
            by_ap = {} if pilots is None else pilots.parts
            self.view.receive(tile.block, contributors, by_ap, told)
            # It gets the sum, or each AP's payload, and reports through `view.decode`.
            self.protocol.finish(self.view, data.received)
        complete = data.aps & with_pilots & needed == needed
        latency_s = self.clock.waited_s(tile) + self.processing_s
        self.scorer.done(tile.block, latency_s, contributors, needed, complete)
