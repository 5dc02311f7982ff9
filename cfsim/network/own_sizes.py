"""A user's protocol does not say how large its messages are. So the schedule is shown some."""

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
from cfsim.protocols.checked import Checked
from cfsim.protocols.scheme import Scheme


@dataclass
class OwnSizes:
    scheme: Scheme
    protocol: Checked
    association: Association
    aps: Mapping[str, Ap]

    def ahead(self, tiles: list[Tile], failed: Failed) -> dict[Role, PayloadShapes]:
        """What a copy of it would send of the first block of these tiles, on these routes."""
        copy, first = Checked(self.protocol.inner), {tile.role: tile for tile in reversed(tiles)}
        come: dict[str, dict[int, Payload]] = defaultdict(dict)  # to each node, if APs relay
        for node, above in reversed(self.association.router.parents(failed).items()):
            for role, flow in flows_of(self.scheme, copy).items() if node in self.aps else ():
                ap = self.aps[node]
                ap.view.hear(first[role], ap.air.hear(first[role].blocks))
                if not flow.relay:
                    flow.send(ap.view)
                elif (payload := flow.relay(ap.view, come.pop(node, {}))) is not None:
                    come[node][ap.view.index] = payload
            come[above] |= come.pop(node, {})
        return self._seen(copy.last_sent)

    def last(self) -> dict[Role, PayloadShapes]:
        """What each AP has really sent last, if anything."""
        return self._seen(self.protocol.last_sent)

    def _seen(self, sent: Mapping[Role, Mapping[int, Payload]]) -> dict[Role, PayloadShapes]:
        parts, links = {}, self.association.router.links
        for role, kind in self.scheme.kinds.items():
            payloads = sent.get(role, {})
            has_codec = payloads and any(link.codec_for(kind) for link in links)
            agreed = (
                bool(has_codec) and self.protocol.rms(kind, np.array([min(payloads)])) is not None
            )
            parts[role] = PayloadShapes.seen(payloads, self.association.serves, agreed)
        return parts
