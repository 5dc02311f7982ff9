"""What a fronthaul may carry in any drop, as the schedule tells. It calls no plug-in."""

import math
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from cfsim.fronthaul.codecs.encoding import Encoders
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.link import Codec
from cfsim.fronthaul.tile import Role
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.schedule.association import Association
from cfsim.network.schedule.sizes import Parts, Sizes
from cfsim.network.schedule.transfers import Transfer, Transfers, on_hops
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme, Shape
from cfsim.radio.drop import Drop
from cfsim.radio.sites.area import Area
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario


class Traffic:
    """`senders` are the receivers that use it. Ask the rest only if the routes are `known`."""

    def __init__(self, scenario: Scenario, first: Prepared, name: str) -> None:
        self.fronthaul, self.router = scenario.fronthauls[name], first.routers[name]
        self.radio = first.radio
        schemes = {receiver_name(one): scheme_of(one) for one in scenario.receivers}
        self.senders = {name: scheme for name, scheme in schemes.items() if scheme.kinds}
        # CPUs with no route between them can cooperate only in some drops.
        self.joined = not self.fronthaul.cooperate or nx.is_connected(self.router.graph)
        self.known = same_aps(scenario) and self.joined

    def hops(self, failed: Failed = frozenset()) -> Iterator[tuple[Transfer, Hop]]:
        """Of all the receivers, in one routing period."""
        unlike = {(*one.kinds, one.one_cpu): one for one in self.senders.values()}
        for scheme in unlike.values():
            yield from on_hops(self._transfers(scheme, failed).in_order)

    def encoded_before_cpus(self, scheme: Scheme) -> bool:
        """Whether the CPUs hold only data that a codec has encoded, and no new sums."""
        transfers = self._transfers(scheme, frozenset())
        sizes = _sizes(transfers, "uplink", "data", scheme.merges)
        return not any(None in sizes.encoded[own] for own in transfers.own_aps.values())

    def codecs(self, scheme: Scheme) -> dict[Hop, dict[Role, list[Codec]]]:
        """Each hop that it uses in any routing period: what goes there, and in which codecs."""
        found: dict[Hop, dict[Role, list[Codec]]] = {}
        for failed in self.router.periods(math.inf):
            transfers = self._transfers(scheme, failed)
            for role, kind in scheme.kinds.items():
                sizes = _sizes(transfers, role, kind, scheme.merges and role != "pilots")
                for transfer, hop in on_hops([*sizes.encoded]):
                    codecs = found.setdefault(hop, {}).setdefault(role, [])
                    codecs += [encoder.codec for encoder in sizes.encoded[transfer] if encoder]
        return found

    def _transfers(self, scheme: Scheme, failed: Failed) -> Transfers:
        """For the busiest drop that there can be: each CPU has a UE, which all the APs serve."""
        home = np.array([self.router.home[f"ap{ap}"] for ap in range(self.radio.drop.aps)])
        gain = 1.0 + (home[:, None] == np.unique(home))
        radio = replace(self.radio, drop=Drop(R=gain[..., None, None]), serves=gain > 0)
        association = Association(radio, self.router, scheme, self.fronthaul.cooperate)
        return Transfers(association, scheme, self.fronthaul, failed)


def _sizes(transfers: Transfers, role: Role, kind: str, merges: bool) -> Sizes:
    serves = transfers.association.serves
    parts = Parts(dict.fromkeys(range(len(serves)), Shape(())), serves)  # of any size
    way = transfers.going_down if role == "downlink" else transfers.going_up
    return Sizes(way, kind, merges, parts, Encoders(wideband=False))


def same_aps(scenario: Scenario) -> bool:
    """Whether every drop has the APs, and so the cables and routes, of the first."""
    deployment = scenario.deployment
    if scenario.drops == 1 or isinstance(deployment, Drop):
        return True
    return isinstance(deployment, Area) and (
        deployment.layout != "random" or deployment.ap_xy is not None
    )
