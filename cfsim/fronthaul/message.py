"""What travels on a link: a bundle, and what a header would say about it."""

from dataclasses import dataclass

import simpy

from cfsim.fronthaul.bundle import Bundle, Need
from cfsim.fronthaul.gate import Gate
from cfsim.fronthaul.tile import Tile


@dataclass(eq=False)
class Route:
    """The way from the CPU `origin` to the other CPUs that need the work of its `aps`.

    `hops` holds each node's next hops, and what is needed beyond each. Under a deadline,
    `gates` has one for each link on the way.
    """

    origin: str
    aps: int
    hops: dict[str, dict[str, Need]]
    gates: dict[tuple[str, str], Gate]


class Message(simpy.Event):
    """One tile's content. `kind` is its name in the results, as an index into ledger.KINDS.

    It is an event, so that a link can schedule it as its own arrival and spare making another.
    """

    __slots__ = (
        "_ok",
        "callbacks",
        "content",
        "expected",
        "kind",
        "route",
        "row",
        "tail_s",
        "tile",
    )
    expected: int  # once it is sent: a bit mask of the APs that the far end expects in it
    row: bytes  # its line in the ledger

    def __init__(self, tile: Tile, kind: int, content: Bundle, route: Route | None = None) -> None:
        self.tile = tile
        self.kind = kind
        self.content = content
        self.route = route  # only on its way from a CPU
        self.tail_s = 0.0  # when pipelined, the time at which its last bit came in
        self._ok = True  # triggered from the start, as a Timeout is

    def add(self, other: "Message") -> None:
        """Merge another message on the same tile into this one."""
        self.content.add(other.content)
        if other.tail_s > self.tail_s:
            self.tail_s = other.tail_s

    def cut(self, need: Need) -> "Message":
        """The part that some CPUs need, as a message of its own."""
        part = Message(self.tile, self.kind, self.content.cut(need), self.route)
        part.tail_s = self.tail_s if part.content.aps else 0.0
        return part

    def emptied(self) -> "Message":
        """The notice that this message will not come."""
        return Message(self.tile, self.kind, self.content.emptied(), self.route)
