"""The messages that a tile needs while some nodes and links have failed, as one graph.

On the way up, each node gathers the nodes behind it and sends one message on. A CPU then has its
own APs' work, and with several CPUs it sends the others what their UEs need:

    ap0 -> ap1 -> (own_aps at cpu0) ---------------------------> (all_aps at cpu0)
                                     \\-> cpu1 -> (stop at cpu1) -> (all_aps at cpu1)

The way down is the mirror image. Each CPU makes its own UEs' share, and adds up the shares for its
own APs. Those in brackets stay at their node:

    (share at cpu0) -> cpu1 -> (stop at cpu1) -> (total at cpu1) -> ap3 -> (stop at ap3)
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

import numpy as np

from cfsim.fronthaul.bundle import Need
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.network.schedule.association import Association
from cfsim.protocols.scheme import Scheme


@dataclass(eq=False, slots=True)
class Transfer:
    """One message for each tile that goes its way. It crosses one `hop`, or stays at its node.

    Sets of APs are bit masks. One that `gathers` is opened by its node for each tile, and waits for
    all those that it comes `after`. Any other passes on the part of one message that is `need`ed.
    """

    node: str
    hop: Hop | None
    aps: int  # whose parts it holds, if none is lost or left out
    after: list["Transfer"] = field(default_factory=list)
    gathers: bool = False
    need: Need | None = None
    makes: int = 0  # the APs whose parts are made here, and so have met no codec
    downlink: bool = False
    processing_s: float = 0.0
    broken: bool = False  # whether its link or far end has failed, with no other way to go
    after_pilots: bool = False  # whether its AP must have heard the tile's pilots to go on


class Transfers:
    """Each list has a transfer after those that it waits for. The dicts are by CPU.

    `in_order` has all that the receiver uses. `reached` is the APs that have a route.
    `ahead` has those going down that could be sent before the pilots.
    """

    def __init__(
        self, association: Association, scheme: Scheme, fronthaul: Fronthaul, failed: Failed
    ) -> None:
        self.association, self.router = association, association.router
        self.fronthaul, self.failed, self.relays = fronthaul, failed, scheme.relays
        self.parent = self.router.parents(failed)
        # Routing avoids an outage from the start only if it knows of it at time 0.
        self.has_unforeseen_outage = any(
            outage.start_s + fronthaul.reroute_s > 0 for outage in fronthaul.outages
        )
        self.up: list[Transfer] = []  # the routing tree, from its far ends to the CPUs
        self.own_aps: dict[str, Transfer] = {}
        self.backhaul: dict[str, list[Transfer]] = {}
        self.all_aps: dict[str, Transfer] = {}
        self.share: dict[str, Transfer] = {}
        self.across: list[Transfer] = []
        self.total: dict[str, Transfer] = {}
        self.down: list[Transfer] = []  # the routing tree again, from the CPUs to its far ends
        self.at_ap: dict[str, Transfer] = {}
        self.hops: list[Hop] = []  # of the way up, in the order of their rows in the results

        self._gather_up()
        self.reached = sum(transfer.aps for transfer in self.own_aps.values())
        if set(scheme.kinds) - {"downlink"}:
            self._join_cpus()
        else:
            self.up, self.own_aps, self.hops = [], {}, []
        if scheme.downlink:
            self._send_down()
        between = [transfer for own in self.backhaul.values() for transfer in own]
        self.going_up = [*self.up, *self.own_aps.values(), *between, *self.all_aps.values()]
        self.going_down = [*self.share.values(), *self.across, *self.total.values(), *self.down]
        self.in_order = self.going_up + self.going_down
        behind: set[Transfer] = set()
        for transfer in self.down if self.relays else ():
            if transfer.after[0].after_pilots or transfer.after[0] in behind:
                behind.add(transfer)
        self.ahead = [transfer for transfer in self.going_down if transfer not in behind]

    def _gather_up(self) -> None:
        own, failed = self.association.own, self.failed
        into: dict[str, list[Transfer]] = defaultdict(list)
        for node, above in reversed(self.parent.items()):
            if node in own or into[node]:
                transfer = self._gathering(node, into[node], own.get(node, 0))
                transfer.hop, transfer.processing_s = (
                    self.router.hop(node, above),
                    self.busy_s(node),
                )
                transfer.aps = 0 if node in failed else transfer.aps
                transfer.broken = above in failed or frozenset((node, above)) in failed
                into[above].append(transfer)
                self.up.append(transfer)
                self.hops.append(transfer.hop)
        self.own_aps = {cpu: self._gathering(cpu, into[cpu]) for cpu in self.router.cpus}

    def _join_cpus(self) -> None:
        association = self.association
        into = {cpu: [own] if own.after else [] for cpu, own in self.own_aps.items()}
        for cpu, own in self.own_aps.items():
            targets = association.targets[cpu]
            tree = self._tree(cpu, targets, association.need)
            self.hops += [self.router.hop(node, hop) for node in tree for hop in tree[node]]
            stops = {target: association.needs[target] for target in targets}
            self.backhaul[cpu] = self._fan_out(own, tree, stops, into)
        self.all_aps = {cpu: self._gathering(cpu, into[cpu]) for cpu in self.router.cpus}

    def _send_down(self) -> None:
        association, cpus = self.association, self.router.cpus
        into: dict[str, list[Transfer]] = defaultdict(list)
        for cpu in cpus:
            ues, aps, _ = association.needs[cpu]

            def needed_by(homes: list[str], ues: np.ndarray = ues, aps: int = aps) -> Need:
                return Need(ues, aps & sum(association.homed[home] for home in homes))

            # The APs transmit together, so it is timed as if it waited for every CPU's pilots.
            share = self._gathering(cpu, [], aps & self.reached, downlink=True)
            share.after, share.processing_s = (
                [*self.all_aps.values()],
                self.fronthaul.cpu_processing_s,
            )
            tree = self._tree(cpu, association.sources(cpu), needed_by)
            self.share[cpu] = share
            self.across += self._fan_out(share, tree, {to: needed_by([to]) for to in cpus}, into)

        everyone = np.ones(association.serves.shape[1], bool)
        stops = {node: Need(everyone, bit) for node, bit in association.own.items()}
        tree, beyond = defaultdict(dict), defaultdict(int, association.own)
        for node, above in reversed(self.parent.items()):
            tree[above][node] = Need(everyone, beyond[node])
            beyond[above] |= beyond[node]
        at_ap: dict[str, list[Transfer]] = defaultdict(list)
        for cpu in cpus:
            total = self.total[cpu] = self._gathering(cpu, into[cpu], downlink=True)
            total.makes = total.aps  # adding up starts afresh, whatever codecs the shares met
            pass_on = self._relay_down if self.relays else self._fan_out
            self.down += pass_on(total, tree, stops, at_ap)
        self.at_ap = {node: stop for node, (stop,) in at_ap.items()}

    def _relay_down(
        self,
        origin: Transfer,
        tree: Mapping[str, Mapping[str, Need]],
        stops: Mapping[str, Need],
        into: Mapping[str, list[Transfer]],
    ) -> list[Transfer]:
        """As `_fan_out`, but all of a message stops at each AP, and what it leaves then goes on."""
        made, reached = list[Transfer](), [(origin.node, origin)]
        for node, before in reached:
            if node in stops:
                before = Transfer(
                    node, None, before.aps, [before], downlink=True, after_pilots=True
                )
                made.append(before)
                into[node].append(before)
            for to, need in tree.get(node, {}).items():
                if aps := origin.aps & need.aps:
                    transfer = Transfer(node, self.router.hop(node, to), aps, [before], need=need)
                    transfer.makes, transfer.downlink = aps, True  # each link encodes it again
                    transfer.processing_s = self.busy_s(node)
                    made.append(transfer)
                    reached.append((to, transfer))
        return made

    def _gathering(
        self, node: str, after: list[Transfer], makes: int = 0, downlink: bool = False
    ) -> Transfer:
        aps = reduce(or_, (one.aps for one in after if not one.broken), makes)
        return Transfer(node, None, aps, after, gathers=True, makes=makes, downlink=downlink)

    def _tree(
        self, cpu: str, targets: list[str], need: Callable[[list[str]], Need]
    ) -> dict[str, dict[str, Need]]:
        """From one CPU to others: each node's next nodes, and what is needed beyond each."""
        tree = self.router.fan_out(cpu, targets, self.failed)
        return {node: {to: need(cpus) for to, cpus in own.items()} for node, own in tree.items()}

    def _fan_out(
        self,
        origin: Transfer,
        tree: Mapping[str, Mapping[str, Need]],
        stops: Mapping[str, Need],
        into: Mapping[str, list[Transfer]],
    ) -> list[Transfer]:
        """The transfers that take a message along a tree. Each stop's is added to `into`, too."""
        made, reached = list[Transfer](), [(origin.node, origin)]
        for node, before in reached:
            ends = [*tree.get(node, {}).items(), *([(None, stops[node])] if node in stops else [])]
            for to, need in ends:
                # Going up, the scales of a codec are for all that the origin has gathered.
                aps = origin.aps & need.aps if origin.downlink else origin.aps
                if origin.downlink and not aps:
                    continue
                transfer = Transfer(node, None, aps, [before], need=need, downlink=origin.downlink)
                made.append(transfer)
                if to is None:
                    into[node].append(transfer)
                else:
                    transfer.hop, transfer.processing_s = (
                        self.router.hop(node, to),
                        self.busy_s(node),
                    )
                    reached.append((to, transfer))
        return made

    def crosses_a_failure(self, transfer: Transfer) -> bool:
        """Whether its cable, or the node at the far end, has failed in this routing period."""
        hop = transfer.hop
        return hop is not None and not self.failed.isdisjoint(
            [hop.dst, frozenset((hop.src, hop.dst))]
        )

    def delivered(self, transfer: Transfer) -> int:
        """The APs whose parts it brings to a CPU. It brings none if the backhaul is cut."""
        aps = transfer.aps if transfer.need is None else transfer.aps & transfer.need.aps
        while not transfer.gathers:
            if self.crosses_a_failure(transfer):
                return 0
            transfer = transfer.after[0]
        return aps

    def supplied_aps(self) -> int:
        """The APs for which some CPU's downlink samples reach their own CPU."""
        sources = (source for total in self.total.values() for source in total.after)
        return reduce(or_, map(self.delivered, sources), 0)

    def any_ap_works(self) -> bool:
        """Whether some AP is still joined to the CPU of a UE that it serves."""
        if self.going_down:
            return bool(self.supplied_aps())
        needs = self.association.needs
        return any(
            self.delivered(source) & needs[cpu].aps
            for cpu, gather in self.all_aps.items()
            for source in gather.after
        )

    def may_be_lost(self, transfer: Transfer) -> bool:
        """Whether an outage or random loss can keep its message from arriving."""
        if transfer.hop is None:
            return False
        by_chance = transfer.hop.link.loss > 0 or self.has_unforeseen_outage
        return by_chance or self.crosses_a_failure(transfer)

    def busy_s(self, node: str) -> float:
        """The time that a node takes to pass a message on. An AP that only relays is no quicker."""
        role = self.router.role[node]
        if role == "switch":
            return self.fronthaul.switch_processing_s
        return self.fronthaul.ap_processing_s if role == "ap" else 0.0


def on_hops(transfers: list[Transfer]) -> list[tuple[Transfer, Hop]]:
    """Those that cross a link."""
    return [(transfer, transfer.hop) for transfer in transfers if transfer.hop is not None]
