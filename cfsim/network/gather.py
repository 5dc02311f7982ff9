"""What a node has so far of one block's messages of one kind."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cfsim.fronthaul.message import Message, Payload, cut
from cfsim.network.layout import Need

Merge = Callable[[Payload, Payload], Payload]


class Gather:
    """With a `merge` the content is one payload, and `fresh` says that it must be encoded again.

    Without one it is a dict of each AP's payload, which keep the encoding that they came in.
    An AP's own payload may start as a postponed call, which is made when it is first needed.
    """

    __slots__ = ("aps", "bits", "content", "fresh", "merge", "role", "scalars", "tail_s", "waiting")

    def __init__(self, role: Any, waiting: int, merge: Merge | None) -> None:
        self.role, self.waiting, self.merge = role, waiting, merge
        self.content: Any = None
        self.aps = self.bits = 0
        self.scalars = self.tail_s = 0.0
        self.fresh = False

    def add(self, message: Message) -> None:
        content = message.content
        if content is None:
            return
        if self.aps & message.aps:
            raise RuntimeError("an AP's contribution arrived twice")
        if self.content is None:
            self.content, self.scalars, self.bits = content, message.scalars, message.bits
        elif self.merge is not None:
            own = self.content() if type(self.content) is partial else self.content
            self.content, self.fresh = self.merge(own, content), True
        else:
            # The smaller goes into the larger, which keeps a stripe's work linear in its length.
            if len(content) > len(self.content):
                self.content, content = content, self.content
            self.content.update(content)
            self.scalars += message.scalars
            self.bits += message.bits
        self.aps |= message.aps
        if message.tail_s > self.tail_s:
            self.tail_s = message.tail_s

    def held_scalars(self) -> float:
        if isinstance(self.content, Payload | partial):
            held = self.content.args if isinstance(self.content, partial) else self.content.arrays
            return sum(array.size for array in held if isinstance(array, np.ndarray))
        return self.scalars


def share(message: Message, need: Need) -> Message:
    """The part of a message that some CPUs need, as a message of its own."""
    content: Any = message.content
    aps, parts = message.aps & need.aps, []
    if isinstance(content, Payload):
        content = cut(content, need.ues) if aps else None
        parts = [] if content is None else [content]
    elif content is not None:
        needed = ((ap, own) for ap, own in content.items() if aps >> ap & 1)
        cuts = ((ap, own if own.ues is None else cut(own, need.ues)) for ap, own in needed)
        content = {ap: own for ap, own in cuts if own is not None} or None
        parts = list(content.values()) if content else []
    scalars, bits = sum(part.scalars for part in parts), sum(part.bits for part in parts)
    part = Message(
        message.kind, message.block, content, aps if parts else 0, scalars, bits, message.expires_s
    )
    part.route, part.tail_s = message.route, message.tail_s
    return part
