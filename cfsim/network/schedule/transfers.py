"""The messages that one tile needs in a routing period, as a graph of transfers.

In the uplink, each node gathers the messages of the nodes beyond it, and sends one message on. A
CPU then has the work of its own APs. With several CPUs, it also sends each other CPU the part that
that CPU's UEs need. The transfers in brackets stay at their node:

    ap0 -> ap1 -> (own_aps at cpu0) ---------------------------> (all_aps at cpu0)
                                     \\-> cpu1 -> (stop at cpu1) -> (all_aps at cpu1)

The downlink is the mirror image. Each CPU makes its contribution, which is the signal for its own
UEs. Each CPU then adds up all the contributions for its own APs, and sends that total down:

    (contribution at cpu0) -> cpu1 -> (stop at cpu1) -> (total at cpu1) -> ap3 -> (stop at ap3)
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cfsim.fronthaul.bundle import Selection
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.masks import ALL_APS, ApBitMask
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.network.schedule.association import Association
from cfsim.protocols.scheme import Scheme

# For each node: its next nodes, each with the part of a message that is needed beyond it.
NeedTree = Mapping[str, Mapping[str, Selection]]


@dataclass(eq=False, slots=True)
class Transfer:
    """One step of a tile's way through the fronthaul: one message for each tile.

    The message crosses one `hop`, or stays at its `node` if there is none. A transfer that
    `gathers` waits for all of its `sources` and merges them. Any other has a single source, and
    passes on the part of that message which is named in `need`. Sets of APs are bit masks.
    """

    node: str
    hop: Hop | None
    aps: ApBitMask  # the APs whose parts it holds, if none is lost or left out
    sources: list["Transfer"] = field(default_factory=list)
    gathers: bool = False
    need: Selection | None = None
    made_here: ApBitMask = (
        0  # the APs whose parts this node computes, so that no codec has touched them
    )
    downlink: bool = False
    processing_s: float = 0.0
    broken: bool = False  # its link or far end has failed, and there is no other route
    waits_for_pilots: bool = False  # its AP cannot go on before it has received the tile's pilots


class Transfers:
    """All the transfers of one routing period. Each list has a transfer after its sources.

    Attributes:
        parent: each node's next hop towards its CPU.
        reached: a bit mask of the APs that are up and have a route.
        tree_up: the routing tree, from its far ends to the CPUs.
        own_aps, backhaul, all_aps: the uplink's transfers at and between the CPUs, by CPU.
        contribution, total: the downlink's transfers at the CPUs, by CPU.
        between_cpus: the transfers that take each contribution to the CPUs that need it.
        tree_down: the routing tree again, from the CPUs to its far ends.
        at_ap: the last transfer of the downlink at each AP, by AP.
        going_up, going_down, in_order: all the transfers of each direction, and of both.
        uplink_hops: the uplink's hops, in the order of their rows in the results.
    """

    def __init__(
        self, association: Association, scheme: Scheme, fronthaul: Fronthaul, failed: Failed
    ) -> None:
        self.association = association
        self.router = association.router
        self.fronthaul = fronthaul
        self.failed = failed
        self.relays = scheme.relays
        self.parent = self.router.parents(failed)
        # Routing avoids an outage from the start only if it knows of it at time 0.
        self.has_unforeseen_outage = any(
            outage.start_s + fronthaul.reroute_s > 0 for outage in fronthaul.outages
        )
        self.tree_up: list[Transfer] = []
        self.own_aps: dict[str, Transfer] = {}
        self.backhaul: dict[str, list[Transfer]] = {}
        self.all_aps: dict[str, Transfer] = {}
        self.contribution: dict[str, Transfer] = {}
        self.between_cpus: list[Transfer] = []
        self.total: dict[str, Transfer] = {}
        self.tree_down: list[Transfer] = []
        self.at_ap: dict[str, Transfer] = {}
        self.uplink_hops: list[Hop] = []

        self._add_tree_up()
        self.reached = sum(transfer.aps for transfer in self.own_aps.values())
        if set(scheme.kinds) - {"downlink"}:
            self._add_backhaul()
        else:  # nothing goes up, and the tree was needed only to find the APs that are reached
            self.tree_up, self.own_aps, self.uplink_hops = [], {}, []
        if scheme.downlink:
            self._add_contributions_and_tree_down()
        self.going_up = [
            *self.tree_up,
            *self.own_aps.values(),
            *(transfer for transfers in self.backhaul.values() for transfer in transfers),
            *self.all_aps.values(),
        ]
        self.going_down = [
            *self.contribution.values(),
            *self.between_cpus,
            *self.total.values(),
            *self.tree_down,
        ]
        self.in_order = self.going_up + self.going_down

    # Questions about the graph.

    def before_pilots(self) -> list[Transfer]:
        """Return the downlink's transfers that can be sent before the APs have their pilots."""
        held_back: set[Transfer] = set()
        for transfer in self.tree_down:
            source = transfer.sources[0]
            if source.waits_for_pilots or source in held_back:
                held_back.add(transfer)
        return [transfer for transfer in self.going_down if transfer not in held_back]

    def senders_among(self, aps: ApBitMask) -> ApBitMask:
        """Return the APs that send in an uplink without a deadline, if these APs take part.

        If no AP is left out on purpose, even those with no route send as far as they can.
        """
        return aps if self.reached & ~aps else ALL_APS

    def crosses_a_failure(self, transfer: Transfer) -> bool:
        """Return whether a transfer's cable or far node has failed in this routing period."""
        hop = transfer.hop
        if hop is None or not self.failed:
            return False
        return hop.dst in self.failed or frozenset((hop.src, hop.dst)) in self.failed

    def may_be_lost(self, transfer: Transfer) -> bool:
        """Return whether an outage or random loss can keep a transfer's message from arriving."""
        if transfer.hop is None:
            return False
        return self.loses_by_chance([transfer]) or self.crosses_a_failure(transfer)

    def loses_by_chance(self, transfers: list[Transfer]) -> bool:
        """Return whether any of these transfers can be lost in a way that no node foresees."""
        return self.has_unforeseen_outage or any(hop.link.loss for _, hop in on_hops(transfers))

    def delivered(self, transfer: Transfer) -> ApBitMask:
        """Return the APs whose parts a transfer brings to a CPU: none if the backhaul is cut."""
        aps = transfer.aps if transfer.need is None else transfer.aps & transfer.need.aps
        while not transfer.gathers:
            if self.crosses_a_failure(transfer):
                return 0
            transfer = transfer.sources[0]
        return aps

    def supplied_aps(self) -> ApBitMask:
        """Return the APs for which at least one CPU's downlink contribution gets through."""
        aps = 0
        for total in self.total.values():
            for source in total.sources:
                aps |= self.delivered(source)
        return aps

    def any_ap_works(self) -> bool:
        """Return whether some AP is still joined to the CPU of a UE that it serves."""
        if self.going_down:
            return bool(self.supplied_aps())
        return any(
            self.delivered(source) & self.association.needs[cpu].aps
            for cpu, gather in self.all_aps.items()
            for source in gather.sources
        )

    def forwarding_s(self, node: str) -> float:
        """Return the time that a node takes to pass a message on, whether or not it adds to it."""
        role = self.router.role[node]
        if role == "switch":
            return self.fronthaul.switch_processing_s
        return self.fronthaul.ap_processing_s if role == "ap" else 0.0

    # Building the graph.

    def _add_tree_up(self) -> None:
        ap_bit, failed = self.association.ap_bit, self.failed
        arriving: dict[str, list[Transfer]] = defaultdict(list)
        for node, parent in reversed(self.parent.items()):
            if node not in ap_bit and not arriving[node]:
                continue
            transfer = _gathering(node, arriving[node], made_here=ap_bit.get(node, 0))
            transfer.hop = self.router.hop(node, parent)
            transfer.processing_s = self.forwarding_s(node)
            transfer.broken = self.crosses_a_failure(transfer)
            if node in failed:
                transfer.aps = 0
            arriving[parent].append(transfer)
            self.tree_up.append(transfer)
            self.uplink_hops.append(transfer.hop)
        self.own_aps = {cpu: _gathering(cpu, arriving[cpu]) for cpu in self.router.cpus}

    def _add_backhaul(self) -> None:
        association = self.association
        arriving = {cpu: [gather] if gather.sources else [] for cpu, gather in self.own_aps.items()}
        for cpu, gather in self.own_aps.items():
            targets = association.targets[cpu]
            tree = self._tree_between_cpus(cpu, targets, association.need)
            for node, next_nodes in tree.items():
                self.uplink_hops += [self.router.hop(node, next_node) for next_node in next_nodes]
            stops = {target: association.needs[target] for target in targets}
            self.backhaul[cpu] = self._fan_out(gather, tree, stops, arriving)
        self.all_aps = {cpu: _gathering(cpu, arriving[cpu]) for cpu in self.router.cpus}

    def _add_contributions_and_tree_down(self) -> None:
        association = self.association
        at_cpu: dict[str, list[Transfer]] = defaultdict(list)
        for cpu in self.router.cpus:
            self._add_contribution(cpu, at_cpu)

        all_ues = np.ones(association.serves.shape[1], bool)
        beyond = self.router.aps_beyond(self.failed)
        tree: dict[str, dict[str, Selection]] = defaultdict(dict)
        stops: dict[str, Selection] = {}
        for node, parent in reversed(self.parent.items()):
            tree[parent][node] = Selection(all_ues, beyond[node] & association.senders)
            if node in association.ap_bit:
                stops[node] = Selection(all_ues, association.ap_bit[node])
        at_ap: dict[str, list[Transfer]] = defaultdict(list)
        pass_on = self._relay_down if self.relays else self._fan_out
        for cpu in self.router.cpus:
            total = self.total[cpu] = _gathering(cpu, at_cpu[cpu], downlink=True)
            total.made_here = total.aps  # a new sum, whatever codecs the contributions went through
            self.tree_down += pass_on(total, tree, stops, at_ap)
        self.at_ap = {node: stop for node, (stop,) in at_ap.items()}

    def _add_contribution(self, cpu: str, at_cpu: Mapping[str, list[Transfer]]) -> None:
        association = self.association
        ues, aps, _ = association.needs[cpu]

        def needed_by(homes: list[str]) -> Selection:
            return Selection(ues, aps & sum(association.senders_at[home] for home in homes))

        contribution = _gathering(cpu, [], made_here=aps & self.reached, downlink=True)
        # The APs transmit together, so it is timed as if it waited for every CPU's pilots.
        contribution.sources = list(self.all_aps.values())
        contribution.processing_s = self.fronthaul.cpu_processing_s
        self.contribution[cpu] = contribution
        tree = self._tree_between_cpus(cpu, association.sources(cpu), needed_by)
        stops = {home: needed_by([home]) for home in self.router.cpus}
        self.between_cpus += self._fan_out(contribution, tree, stops, at_cpu)

    def _tree_between_cpus(
        self, cpu: str, targets: list[str], needed_by: Callable[[list[str]], Selection]
    ) -> NeedTree:
        """Return the routes from one CPU to some others, with what is needed beyond each hop."""
        return {
            node: {next_node: needed_by(cpus) for next_node, cpus in cpus_beyond.items()}
            for node, cpus_beyond in self.router.fan_out(cpu, targets, self.failed).items()
        }

    def _fan_out(
        self,
        origin: Transfer,
        tree: NeedTree,
        stops: Mapping[str, Selection],
        arriving: Mapping[str, list[Transfer]],
    ) -> list[Transfer]:
        """Make the transfers that spread a message along a tree, and cut off a part at each stop.

        The transfer that ends at a stop is also added to that node's list in `arriving`.
        """
        transfers: list[Transfer] = []
        to_visit = [(origin.node, origin)]
        for node, source in to_visit:
            onward: list[tuple[str | None, Selection]] = list(tree.get(node, {}).items())
            if node in stops:
                onward.append((None, stops[node]))
            for next_node, need in onward:
                # In the uplink, a codec's scales are those of all that the origin has gathered.
                aps = origin.aps & need.aps if origin.downlink else origin.aps
                if origin.downlink and not aps:
                    continue
                transfer = Transfer(node, None, aps, [source], need=need, downlink=origin.downlink)
                transfers.append(transfer)
                if next_node is None:
                    arriving[node].append(transfer)
                else:
                    transfer.hop = self.router.hop(node, next_node)
                    transfer.processing_s = self.forwarding_s(node)
                    to_visit.append((next_node, transfer))
        return transfers

    def _relay_down(
        self,
        origin: Transfer,
        tree: NeedTree,
        stops: Mapping[str, Selection],
        arriving: Mapping[str, list[Transfer]],
    ) -> list[Transfer]:
        """Make the transfers that pass a residual along a tree, for sequential precoding.

        Unlike in `_fan_out`, the whole message stops at each AP, which then sends on a new one.
        """
        transfers: list[Transfer] = []
        to_visit = [(origin.node, origin)]
        for node, source in to_visit:
            if node in stops:
                source = Transfer(
                    node, None, source.aps, [source], downlink=True, waits_for_pilots=True
                )
                transfers.append(source)
                arriving[node].append(source)
            for next_node, need in tree.get(node, {}).items():
                if aps := origin.aps & need.aps:
                    transfer = Transfer(
                        node=node,
                        hop=self.router.hop(node, next_node),
                        aps=aps,
                        sources=[source],
                        need=need,
                        made_here=aps,  # so each link encodes it again
                        downlink=True,
                        processing_s=self.forwarding_s(node),
                    )
                    transfers.append(transfer)
                    to_visit.append((next_node, transfer))
        return transfers


def _gathering(
    node: str, sources: list[Transfer], made_here: ApBitMask = 0, downlink: bool = False
) -> Transfer:
    aps = made_here
    for source in sources:
        if not source.broken:
            aps |= source.aps
    return Transfer(node, None, aps, sources, gathers=True, made_here=made_here, downlink=downlink)


def on_hops(transfers: list[Transfer]) -> list[tuple[Transfer, Hop]]:
    """Return the transfers that cross a link, each with its hop."""
    return [(transfer, transfer.hop) for transfer in transfers if transfer.hop is not None]
