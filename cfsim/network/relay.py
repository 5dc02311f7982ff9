"""How an AP or a switch passes messages on towards its CPU."""

import simpy

from cfsim.fronthaul.message import Message
from cfsim.network.backhaul import Backhaul
from cfsim.network.coding import Coder
from cfsim.network.inbox import Inbox
from cfsim.network.roles import Role


class Relay:
    """Merges what comes from upstream into the node's own message, and sends the result on."""

    def __init__(
        self,
        env: simpy.Environment,
        inbox: type[Inbox],
        coder: Coder,
        backhaul: Backhaul,
        processing_s: float,
    ) -> None:
        self.coder, self.backhaul, self.processing_s = coder, backhaul, processing_s
        self.inbox = inbox(env, when_done=self._send)
        self.role: Role | None = None  # None while no route leads through this node

    def forward(self, own: Message) -> None:
        """The node's process calls this for each tile."""
        if self.role is not None:
            self.inbox.expect(own, self.role)

    def receive(self, message: Message, sender: str) -> bool:
        """A wire calls this when a message has arrived, or when pipelined, its first packet has.

        Returns whether it came in time.
        """
        if message.route is None:
            return self.inbox.take(message, sender)
        self.backhaul.pass_on(message)  # it is going from one CPU to another
        return True

    def _send(self, message: Message, role: Role) -> None:
        """The inbox calls this when all of upstream has come, or the wait is over."""
        assert role.wire is not None
        self.coder.encode(message, role.wire, role.aps)
        message.expected = role.aps
        if role.trims and message.content.aps:
            role.wire.ledger.trimmed[role.wire.index, message.kind] += 1
        role.wire.send(message, self.processing_s, role.gate)  # to the next node's `receive`
