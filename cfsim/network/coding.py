"""Encoding a protocol's payloads for the links, with scales that are fixed for the drop."""

from typing import Any

import numpy as np

from cfsim.fronthaul.encoding import Encoder, Scale, plain
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.message import KINDS, PILOT, Payload, flags_of, lead_bits
from cfsim.fronthaul.wire import Wire
from cfsim.network.layout import Layout, Need
from cfsim.network.protocol import Protocol


class Coder:
    def __init__(self, protocol: Protocol, layout: Layout) -> None:
        self.protocol, self.layout = protocol, layout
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

    def first_hop_noise(self, kind: str) -> np.ndarray:
        """(L,): the noise that each AP's own link adds, as a share of a stream's power."""
        router = self.layout.router
        parent = router.parents()
        links = (router.direction(ap, parent[ap]).link for ap in self.layout.aps)
        encoders = (self.encoder(link, kind) for link in links)
        return np.array([0.0 if encoder is None else encoder.noise for encoder in encoders])


class Sizes:
    """The bits that a group of APs put on a link, judged from one block's payloads."""

    def __init__(self, coder: Coder, kind: int, samples: dict[int, Payload], wires: dict[int, Any]):
        self.coder, self.kind, self.samples = coder, kind, samples
        L, K = coder.layout.serves.shape
        self.own_bits, self.rows = np.zeros(L, int), np.zeros((L, K), bool)
        for ap, payload in samples.items():
            self.own_bits[ap] = self._encoded(ap, wires[ap]).bits
            self.rows[ap, slice(None) if payload.ues is None else payload.ues] = True
        self._on_link: dict[int, Payload] = {}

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
        if one.ues is None:
            return one.bits, lead_bits(one)
        rows = self.rows[flags].any(axis=0) & (True if need is None else need.ues)
        return one.bits * int(rows.sum()) // len(one.ues), lead_bits(one)

    def _encoded(self, ap: int, wire: Wire) -> Payload:
        return self.coder.encode(self.samples[ap], self.kind, wire, 1 << ap)
