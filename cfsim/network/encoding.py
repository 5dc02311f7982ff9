"""Encoding messages for the wires, with scales that are fixed for the routing period."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cfsim.fronthaul.codecs.encoding import Encoder, Encoders, Refit, Scale
from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.masks import members_of
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.fronthaul.wire import Wire
from cfsim.network.schedule.association import Association

Rms = Callable[[str, np.ndarray], list[np.ndarray] | None]  # as `Protocol.rms`


class MessageEncoder:
    def __init__(self, encoders: Encoders, rms: Rms, refit: Refit | None) -> None:
        self.encoders, self.rms, self.refit = encoders, rms, refit
        self._scales: dict[tuple[Wire, int, int], list[Scale] | None] = {}

    def encode(self, message: Message, wire: Wire, aps: int) -> None:
        """Get a message ready for a wire. `aps` masks the APs that both ends expect in it."""
        encoder = self.encoders.of(wire.hop.link, KINDS[message.kind])
        if encoder is None:  # the wire has a codec only for other kinds
            message.content.plain()
        else:
            # Routing may not know yet that an AP is back, but the message lists who is in it.
            aps |= message.content.aps
            message.content.quantise(partial(self._encoded, encoder, message.kind, wire), aps)

    def _encoded(self, encoder: Encoder, kind: int, wire: Wire, part: Payload, aps: int) -> Payload:
        if (wire, kind, aps) not in self._scales:
            rms = self.rms(KINDS[kind], members_of(aps))
            scales = None if rms is None else [Scale(own, encoder.error_power) for own in rms]
            self._scales[wire, kind, aps] = scales
        sent = encoder(part, self._scales[wire, kind, aps], self.refit)
        wire.ledger.add_clipping(wire.index, kind, sent.clipping)
        return sent


def codec_noise(
    association: Association, encoders: Encoders, cpu: str, kind: str, failed: Failed
) -> np.ndarray:
    """(L,): the noise of the first codec on each AP's way to a CPU, over its power."""
    router = association.router
    if all(link.codec_for(kind) is None for link in router.links):
        return np.zeros(len(association.aps))

    def first(src: str, dst: str, later: float) -> float:
        encoder = encoders.of(router.hop(src, dst).link, kind)
        return later if encoder is None else encoder.error_power

    noise = dict.fromkeys(router.cpus, 0.0)
    for source in association.sources(cpu):
        for src, hops in router.fan_out(source, [cpu], failed).items():  # from the last hop back
            noise[source] = first(src, next(iter(hops)), noise[source])
    for node, parent in router.parents(failed).items():
        noise[node] = first(node, parent, noise[parent])
    return np.array([noise[ap] for ap in association.aps])
