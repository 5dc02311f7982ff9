"""What travels on a wire: a bundle, and what a header would say about it."""

import math
from collections.abc import Callable

import simpy

from cfsim.fronthaul.bundle import Bundle, Need
from cfsim.fronthaul.tile import Tile

# The far end of a wire gets a message, and says whether it was still of use.
Receive = Callable[["Message"], bool]
WHOLE = -math.inf  # the `tail_s` of a message that is all there


class Message(simpy.Event):
    """One tile's content. `kind` is its name in the results, as an index into ledger.KINDS.

    It is an event, so that a wire can schedule it as its own arrival and spare making another.
    """

    __slots__ = (
        "_ok", "callbacks", "content", "expected", "kind", "receive", "row", "tail_s", "tile",
    )  # fmt: skip
    # These are set when it is sent.
    receive: Receive
    expected: int  # a bit mask of the APs that the far end expects in it
    row: bytes  # its line in the ledger

    def __init__(self, tile: Tile, kind: int, content: Bundle) -> None:
        self.tile = tile
        self.kind = kind
        self.content = content
        self.tail_s = WHOLE  # when pipelined, the time at which its last bit came in
        self._ok = True  # triggered from the start, as a Timeout is

    def add(self, other: "Message") -> None:
        """Merge another message on the same tile into this one."""
        self.content.add(other.content)
        if other.tail_s > self.tail_s:
            self.tail_s = other.tail_s

    def cut(self, need: Need) -> "Message":
        """The part that some nodes need, as a message of its own."""
        part = Message(self.tile, self.kind, self.content.cut(need))
        part.tail_s = self.tail_s
        return part

    def emptied(self) -> "Message":
        """The notice that this message will not come."""
        return Message(self.tile, self.kind, self.content.emptied())
