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
        role, message = gather.role, self.message_of(gather, block, kind)
        if role.due_s is not None:
            self.trim(message, role)
        self.send(role.wire, message, role.aps, gather.fresh)

    def trim(self, message: Message, role: Role) -> None:
        """A switch has no part of its own to save."""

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

    def is_down(self, block: Block, now_s: float) -> bool:
        start_s = self.network.end_s(block.index - 1)
        return overlaps(self.outages, just_after(start_s), 2 * now_s - just_after(now_s))

    def run(self) -> Generator[simpy.Event, Any, None]:
        """Act on its own samples, then send them on, with whatever is to come from upstream."""
        network, view, bit = self.network, self.view, self.bit
        protocol, index, busy_s = network.protocol, view.index, self.processing_s
        merges, postpone = protocol.merge is not None, protocol.postpone
        send, send_pilots, outages, serves = (
            protocol.send,
            protocol.send_pilots,
            self.outages,
            self.serves,
        )
        plan = None
        while True:
            block, kind, now_s = yield network.heard
            if network.plan is not plan:
                plan = network.plan
                role: Any = plan.get(self.name)
                wire, waits = role and role.wire, bool(role and role.inputs)
            if role is None:
                continue
            payload = None
            if serves and not (outages and self.is_down(block, now_s)):
                view._heard = block
                if waits and postpone is not None and len(self.gathers) > POSTPONE_FROM_BLOCKS:
                    gather = self.wait_for_inputs(block.index, kind, role, now_s)
                    gather.content, gather.aps, gather.fresh = postpone(view), bit, True
                    continue
                payload = send_pilots(view) if send_pilots and kind == PILOT else send(view)
            appends = kind == PILOT or not merges
            if payload is None:
                own = Message(kind, block.index, None, 0, 0.0, 0, network.expires_s)
            else:
                if appends or not waits:  # or else it is encoded once it has been merged
                    payload = (
                        network.coder.encode(payload, kind, wire, bit)
                        if wire.coded
                        else plain(payload)
                    )
                content = {index: payload} if appends else payload
                own = Message(
                    kind,
                    block.index,
                    content,
                    bit,
                    payload.scalars,
                    payload.bits,
                    network.expires_s,
                )
            if waits:
                gather = self.wait_for_inputs(block.index, kind, role, now_s)
                gather.add(own)
                gather.fresh = not appends and payload is not None
            elif payload is None:
                wire.notify(own, busy_s)
            else:
                wire.send(own, now_s, now_s + busy_s)

    def trim(self, message: Message, role: Role) -> None:
        """If the queue would make everything that it appended late, its own part goes alone."""
        own = message.content.get(self.view.index) if isinstance(message.content, dict) else None
        ready_s, wire = self.env.now + self.processing_s, role.wire
        if own is not None and wire and role.due_s is not None and wire.free_at_s > ready_s:
            head_s, _ = wire.pipeline(wire.free_at_s, wire.wire_bits(message.bits), 0, 0.0)
            if head_s + wire.delay_s > just_after(self.network.end_s(message.block) + role.due_s):
                message.content, message.aps, message.tail_s = {self.view.index: own}, self.bit, 0.0
                self.network.ledger.trimmed[wire.index, message.kind] += message.bits > own.bits
                message.scalars, message.bits = own.scalars, own.bits


class LoneAp(Ap):
    """An AP that decodes its own UEs and uses no fronthaul."""

    def run(self) -> Generator[simpy.Event, Any, None]:
        while True:
            block, _, now_s = yield self.network.heard
            up = not (self.outages and self.is_down(block, now_s))
            if up:
                self.view._heard = block
                self.network.protocol.send(self.view)
            self.network.scorer.done(block.index, self.processing_s, up)
