"""The sizes of a user's own messages. The protocol does not state them, so they are observed."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cfsim.fronthaul.payload import Payload
from cfsim.fronthaul.tile import Role, Tile
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.ap import Ap
from cfsim.network.flows import flows_of
from cfsim.network.schedule.association import Association
from cfsim.network.schedule.sizes import PayloadShapes
from cfsim.protocols.checked import CheckedProtocol
from cfsim.protocols.scheme import Scheme


@dataclass
class ObservedShapes:
    """Tells the schedule the shapes of the payloads that a user's protocol sends."""

    scheme: Scheme
    protocol: CheckedProtocol
    association: Association
    aps: Mapping[str, Ap]

    def last_sent(self) -> dict[Role, PayloadShapes]:
        """Return the shapes of the payload that each AP has sent last, if it has sent any."""
        return self._shapes_of(self.protocol.last_sent)

    def rehearsed(self, tiles: list[Tile], failed: Failed) -> dict[Role, PayloadShapes]:
        """Return the shapes that a copy of the protocol sends for the first block of these tiles.

        A deadline needs them before anything is sent. The copy leaves the protocol's state alone.
        """
        copy = CheckedProtocol(self.protocol.inner)
        flows = flows_of(self.scheme, copy)
        first_tile = {tile.role: tile for tile in reversed(tiles)}
        incoming: dict[str, dict[int, Payload]] = defaultdict(dict)  # by node, if the APs relay
        for node, parent in reversed(self.association.router.parents(failed).items()):
            if ap := self.aps.get(node):
                for role, flow in flows.items():
                    ap.view.show(first_tile[role], ap.air.received(first_tile[role].blocks))
                    if not flow.relay:
                        flow.send(ap.view)
                    elif (payload := flow.relay(ap.view, incoming.pop(node, {}))) is not None:
                        incoming[node][ap.view.index] = payload
            incoming[parent] |= incoming.pop(node, {})
        return self._shapes_of(copy.last_sent)

    def _shapes_of(self, sent: Mapping[Role, Mapping[int, Payload]]) -> dict[Role, PayloadShapes]:
        shapes, links = {}, self.association.router.links
        for role, kind in self.scheme.kinds.items():
            payloads = sent.get(role, {})
            scales_are_agreed = False
            if payloads and any(link.codec_for(kind) for link in links):
                scales_are_agreed = self.protocol.rms(kind, np.array([min(payloads)])) is not None
            shapes[role] = PayloadShapes.observed(
                payloads, self.association.serves, scales_are_agreed
            )
        return shapes
