"""Encoding messages for the links, with scales that are fixed for the drop."""

from functools import partial

import numpy as np

from cfsim.fronthaul.codecs import has_agc
from cfsim.fronthaul.encoding import Encoder, Scale
from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.masks import members_of
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.routes import Down
from cfsim.fronthaul.wire import Wire
from cfsim.network.duties import Duties
from cfsim.protocols.protocol import Protocol


class Coder:
    def __init__(self, protocol: Protocol, duties: Duties, prbs: int) -> None:
        self.protocol, self.duties, self.wideband = protocol, duties, prbs > 1
        codecs = [
            link.codec_for(kind) for link in duties.router.links for kind in ("pilot", "data")
        ]
        self.agc = any(map(has_agc, codecs))
        self._encoders: dict[int, Encoder] = {}
        self._scales: dict[tuple[Wire, int, int], list[Scale] | None] = {}

    def encode(self, message: Message, wire: Wire, aps: int) -> None:
        """Get a message ready for a wire. `aps` masks the APs that both ends expect in it."""
        if wire.coded and wire.link.codec_for(KINDS[message.kind]) is not None:
            # Routing may not know yet that an AP is back, but the message lists who is in it.
            aps |= message.content.aps
            message.content.quantise(partial(self._counted, message.kind, wire), aps)
        else:
            message.content.plain()

    def _counted(self, kind: int, wire: Wire, payload: Payload, aps: int) -> Payload:
        sent = self.encoded(kind, wire, payload, aps)
        wire.ledger.add_clipping(wire.index, kind, sent.clipping)
        return sent

    def encoded(self, kind: int, wire: Wire, payload: Payload, aps: int) -> Payload:
        """The payload of these APs, as it would leave on a wire."""
        encoder = self.encoder(wire.link, KINDS[kind])
        if encoder is None:
            return payload.plain()
        if (wire, kind, aps) not in self._scales:
            rms = self.protocol.rms(KINDS[kind], members_of(aps))
            scales = None if rms is None else [Scale(own, encoder.error_power) for own in rms]
            self._scales[wire, kind, aps] = scales
        return encoder(payload, self._scales[wire, kind, aps], self.protocol.refit)

    def noise_at(self, cpu: str, kind: str, down: Down) -> np.ndarray:
        """(L,): the noise of the first codec on each AP's way to a CPU, as a share of its power."""
        router = self.duties.router
        if all(link.codec_for(kind) is None for link in router.links):
            return np.zeros(len(self.duties.aps))

        def first(src: str, dst: str, later: float) -> float:
            encoder = self.encoder(router.direction(src, dst).link, kind)
            return later if encoder is None else encoder.error_power

        noise = dict.fromkeys(router.cpus, 0.0)
        for source in self.duties.sources(cpu):
            for src, hops in router.fan_out(source, [cpu], down).items():  # from the last hop back
                noise[source] = first(src, next(iter(hops)), noise[source])
        for node, parent in router.parents(down).items():
            noise[node] = first(node, parent, noise[parent])
        return np.array([noise[ap] for ap in self.duties.aps])

    def encoder(self, link: Link, kind: str) -> Encoder | None:
        codec = link.codec_for(kind)
        if codec is not None and id(codec) not in self._encoders:
            self._encoders[id(codec)] = Encoder(codec, self.wideband)
        return self._encoders.get(id(codec))
