"""List the designs that the planner chooses from.

A design combines one point of `vary`, one of the scenario's fronthauls, a number of stripes or
rings (its *pieces*), one port rate, and one receiver for each direction.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from cfsim.errors import InputError
from cfsim.fronthaul.link import Link
from cfsim.fronthaul.topologies.graph import Graph
from cfsim.fronthaul.topologies.shapes import Planned, Ring, Stripe, fixed_order
from cfsim.fronthaul.topologies.topology import Fronthaul, Outage
from cfsim.planning.requirements import DIRECTIONS, Requirements, throughput_targets
from cfsim.protocols.receivers import receiver_name, scheme_of
from cfsim.radio.sites.area import has_random_aps, wrap_of
from cfsim.running.jobs.snapshot import PLUGIN_OPTIONS, PluginSnapshot
from cfsim.running.jobs.threads import one_thread
from cfsim.scenario.describe import digest
from cfsim.scenario.prepare import Prepared, prepare
from cfsim.scenario.scenario import Scenario
from cfsim.settings import check_size

CableRates = dict[frozenset[str], float]  # in bit/s, by the nodes at each cable's two ends

MAX_DESIGNS = 20_000
# This many blocks with independent channels give a UE's SE to within a percent or two.
ENOUGH_BLOCKS = 200
# With coding or a delay spread, a whole slot is one sample of a UE's throughput.
ENOUGH_SLOTS = 20


@dataclass(frozen=True, eq=False)
class Variant:
    """The user's scenario with the settings of one point of `vary`."""

    index: int  # the position of that point among all the points
    scenario: Scenario
    first_drop: Prepared
    receivers: dict[str, list[str]]  # the names to choose from, for each direction that has any

    @cached_property
    def with_ideal_coding(self) -> "Variant":
        """The same with no channel code, so that its throughputs are upper limits of the goodputs.

        It has no delay spread either. That leaves the ideal rate as it is, and needs fewer slots.
        """
        return replace(self, scenario=self.scenario.replace(coding=None, delay_spread_s=None))


@dataclass(frozen=True, eq=False)
class Installation:
    """The hardware of a design: one fronthaul, with a fixed port rate and stripe or ring count.

    Designs that differ only in their receivers have the same installation, and so the same cost.
    """

    variant: Variant
    name: str  # the fronthaul's name in the scenario
    pieces: int  # the number of stripes or rings at each CPU, or 1 for other topologies
    rate_bps: float
    fronthaul: Fronthaul
    # With mixed ports, this has each cable's rate, and `rate_bps` is the slowest of them.
    cable_rates_bps: tuple[float, ...] = ()

    @property
    def topology(self) -> tuple[Variant, str, int]:
        """A key that is equal for installations with the same cables, whatever their ports."""
        return self.variant, self.name, self.pieces

    @property
    def label(self) -> str:
        """A name for this fronthaul in a job, unique among the installations of its variant."""
        rates = digest(self.cable_rates_bps) if self.cable_rates_bps else repr(self.rate_bps)
        return f"{self.name} in {self.pieces} at {rates}"


class Design(NamedTuple):
    """One option for the planner: the fronthaul hardware, and a receiver for each direction."""

    installation: Installation
    receivers: dict[str, str]  # the receiver's name, by direction


class DesignNetwork(NamedTuple):
    """One receiver on one installation. A design has such a network for each direction."""

    installation: Installation
    receiver: str


def variant_of(index: int, scenario: Scenario, requirements: Requirements) -> Variant:
    """Prepare the scenario of point number `index` of `vary` for planning.

    This checks that each required throughput has a receiver, and draws the first drop. Randomly
    placed APs are fixed where that drop put them, since cable is bought for one placement.
    `blocks` is raised if it gives too few slots to judge a required throughput.
    """
    receivers: dict[str, list[str]] = {direction: [] for direction in DIRECTIONS}
    for receiver in scenario.receivers:
        direction = "downlink" if scheme_of(receiver).downlink else "uplink"
        receivers[direction].append(receiver_name(receiver))
    for direction, example in zip(DIRECTIONS, ("L4-mmse", "DL-mmse")):
        if direction in throughput_targets(requirements) and not receivers[direction]:
            raise InputError(
                f"{direction}_bps asks for a throughput, but none of the scenario's receivers is "
                f"for the {direction}. Add one such as {example}, or leave {direction}_bps out"
            )
    first_drop = prepare_drop(scenario, 0)
    if _counts_slots(scenario):
        judged = throughput_targets(requirements)
        blocks = max(
            (_blocks_for_enough_slots(first_drop, direction) for direction in judged), default=0
        )
        if blocks > scenario.blocks:
            scenario = scenario.replace(blocks=blocks)
            first_drop = prepare_drop(scenario, 0)
    if has_random_aps(scenario.deployment):
        area = scenario.deployment
        bounds = {} if area.outline else {"side_m": area.side_m, "wrap": bool(wrap_of(area))}
        fixed_area = area.replace(ap_xy=first_drop.drop.ap_xy, **bounds)
        scenario = scenario.replace(deployment=fixed_area)
        first_drop = prepare_drop(scenario, 0)
    receivers = {direction: names for direction, names in receivers.items() if names}
    return Variant(index, scenario, first_drop, receivers)


