"""A way of cooperating: what an AP sends, how a node merges it, and how a CPU finishes."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cfsim.fronthaul.message import Payload

if TYPE_CHECKING:
    from cfsim.network.views import ApView, CpuView


class Protocol:
    """Subclass this and define `send` and `finish`. Each network gets its own copy.

    Define `merge(self, a, b) -> Payload` to combine payloads on the way. Without it, nodes
    append them, and `finish` gets a dict with each AP's own.
    """

    kind: str | None = "estimate"  # or "data"; None if the APs decode and send nothing
    clustered = False  # whether an AP serves only the UEs of its user-centric clusters
    one_cpu = False  # whether all UEs must be decoded in one place

    merge: Callable[[Payload, Payload], Payload] | None = None
    send_pilots: Callable[["ApView"], Payload | None] | None = None
    # For an AP that must wait long for upstream: keep its samples, and do `send`'s work later.
    postpone: Callable[["ApView"], partial[Payload]] | None = None

    def statistics(self, ap: "ApView") -> Payload | None:
        """What an AP sends once, before the first block."""
        return None

    def prepare(self, cpu: "CpuView", statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        """Take the statistics that reached a CPU, and return any weights for the APs."""
        return None

    def send(self, ap: "ApView") -> Payload | None:
        """What an AP sends when a block has ended."""
        raise NotImplementedError

    def finish(self, cpu: "CpuView", received: Any) -> None:
        """Hand symbol estimates to `cpu.decode`. It is not called if nothing arrived."""
        raise NotImplementedError

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray] | None:
        """A codec's scales for what these APs send together: a column for each array.

        With None, each message carries its own scales.
        """
        return None
