"""The bits that a group of APs put on a link, judged from one block's payloads."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.bundle import Need
from cfsim.fronthaul.ledger import KINDS
from cfsim.fronthaul.masks import flags_of
from cfsim.fronthaul.payload import SCALAR_BITS, Payload
from cfsim.fronthaul.routes import Down
from cfsim.fronthaul.tile import Part, Tile
from cfsim.fronthaul.timing import Size
from cfsim.fronthaul.wire import Wire
from cfsim.fronthaul.wires import Wires
from cfsim.network.air import Air
from cfsim.network.coding import Coder
from cfsim.protocols.checked import Checked
from cfsim.protocols.protocol import Flow, Protocol, flows_of
from cfsim.protocols.views import ApView

Samples = dict[Part, dict[int, Payload]]  # by AP


def rehearse(protocol: Protocol, aps: Iterable[ApView], air: Air, tiles: list[Tile]) -> Samples:
    """What each AP would send of a slot's first pilots and first data.

    A user's protocol may keep state, so a copy is asked.
    """
    flows = flows_of(Checked(protocol.inner) if isinstance(protocol, Checked) else protocol)
    return rehearse_flows(flows, aps, air, tiles)


def rehearse_flows(
    flows: dict[Part, Flow], aps: Iterable[ApView], air: Air, tiles: list[Tile]
) -> Samples:
    samples: Samples = {part: {} for part in flows}
    first = {tile.part: tile for tile in reversed(tiles)}
    for ap in aps:
        for part, flow in flows.items():
            ap.hear(first[part], air.hear(first[part]))
            if (payload := flow.send(ap)) is not None:
                samples[part][ap.index] = payload
    return samples


def recall(protocol: Protocol, aps: Iterable[ApView], air: Air, tiles: list[Tile]) -> Samples:
    """What each AP made of a slot that is over. A user's protocol never sees a block twice."""
    if isinstance(protocol, Checked):
        return {"pilots": protocol.last_sent["send_pilots"], "data": protocol.last_sent["send"]}
    return rehearse(protocol, aps, air, tiles)


class Leg(NamedTuple):
    """A hop on the backhaul from the CPU `origin`, which the wires `before` lead up to."""

    origin: str
    need: Need
    before: tuple[Wire, ...]


class MessageSizes:
    """What is only passed on keeps the size that its first codec gave it."""

    def __init__(
        self,
        coder: Coder,
        flow: Flow,
        samples: dict[int, Payload],
        down: Down,
        wires: Wires,
    ) -> None:
        parent = coder.duties.router.parents(down)
        self.flow, wire = flow, wires.between
        self.encoded = cache(lambda ap, on: coder.encoded(flow.kind, on, samples[ap], 1 << ap))
        L, K = coder.duties.serves.shape
        self.rows, self.by_ue = np.zeros((L, K), bool), np.zeros(L, bool)
        for ap, payload in samples.items():
            self.by_ue[ap] = payload.ues is not None and len(payload.ues) > 0
            self.rows[ap, slice(None) if payload.ues is None else payload.ues] = True

        # Appended payloads: each AP's bits before and after the first codec on its way home.
        self.depth: Counter[str] = Counter()
        first: dict[str, Wire | None] = {}
        for node, above in parent.items():
            self.depth[node] = self.depth[above] + 1
            first[node] = self.if_coded(wire(node, above)) or first.get(above)
        self.plain_bits, self.coded_bits, self.coded_depth = np.zeros((3, L), int)
        for ap, payload in samples.items():
            self.plain_bits[ap], self.coded_depth[ap] = payload.plain().bits, -1
            if (on := first[f"ap{ap}"]) is not None:
                self.coded_bits[ap] = self.encoded(ap, on).bits
                self.coded_depth[ap] = self.depth[on.src]

        # Merged payloads: the coded link, if any, whose encoding a node merely passes on.
        inputs: dict[str, list[Wire | None]] = defaultdict(list)
        for ap in samples:
            inputs[f"ap{ap}"].append(None)
        for node, above in reversed(parent.items()):
            if inputs[node] and node not in down and frozenset((node, above)) not in down:
                own = self.if_coded(wire(node, above))
                inputs[above].append((inputs[node][0] if len(inputs[node]) == 1 else None) or own)
        self.passed_on = {node: ways[0] for node, ways in inputs.items() if len(ways) == 1}

    def __call__(self, wire: Wire, aps: int, leg: Leg | None) -> Size:
        """A `leg` marks the backhaul."""
        members = np.flatnonzero(flags_of(aps, len(self.rows)) & (self.plain_bits > 0))
        if not len(members):
            return Size(0, 0, 0)
        on = next(filter(self.if_coded, leg.before if leg else ()), wire)
        if self.flow.merge is None:
            scalars = self.plain_bits[members].sum() / SCALAR_BITS
            return Size(self._appended_bits(members, wire, on, leg), 0, scalars)
        one = self.encoded(
            int(members[0]), self.passed_on.get(leg.origin if leg else wire.src) or on
        )
        if one.ues is None:
            return Size(one.bits, one.lead_bits(), one.scalars, one.standing)
        rows = self.rows[members].any(axis=0) & (leg.need.ues if leg else True)
        kept, had = int(rows.sum()), len(one.ues)
        return Size(one.bits * kept // had, one.lead_bits(), one.scalars * kept / had)

    def _appended_bits(self, aps: np.ndarray, wire: Wire, on: Wire, leg: Leg | None) -> int:
        coded = self.coded_depth[aps] >= (0 if leg else self.depth[wire.src])
        bits = np.where(coded, self.coded_bits[aps], self.plain_bits[aps])
        if self.if_coded(on):
            bits[~coded] = [self.encoded(ap, on).bits for ap in aps[~coded].tolist()]
        if leg:  # another CPU is sent only its own UEs' rows
            cut = self.by_ue[aps]
            rows = self.rows[aps[cut]]
            bits[cut] = bits[cut] * (rows & leg.need.ues).sum(axis=1) // rows.sum(axis=1)
        return int(bits.sum())

    def if_coded(self, wire: Wire) -> Wire | None:
        """The wire, if it has a codec for this flow."""
        return None if wire.link.codec_for(KINDS[self.flow.kind]) is None else wire
