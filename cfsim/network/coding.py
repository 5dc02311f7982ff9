"""Encoding a protocol's payloads for the links, with scales that are fixed for the drop."""

import numpy as np

from cfsim.fronthaul.encoding import Encoder, Scale, plain
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.message import KINDS, Message, Payload, flags_of
from cfsim.fronthaul.wire import Wire
from cfsim.network.layout import Layout
from cfsim.network.protocol import Protocol


class Coder:
    def __init__(self, protocol: Protocol, layout: Layout) -> None:
        self.protocol, self.layout = protocol, layout
        links = [link for *_, link in layout.router.graph.edges(data="link")]
        self.coded = any(link.codec is not None or link.pilot_codec is not None for link in links)
        self.mixed = self.coded and any(link.codec is None for link in links)
        self.encoders: dict[int, Encoder] = {}
        self.scales: dict[tuple[Wire, int, int], tuple[Encoder | None, list[Scale] | None]] = {}

    def encoder(self, link: Link, kind: str) -> Encoder | None:
        codec = link.codec_for(kind)
        if codec is not None and id(codec) not in self.encoders:
            self.encoders[id(codec)] = Encoder(codec)
        return self.encoders.get(id(codec))

    def encode(self, payload: Payload, kind: int, wire: Wire, aps: int) -> Payload:
        """`aps` masks the APs that are expected in the payload, which sets the scales."""
        if not wire.coded:
            return plain(payload)
        if (wire, kind, aps) not in self.scales:
            encoder, levels = self.encoder(wire.link, KINDS[kind]), None
            if encoder is not None:
                members = np.flatnonzero(flags_of(aps, len(self.layout.aps)))
                rms = self.protocol.rms(KINDS[kind], members)
                levels = None if rms is None else [Scale(own, encoder.noise) for own in rms]
            self.scales[wire, kind, aps] = encoder, levels
        encoder, levels = self.scales[wire, kind, aps]
        return plain(payload) if encoder is None else encoder(payload, levels)

    def encode_the_rest(self, message: Message, wire: Wire, aps: int) -> None:
        """Encode whatever in a message has not met a codec yet."""

        def encoded(payload: Payload, own: int) -> Payload:
            return (
                self.encode(payload, message.kind, wire, own)
                if payload.encoder is None
                else payload
            )

        if isinstance(message.content, Payload):
            message.content = encoded(message.content, aps)
            message.bits = message.content.bits
        else:
            message.content = {ap: encoded(own, 1 << ap) for ap, own in message.content.items()}
            message.bits = sum(own.bits for own in message.content.values())

    def noise_at(self, cpu: str, kind: str) -> np.ndarray:
        """(L,): the noise of the first codec on each AP's way to a CPU, as a share of its power."""
        router = self.layout.router
        if not self.coded:
            return np.zeros(len(self.layout.aps))

        def first(src: str, dst: str, later: float) -> float:
            encoder = self.encoder(router.direction(src, dst).link, kind)
            return later if encoder is None else encoder.noise

        noise = dict.fromkeys(router.cpus, 0.0)
        for source in self.layout.sources(cpu):
            for src, hops in router.fan_out(source, [cpu]).items():  # from the last hop back
                noise[source] = first(src, next(iter(hops)), noise[source])
        for node, parent in router.parents().items():
            noise[node] = first(node, parent, noise[parent])
        return np.array([noise[ap] for ap in self.layout.aps])