def prepare_drop(scenario: Scenario, index: int) -> Prepared:
    """Prepare one drop with copies of the plug-ins, so that the user's objects keep their state."""
    with one_thread(), PluginSnapshot(scenario, *PLUGIN_OPTIONS).copy() as copy:
        return prepare(copy, index)


def aps_move(variant: Variant, max_drops: int) -> bool:
    """Return True if the user's drops or function put the APs elsewhere in a later drop."""
    deployment = variant.scenario.deployment
    placements = []
    if isinstance(deployment, tuple):
        placements = [drop.ap_xy for drop in deployment[:max_drops]]
    elif callable(deployment):
        placements = [prepare_drop(variant.scenario, 1).drop.ap_xy]
    first_xy = variant.first_drop.drop.ap_xy
    return not all(np.array_equal(ap_xy, first_xy) for ap_xy in placements)  # type: ignore[arg-type]


def scenario_of(design: Design) -> Scenario:
    """Return the scenario that runs this design alone, with its one fronthaul and its receivers."""
    installation = design.installation
    scenario = installation.variant.scenario
    by_name = {receiver_name(receiver): receiver for receiver in scenario.receivers}
    return scenario.replace(
        fronthauls={installation.name: installation.fronthaul},
        receivers=[by_name[name] for name in design.receivers.values()],
    )


def user_name(prepared: Prepared, node: str) -> str:
    """Translate an internal node name, such as "ap3", to the user's name for that AP, if any.

    Options such as `Outage` need the translation: they look up the user's names first, and the
    user may have called a different AP "ap3".
    """
    names = prepared.drop.ap_names or ()
    return {f"ap{ap}": name for ap, name in enumerate(names)}.get(node, node)


def with_cut(fronthaul: Fronthaul, ends: Sequence[str], prepared: Prepared) -> Fronthaul:
    """Return the fronthaul with the cable between two nodes cut, and traffic already rerouted.

    If `ends` is empty, the fronthaul is returned unchanged.
    """
    if not ends:
        return fronthaul
    src, dst = (user_name(prepared, end) for end in ends)
    # The cut began before the run, so only the user's own outages take time to be noticed.
    cut = Outage((src, dst)).model_copy(update={"start_s": -fronthaul.reroute_s})
    return fronthaul.replace(outages=[*fronthaul.outages, cut])


def enough_blocks(scenario: Scenario, prepared: Prepared, name: str) -> int:
    """Return how many blocks the planner's short runs simulate on the fronthaul called `name`.

    That is the number that gives `ENOUGH_BLOCKS` independent channels, but at most the scenario's
    `blocks`. A fronthaul with outages or packet loss gets all the blocks, as its faults need time.
    """
    if _has_faults(scenario, prepared, name):
        return scenario.blocks
    return min(
        scenario.blocks, math.ceil(ENOUGH_BLOCKS / prepared.frame.airtime_fraction("pilots"))
    )


def trial_blocks(variant: Variant, name: str, receiver: str) -> int:
    """Return how many blocks measure a receiver's throughput on the fronthaul called `name`."""
    scenario, prepared = variant.scenario, variant.first_drop
    if not _counts_slots(scenario) or _has_faults(scenario, prepared, name):
        return enough_blocks(scenario, prepared, name)
    direction = "downlink" if receiver in variant.receivers.get("downlink", ()) else "uplink"
    return _blocks_for_enough_slots(prepared, direction)


def _has_faults(scenario: Scenario, prepared: Prepared, name: str) -> bool:
    links = prepared.routers[name].links
    return bool(scenario.fronthauls[name].outages) or any(link.loss for link in links)


def _counts_slots(scenario: Scenario) -> bool:
    """Return True if a slot's PRBs are not independent samples of the throughput."""
    return scenario.coding is not None or scenario.delay_spread_s is not None


