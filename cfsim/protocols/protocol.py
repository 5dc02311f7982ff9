"""The base class of all protocols: what an AP sends, how nodes merge it, and how a CPU decodes."""

from __future__ import annotations  # so that help() prints the types as they are written

from collections.abc import Callable
from typing import Any

import numpy as np

from cfsim.fronthaul.bundle import Merge
from cfsim.fronthaul.codecs.encoding import Refit
from cfsim.fronthaul.payload import Payload
from cfsim.protocols.views import ApView, CpuView

Send = Callable[[ApView], Payload | None]
Relay = Callable[[ApView, dict[int, Payload]], Payload | None]


class Protocol:
    """Your own way to cooperate: what APs send, and how a CPU finishes.

    Subclass it, and define `finish`, and `send` or `relay`. Each network gets
    its own copy.

    Attributes:
        merge: define `merge(self, a, b) -> Payload` to combine payloads on the
            way. Without it, nodes append them.
        relay: define `relay(self, ap, incoming) -> Payload` in place of `send`
            and `merge`. It replaces the payloads from upstream, by AP.
        send_pilots: define `send_pilots(self, ap)` to send a `Payload` when
            the pilots end. These arrive as the dict `cpu.pilots`.
        kind: what the results call its messages: "estimate" or "data".
        clustered: whether an AP serves only the UEs of its clusters.
        one_cpu: whether the first CPU decodes all the UEs.

    Example:
        >>> from cfsim import Area, Payload, Protocol, Receiver, Scenario, run
        >>> class Sums(Protocol):
        ...     def send(self, ap):
        ...         gain, variance = ap.beliefs("mmse")
        ...         return Payload(ap.combiner("mmse") @ ap.y, gain, variance)
        ...     def merge(self, a, b):
        ...         return Payload(a[0] + b[0], a[1] + b[1], a[2] + b[2])
        ...     def finish(self, cpu, received):
        ...         cpu.decode(received[0], received[1], received[2])
        >>> scenario = Scenario(
        ...     deployment=Area(aps=4, ues=2, side_m=100),
        ...     receivers=[Receiver("sums", protocol=Sums())],
        ...     blocks=10,
        ... )
        >>> bool(run(scenario, jobs=1).se.se.min() > 1)
        True
    """

    kind: str = "estimate"  # or "data"
    clustered = False  # whether an AP serves only the UEs of its user-centric clusters
    one_cpu = False  # whether all UEs must be decoded in one place

    merge: Merge | None = None
    relay: Relay | None = None
    send_pilots: Send | None = None
    refit: Refit | None = None  # for built-in protocols only

    def statistics(self, ap: ApView) -> Payload | None:
        """Return what an AP reports to the CPU before the first block, if any."""
        return None

    def prepare(self, cpu: CpuView, statistics: dict[int, Payload]) -> dict[int, Payload] | None:
        """Process the APs' statistics at a CPU, before the first block.

        Return a payload for each AP that is to get one as `ap.weights`.
        """
        return None

    def send(self, ap: ApView) -> Payload | None:
        """Return what an AP sends when a block has ended, or None for nothing."""
        raise NotImplementedError

    def finish(self, cpu: CpuView, received: Any) -> None:
        """Estimate the UEs' symbols at a CPU, and pass them to `cpu.decode`.

        `received` is a Payload if the protocol merges, and otherwise a dict of
        payloads by AP. This method is not called if nothing arrived.
        """
        raise NotImplementedError

    def rms(self, kind: str, aps: np.ndarray) -> list[np.ndarray] | None:
        """Return the RMS of each stream in what these APs send together.

        The list has one column for each array of the payload, by which a codec
        scales the streams. With None, each message carries its own scales.
        """
        return None
