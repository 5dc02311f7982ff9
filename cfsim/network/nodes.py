"""APs and switches as SimPy processes. Each gathers what is upstream and sends it on."""

from collections.abc import Generator
from functools import partial
from typing import TYPE_CHECKING, Any

import simpy

from cfsim.fronthaul.encoding import plain
from cfsim.fronthaul.message import PILOT, Message
from cfsim.fronthaul.wire import Wire, overlaps
from cfsim.network.air import Block
from cfsim.network.gather import Gather, share
from cfsim.network.plan import Role
from cfsim.network.views import ApView

if TYPE_CHECKING:
    from cfsim.network.network import Network

# An AP with this many blocks waiting keeps samples, which are smaller than estimates.
POSTPONE_FROM_BLOCKS = 16


def just_after(time_s: float) -> float:
    """An arrival exactly on a limit is in time, whatever rounding did to it."""
    return time_s + max(1e-13, 1e-14 * time_s)


class Node:
    """A switch, and what APs and CPUs have in common with one."""

    processing_s = 0.0

    def __init__(self, name: str, network: "Network") -> None:
        self.name, self.network, self.env = name, network, network.env
        self.gathers: dict[tuple[int, int], Gather] = {}

    def run(self) -> Generator[simpy.Event, Any, None]:
        """Wake when the pilots end, if they are sent, and when the block ends."""
        network = self.network
        while True:
            block, kind, now_s = yield network.heard
            role = network.plan.get(self.name)
            if role is not None:
                self.begin(block, kind, role, now_s)

    def begin(self, block: Block, kind: int, role: Role, now_s: float) -> None:
        if role.inputs:
            self.wait_for_inputs(block.index, kind, role, now_s)

    def wait_for_inputs(self, block: int, kind: int, role: Role, now_s: float) -> Gather:
        merge = None if kind == PILOT else self.network.protocol.merge
        gather = self.gathers[block, kind] = Gather(role, len(role.inputs), merge)
        if role.limit_s is not None and role.inputs:
            self.at(block, role.limit_s, now_s, self.close, kind)
        return gather

    def at(self, block: int, after_s: float, now_s: float, action: Any, kind: int) -> None:
        """Call action(block, kind) at a time after the block's end."""
        wait_s = max(just_after(self.network.end_s(block) + after_s) - now_s, 0)
        simpy.Timeout(self.env, wait_s).callbacks.append(lambda _: action(block, kind))

    def receive(self, message: Message, src: str) -> bool:
        if message.route is not None:
            return self.relay(message)
        gather = self.gathers.get((message.block, message.kind))
        if gather is None or src not in gather.role.inputs:
            return False
        gather.add(message)
        gather.waiting -= 1
        if not gather.waiting:
            self.close(message.block, message.kind)
        return True

    def close(self, block: int, kind: int) -> None:
        """Everything has come, or the wait is over."""
        gather = self.gathers.pop((block, kind), None)
        if gather is None:
            return
        if type(gather.content) is partial:
            gather.content = gather.content()
        if kind != PILOT and self.network.pilots_lead:
            self.close(block, PILOT)  # pilots that have not come by now never will
        role = gather.role
        self.send(role.wire, self.message_of(gather, block, kind), role.aps, gather.fresh)

    def message_of(self, gather: Gather, block: int, kind: int) -> Message:
        expires_s = self.network.expiry_s(block)
        message = Message(
            kind, block, gather.content, gather.aps, gather.scalars, gather.bits, expires_s
        )
        message.tail_s = gather.tail_s
        return message

    def relay(self, message: Message) -> bool:
        """Pass backhaul traffic on, with each link carrying only what is needed beyond it."""
        for wire, need in message.route.get(self.name, ()):
            self.send(wire, share(message, need), self.network.layout.homed[message.route.origin])
        return True

    def send(self, wire: Wire, message: Message, aps: int, fresh: bool = False) -> None:
        """Encode what is `fresh` from a merge. What is only passed on is quantised at most once."""
        if message.content is None:
            wire.notify(message, self.processing_s)
            return
        coder = self.network.coder
        if fresh:
            payload = message.content = coder.encode(message.content, message.kind, wire, aps)
            message.scalars, message.bits = payload.scalars, payload.bits
        elif wire.coded and coder.mixed:
            coder.encode_the_rest(message, wire, aps)
        now_s = self.env.now
        wire.send(message, now_s, now_s + self.processing_s)


class Ap(Node):
    def __init__(self, name: str, network: "Network", view: ApView) -> None:
        super().__init__(name, network)
        self.view, self.bit = view, 1 << view.index
        self.processing_s = network.fronthaul.ap_processing_s
        self.outages = network.layout.router.outages(name)
        self.serves = name in network.layout.own
        protocol = network.protocol
        self.senders: dict[int, Any] = {
            kind: protocol.send_pilots if kind == PILOT else protocol.send for kind in network.kinds
        }

    def is_down(self, block: Block, now_s: float) -> bool:
        start_s = self.network.end_s(block.index - 1)
        return overlaps(self.outages, just_after(start_s), 2 * now_s - just_after(now_s))

    def run(self) -> Generator[simpy.Event, Any, None]:
        """Act on its own samples, then send them on, with whatever is to come from upstream."""
        network, view, bit = self.network, self.view, self.bit
        merges, postpone = network.protocol.merge is not None, network.protocol.postpone
        while True:
            block, kind, now_s = yield network.heard
            role = network.plan.get(self.name)
            if role is None:
                continue
            payload = None
            if self.serves and not (self.outages and self.is_down(block, now_s)):
                view._heard = block
                if (
                    postpone is not None
                    and len(self.gathers) > POSTPONE_FROM_BLOCKS
                    and role.inputs
                ):
                    gather = self.wait_for_inputs(block.index, kind, role, now_s)
                    gather.content, gather.aps, gather.fresh = postpone(view), bit, True
                    continue
                payload = self.senders[kind](view)
            wire: Any = role.wire
            appends = kind == PILOT or not merges
            if payload is None:
                own = Message(kind, block.index, None, 0, 0.0, 0, network.expires_s)
            else:
                if appends or not role.inputs:  # or else it is encoded once it has been merged
                    payload = (
                        network.coder.encode(payload, kind, wire, bit)
                        if wire.coded
                        else plain(payload)
                    )
                content = {view.index: payload} if appends else payload
                own = Message(
                    kind,
                    block.index,
                    content,
                    bit,
                    payload.scalars,
                    payload.bits,
                    network.expires_s,
                )
            if role.inputs:
                gather = self.wait_for_inputs(block.index, kind, role, now_s)
                gather.add(own)
                gather.fresh = not appends and payload is not None
            elif payload is None:
                wire.notify(own, self.processing_s)
            else:
                wire.send(own, now_s, now_s + self.processing_s)


class LoneAp(Ap):
    """An AP that decodes its own UEs and uses no fronthaul."""

    def run(self) -> Generator[simpy.Event, Any, None]:
        while True:
            block, kind, now_s = yield self.network.heard
            up = not (self.outages and self.is_down(block, now_s))
            if up:
                self.view._heard = block
                self.senders[kind](self.view)
            self.network.scorer.done(block.index, self.processing_s, up)