def _blocks_for_enough_slots(prepared: Prepared, direction: str) -> int:
    """Return the blocks in the fewest periods that carry `ENOUGH_SLOTS` slots of data one way."""
    frame = replace(prepared.frame, roles=("downlink" if direction == "downlink" else "uplink",))
    slots_per_period = sum(uses > 0 for uses in frame.slot_uses())
    return math.ceil(ENOUGH_SLOTS / slots_per_period) * frame.period * frame.width


def designs_of(variants: Sequence[Variant], rates_bps: Sequence[float]) -> list[Design]:
    """List every combination of settings, fronthaul, stripe or ring count, rate and receivers."""
    topologies = [
        (variant, name, pieces)
        for variant in variants
        for name, fronthaul in variant.scenario.fronthauls.items()
        for pieces in _piece_counts(fronthaul, variant.first_drop.routers[name].graph)
    ]
    receiver_choices = {variant: _receiver_choices(variant) for variant in variants}
    designs_per_rate = sum(len(receiver_choices[variant]) for variant, *_ in topologies)
    what = "the number of designs, which fewer fronthauls, receivers, ports or points would lower,"
    check_size(what, MAX_DESIGNS, designs_per_rate, len(rates_bps))
    designs = []
    for variant, name, pieces in topologies:
        fronthaul = _in_pieces(variant.scenario.fronthauls[name], pieces)
        for rate_bps in rates_bps:
            installation = Installation(
                variant, name, pieces, rate_bps, fronthaul=at_rate(fronthaul, rate_bps)
            )
            designs += [Design(installation, receivers) for receivers in receiver_choices[variant]]
    return designs


def _receiver_choices(variant: Variant) -> list[dict[str, str]]:
    """List every way to pick one receiver for each direction."""
    combinations = itertools.product(*variant.receivers.values())
    return [dict(zip(variant.receivers, names)) for names in combinations]


def _pieces_option(fronthaul: Fronthaul) -> str | None:
    """Return the option that the planner varies, "stripes" or "rings", or None if it must not."""
    if not isinstance(fronthaul, Stripe | Ring):
        return None
    if fixed_order(fronthaul) is not None or has_cable_outage(fronthaul):
        return None
    return "stripes" if isinstance(fronthaul, Stripe) else "rings"


def has_cable_outage(fronthaul: Fronthaul) -> bool:
    """Return True if one of the fronthaul's outages is of a cable, and not of a node.

    The planner then keeps the number of stripes or rings, as another number may lack that cable.
    """
    return any(not isinstance(outage.where, str) for outage in fronthaul.outages)


def _piece_counts(fronthaul: Fronthaul, graph: nx.Graph) -> range:
    """Return the numbers of stripes or rings per CPU to try. Other topologies count as 1 piece."""
    if not isinstance(fronthaul, Stripe | Ring):
        return range(1, 2)
    cpus = [node for node, role in graph.nodes(data="role") if role == "cpu"]
    pieces = list(nx.connected_components(graph.subgraph(set(graph) - set(cpus))))
    pieces_by_cpu = [[piece for piece in pieces if piece & set(graph[cpu])] for cpu in cpus]
    if _pieces_option(fronthaul) is None:
        given = max(map(len, pieces_by_cpu))
        return range(given, given + 1)
    fewest_aps = min(sum(map(len, cpu_pieces)) for cpu_pieces in pieces_by_cpu if cpu_pieces)
    min_aps_per_piece = 2 if isinstance(fronthaul, Ring) else 1
    return range(1, max(fewest_aps // min_aps_per_piece, 1) + 1)


def _in_pieces(fronthaul: Fronthaul, pieces: int) -> Fronthaul:
    option = _pieces_option(fronthaul)
    return fronthaul if option is None else fronthaul.replace(**{option: pieces})


def at_rate(fronthaul: Fronthaul, rate_bps: float) -> Fronthaul:
    """Return a copy of the fronthaul in which every cable has this rate, the backhaul included."""
    changes: dict[str, object] = {"link": fronthaul.link.replace(rate_bps=rate_bps)}
    if isinstance(fronthaul, Planned) and fronthaul.backhaul is not None:
        changes["backhaul"] = fronthaul.backhaul.replace(rate_bps=rate_bps)
    if isinstance(fronthaul, Graph):
        graph = fronthaul.graph.copy()
        for *_, edge in graph.edges(data=True):
            edge.pop("rate_bps", None)
            if isinstance(edge.get("link"), Link):
                edge["link"] = edge["link"].replace(rate_bps=rate_bps)
        changes["graph"] = graph
    return fronthaul.replace(**changes)
