"""A way of cooperating: what an AP sends, how a node merges it, and how a CPU finishes."""

from __future__ import annotations  # so that help() prints the types as they are written

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cfsim.fronthaul.bundle import Merge
from cfsim.fronthaul.encoding import Refit
from cfsim.fronthaul.ledger import KINDS, PILOT
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Part
from cfsim.protocols.views import ApView, CpuView

Send = Callable[[ApView], Payload | None]


class Protocol:
    """Subclass this and define `send` and `finish`. Each network gets its own copy.

    Define `merge(self, a, b) -> Payload` to combine payloads on the way. Without it, nodes
    append them, and `finish` gets a dict with each AP's own.
    """

    kind: str | None = "estimate"  # or "data"; None if the APs decode and send nothing
    clustered = False  # whether an AP serves only the UEs of its user-centric clusters
    one_cpu = False  # whether all UEs must be decoded in one place

    merge: Merge | None = None
    send_pilots: Send | None = None
    refit: Refit | None = None  # for built-in protocols only

    def statistics(self, ap: ApView) -> Payload | None:
        """What an AP sends once, before the first block."""
        return None

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        """Take the statistics that reached a CPU, and return any weights for the APs."""
        return None

    def send(self, ap: ApView) -> Payload | None:
        """What an AP sends when a block has ended."""
        raise NotImplementedError

    def finish(self, cpu: CpuView, received: Any) -> None:
        """Hand symbol estimates to `cpu.decode`. It is not called if nothing arrived.

        `received` is a Payload if the protocol merges, and otherwise a dict of them by AP.
        """
        raise NotImplementedError

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray] | None:
        """The RMS of each stream that these APs send together, as one column for each array.

        A codec scales the streams by it. With None, each message carries its own scales.
        """
        return None


class Flow(NamedTuple):
    """What a protocol does with one part of a block: its pilots, or its data."""

    kind: int
    send: Send
    merge: Merge | None


def flows_of(protocol: Protocol) -> dict[Part, Flow]:
    """Pilots are always appended, and only some protocols send them."""
    data = Flow(KINDS.index(protocol.kind or "estimate"), protocol.send, protocol.merge)
    if protocol.send_pilots is None:
        return {"data": data}
    return {"pilots": Flow(PILOT, protocol.send_pilots, None), "data": data}
