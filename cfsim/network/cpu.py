"""The CPU: it gathers its own APs, serves the other CPUs, and detects its UEs."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import simpy

from cfsim.fronthaul.message import PILOT, Message
from cfsim.network.air import Block
from cfsim.network.gather import Gather, share
from cfsim.network.nodes import Node
from cfsim.network.plan import Role
from cfsim.network.views import CpuView

if TYPE_CHECKING:
    from cfsim.network.network import Network


class Cpu(Node):
    """`view` is None for a CPU that is no UE's master, and only passes its APs' work on."""

    def __init__(self, name: str, network: "Network", view: CpuView | None) -> None:
        super().__init__(name, network)
        self.view, self.need = view, network.layout.needs[name]
        self.sources = network.layout.sources(name)
        self.unsent: set[tuple[int, int]] = set()
        # For each block, by kind: its own APs' part and each other CPU's, as they come.
        self.totals: dict[int, dict[int, Gather]] = {}
        self.ready = simpy.Store(self.env)
        self.env.process(self.detect())

    def begin(self, block: Block, kind: int, role: Role, now_s: float) -> None:
        network, index = self.network, block.index
        if self.view is not None and index not in self.totals:
            parts = 1 + len(self.sources)
            self.totals[index] = {
                each: Gather(role, parts, None if each == PILOT else network.protocol.merge)
                for each in network.kinds
            }
            if role.limit_s is not None:
                self.at(index, role.limit_s, now_s, self.give_up, kind)
        self.wait_for_inputs(index, kind, role, now_s)
        if role.route:
            self.unsent.add((index, kind))
            if role.flush_s is not None:
                self.at(index, role.flush_s, now_s, self.flush, kind)
        if not role.inputs:
            self.close(index, kind)

    def close(self, block: int, kind: int) -> None:
        if (block, kind) in self.gathers:
            self.flush(block, kind)
            self.take(self.message_of(self.gathers.pop((block, kind)), block, kind))

    def flush(self, block: int, kind: int) -> None:
        """Send the other CPUs what they need of this one's APs, as far as it has come."""
        if (block, kind) not in self.unsent:
            return
        self.unsent.remove((block, kind))
        gather = self.gathers[block, kind]
        whole = self.message_of(gather, block, kind)
        whole.route = gather.role.route
        for wire, need in whole.route[self.name]:
            part = share(whole, need)
            self.send(wire, part, gather.role.aps, gather.fresh)

    def relay(self, message: Message) -> bool:
        super().relay(message)
        origin = message.route.origin
        return self.take(share(message, self.need)) if origin in self.sources else True

    def take(self, message: Message) -> bool:
        totals = self.totals.get(message.block)
        if totals is None:
            return False
        totals[message.kind].add(message)
        totals[message.kind].waiting -= 1
        if not any(total.waiting for total in totals.values()):
            self.ready.put((message.block, self.totals.pop(message.block)))
        return True

    def give_up(self, block: int, _: int) -> None:
        """The deadline: go on with what there is."""
        for kind in self.network.kinds:
            self.close(block, kind)
        if block in self.totals:
            self.ready.put((block, self.totals.pop(block)))

    def detect(self) -> Generator[simpy.Event, Any, None]:
        network, view, fronthaul = self.network, self.view, self.network.fronthaul
        while view is not None:
            block, totals = yield self.ready.get()
            data, whole = totals[network.kinds[-1]], self.need.aps
            for total in totals.values():
                whole &= total.aps
            # What has been merged cannot be taken out again, even if its pilots are missing.
            view._mask = whole if data.merge is None else data.aps & self.need.aps
            view._block = block
            view.pilots = (totals[PILOT].content if PILOT in totals else None) or {}
            if view._mask:
                network.protocol.finish(view, data.content)
            waited_s = max(self.env.now - network.end_s(block), 0.0)
            if fronthaul.deadline_s is not None:
                waited_s = min(waited_s, fronthaul.deadline_s)
            complete = whole == self.need.aps
            network.scorer.done(block, waited_s + fronthaul.cpu_processing_s, complete)
