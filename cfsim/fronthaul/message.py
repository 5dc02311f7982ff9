"""A fronthaul message: a bundle of payloads, and the facts that its header would carry."""

import math
from collections.abc import Callable

import simpy

from cfsim.fronthaul.bundle import Bundle, Selection
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.tile import Tile

# The function that takes a message at the far end of a wire. It returns False if that is too late.
Receive = Callable[["Message"], bool]
WHOLE = -math.inf  # The `tail_s` of a message that has arrived in full.


class Message(simpy.Event):
    """A message on the fronthaul, which carries a bundle of payloads for one tile.

    `kind` says what the results call it, as an index into `ledger.KINDS`. A message is also the
    SimPy event of its own arrival, which saves a wire from making another event for it.
    """

    __slots__ = (
        "_ok", "callbacks", "content", "expected", "kind", "receive", "row", "tail_s", "tile",
    )  # fmt: skip
    # These are set when the message is sent.
    receive: Receive
    expected: ApBitMask  # A bit mask of the APs that the far end expects in the message.
    row: bytes  # The message's row in the ledger.

    def __init__(self, tile: Tile, kind: int, content: Bundle) -> None:
        # Event.__init__ needs an environment, which a message meets only when a wire schedules it.
        # A separate Timeout for each arrival would make scenarios/stripe.py about 4% slower.
        self.tile = tile
        self.kind = kind
        self.content = content
        self.tail_s = WHOLE  # With pipelining, this is when the last bit reaches the node.
        self._ok = True  # The event is triggered from the start, as a Timeout is.

    def add(self, other: "Message") -> None:
        """Merge another message on the same tile into this one."""
        self.content.add(other.content)
        if other.tail_s > self.tail_s:
            self.tail_s = other.tail_s

    def cut(self, need: Selection) -> "Message":
        """Return a new message with only the part of this one that some nodes need."""
        part = Message(self.tile, self.kind, self.content.cut(need))
        part.tail_s = self.tail_s
        return part

    def emptied(self) -> "Message":
        """Return an empty message, which tells the far end that this one will not arrive."""
        return Message(self.tile, self.kind, self.content.emptied())
