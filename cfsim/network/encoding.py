"""Applying the links' codecs to messages, with scales that are fixed for a routing period."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cfsim.fronthaul.codecs.encoding import Encoder, Encoders, Refit, Scale
from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.masks import ApBitMask, members_of
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.fronthaul.wire import Wire
from cfsim.network.schedule.association import Association

# Like `Protocol.rms`: from a kind of message and some APs to the RMS of each stream that they send.
Rms = Callable[[str, np.ndarray], list[np.ndarray] | None]


class MessageEncoder:
    """Quantises one direction's messages with each wire's codec, and remembers the scales."""

    def __init__(self, encoders: Encoders, rms: Rms, refit: Refit | None) -> None:
        self.encoders = encoders
        self.rms = rms
        self.refit = refit
        self._scales: dict[tuple[Wire, int, int], list[Scale] | None] = {}

    def encode(self, message: Message, wire: Wire, aps: ApBitMask) -> None:
        """Make a message ready for a wire. `aps` masks the APs that both ends expect in it."""
        encoder = self.encoders.of(wire.hop.link, KINDS[message.kind])
        if encoder is None:  # the wire has a codec only for other kinds of message
            message.content.plain()
        else:
            # Routing may not know yet that an AP is back, but the message lists who is in it.
            aps |= message.content.aps
            message.content.quantise(partial(self._encoded, encoder, message.kind, wire), aps)

    def _encoded(
        self, encoder: Encoder, kind: int, wire: Wire, part: Payload, aps: ApBitMask
    ) -> Payload:
        key = wire, kind, aps
        if key not in self._scales:
            rms = self.rms(KINDS[kind], members_of(aps))
            scales = None if rms is None else [Scale(column, encoder.error_power) for column in rms]
            self._scales[key] = scales
        encoded = encoder(part, self._scales[key], self.refit)
        wire.ledger.add_clipping(wire.index, kind, encoded.clipping)
        return encoded


def codec_noise(
    association: Association, encoders: Encoders, cpu: str, kind: str, failed: Failed
) -> np.ndarray:
    """Return the quantisation noise on each AP's samples at a CPU, (L,), relative to their power.

    Samples are quantised only once, so it is the noise of the first codec on the AP's route.
    """
    router = association.router
    if all(link.codec_for(kind) is None for link in router.links):
        return np.zeros(len(association.ap_names))

    def first_codec(src: str, dst: str, noise_further_on: float) -> float:
        encoder = encoders.of(router.hop(src, dst).link, kind)
        return noise_further_on if encoder is None else encoder.error_power

    noise = dict.fromkeys(router.cpus, 0.0)
    for source in association.sources(cpu):
        backhaul = router.fan_out(source, [cpu], failed)  # it lists the last hop first
        for src, next_nodes in backhaul.items():
            noise[source] = first_codec(src, next(iter(next_nodes)), noise[source])
    for node, parent in router.parents(failed).items():
        noise[node] = first_codec(node, parent, noise[parent])
    return np.array([noise[ap] for ap in association.ap_names])
