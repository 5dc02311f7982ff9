"""The hops that a fronthaul may use, and their codecs. `--pcap` checks its link against these."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np

from cfsim.fronthaul.codecs.encoding import Encoders
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.link import Codec
from cfsim.fronthaul.tile import Role
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.schedule.association import Association
from cfsim.network.schedule.sizes import MessageSizes, PayloadShapes
from cfsim.network.schedule.transfers import Transfers, on_hops
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme, Shape
from cfsim.radio.drop import Drop
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario


class Traffic:
    """What one fronthaul may carry in any drop, worked out without calling a plug-in.

    `senders` holds the scheme of each receiver that sends anything over the fronthaul. `joined` is
    False if CPUs that should cooperate have no route between them. Do not call `codecs` then.
    """

    def __init__(self, scenario: Scenario, first: Prepared, name: str) -> None:
        self.fronthaul = scenario.fronthauls[name]
        self.router = first.routers[name]
        self.radio = first.radio
        schemes = {receiver_name(receiver): scheme_of(receiver) for receiver in scenario.receivers}
        self.senders = {name: scheme for name, scheme in schemes.items() if scheme.kinds}
        self.joined = not self.fronthaul.cooperate or nx.is_connected(self.router.graph)

    def codecs(self, scheme: Scheme) -> dict[Hop, dict[Role, list[Codec]]]:
        """Return the codecs of a receiver's messages, by hop and role, over all routing periods."""
        by_hop: dict[Hop, dict[Role, list[Codec]]] = {}
        for failed in self.router.periods(math.inf):
            transfers = self._busiest_transfers(scheme, failed)
            for role, kind in scheme.kinds.items():
                sizes = _sizes(transfers, role, kind, merges=scheme.merges and role != "pilots")
                for transfer, hop in on_hops([*sizes.encoded]):
                    codecs = by_hop.setdefault(hop, {}).setdefault(role, [])
                    codecs += [encoder.codec for encoder in sizes.encoded[transfer] if encoder]
        return by_hop

    def _busiest_transfers(self, scheme: Scheme, failed: Failed) -> Transfers:
        """Return the transfers of the busiest possible drop: all APs serve a UE of every CPU."""
        home = np.array([self.router.home[f"ap{ap}"] for ap in range(self.radio.drop.aps)])
        gain = np.where(home[:, None] == np.unique(home), 2.0, 1.0)
        radio = replace(self.radio, drop=Drop(R=gain[..., None, None]), serves=gain > 0)
        association = Association(radio, self.router, scheme, self.fronthaul.cooperate)
        return Transfers(association, scheme, self.fronthaul, failed)


def _sizes(transfers: Transfers, role: Role, kind: str, merges: bool) -> MessageSizes:
    serves = transfers.association.serves
    # Only the codecs are read, so the parts may have any size.
    shapes = PayloadShapes(dict.fromkeys(range(len(serves)), Shape(())), serves)
    ordered = transfers.going_down if role == "downlink" else transfers.going_up
    return MessageSizes(
        ordered, kind, shapes, Encoders(wideband=False), merges=merges, relays=False
    )
