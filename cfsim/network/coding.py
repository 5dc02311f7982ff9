"""Encoding a protocol's payloads for the links, with scales that are fixed for the drop."""

from typing import Any

import numpy as np

from cfsim.fronthaul.encoding import Encoder, Scale, plain
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.message import KINDS, PILOT, Message, Payload, flags_of
from cfsim.fronthaul.wire import Wire
from cfsim.network.layout import Layout, Need
from cfsim.network.protocol import Protocol


class Coder:
    def __init__(self, protocol: Protocol, layout: Layout, pipelined: bool) -> None:
        self.protocol, self.layout, self.pipelined = protocol, layout, pipelined
        self.encoders: dict[int, Encoder] = {}
        self.scales: dict[tuple[int, int, int], list[Scale] | None] = {}

    def encoder(self, link: Link, kind: str) -> Encoder | None:
        codec = link.codec_for(kind)
        if codec is not None and id(codec) not in self.encoders:
            self.encoders[id(codec)] = Encoder(codec)
        return self.encoders.get(id(codec))

    def encode(self, message: Message, wire: Wire, aps: int) -> None:
        """Encode a message's payload. `aps` masks those expected in it, which sets the scales."""
        encoder = self.encoder(wire.link, KINDS[message.kind]) if wire.coded else None
        if encoder is None:
            payload = plain(message.content)
        else:
            key = (id(encoder), message.kind, aps)
            if key not in self.scales:
                members = np.flatnonzero(flags_of(aps, len(self.layout.aps)))
                levels = self.protocol.rms(KINDS[message.kind], members)
                self.scales[key] = [Scale(rms, encoder.noise) for rms in levels or ()] or None
            payload = encoder(message.content, self.scales[key])
        message.content, message.scalars, message.bits = payload, payload.scalars, payload.bits
        if self.pipelined and len(payload) > 1:
            message.lead_bits = _lead_bits(payload)

    def first_hop_noise(self, kind: str) -> np.ndarray:
        """(L,): the noise that each AP's own link adds, as a share of a stream's power."""
        router = self.layout.router
        parent = router.parents()
        links = (router.direction(ap, parent[ap]).link for ap in self.layout.aps)
        encoders = (self.encoder(link, kind) for link in links)
        return np.array([0.0 if encoder is None else encoder.noise for encoder in encoders])


def _lead_bits(payload: Payload) -> int:
    """A node needs all of a payload's other arrays before it can work through the last."""
    lead = sum(array.nbytes for array in payload.arrays[:-1])
    return payload.bits * lead // (lead + payload[-1].nbytes)


class Sizes:
    """The bits that a group of APs put on a link, judged from one block's payloads."""

    def __init__(self, coder: Coder, kind: int, samples: dict[int, Payload], wires: dict[int, Any]):
        self.coder, self.kind, self.samples = coder, kind, samples
        L, K = coder.layout.serves.shape
        self.own_bits, self.rows = np.zeros(L, int), np.zeros((L, K), bool)
        for ap, payload in samples.items():
            self.own_bits[ap] = self._encoded(ap, wires[ap]).bits
            self.rows[ap, slice(None) if payload.ues is None else payload.ues] = True
        self._on_link: dict[int, Message] = {}

    def __call__(self, wire: Wire, aps: int, need: Need | None) -> tuple[int, int]:
        """All the bits, and those that lead."""
        flags = flags_of(aps, len(self.own_bits))
        if not self.own_bits[flags].any():
            return 0, 0
        if self.kind == PILOT or self.coder.protocol.merge is None:
            return int(self.own_bits[flags].sum()), 0
        ap = next(iter(self.samples))
        if id(wire.link) not in self._on_link:
            self._on_link[id(wire.link)] = self._encoded(ap, wire)
        one = self._on_link[id(wire.link)]
        if one.content.ues is None:
            return one.bits, one.lead_bits
        rows = self.rows[flags].any(axis=0) & (True if need is None else need.ues)
        return one.bits * int(rows.sum()) // len(one.content.ues), one.lead_bits

    def _encoded(self, ap: int, wire: Wire) -> Message:
        message = Message(self.kind, 0, self.samples[ap], 1 << ap, 0, 0)
        self.coder.encode(message, wire, 1 << ap)
        return message
