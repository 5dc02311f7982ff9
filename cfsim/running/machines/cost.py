"""Estimate roughly the memory and time that a drop's networks need, to decide where they run.

The estimate uses the sizes of the largest arrays, and the sizes that each receiver states. It
leaves out what plug-ins do, and a growing backlog on slow links, which has its own limit. A wrong
estimate changes no result. `python benchmarks/run.py --only estimate` compares it with real runs.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.topologies.routes import Router
from cfsim.network.build import may_share
from cfsim.network.simulate import Pair
from cfsim.protocols.receivers import Receiver, receiver_name, scheme_of
from cfsim.protocols.scheme import Scheme
from cfsim.radio.allocation.power import Fractional, MaxMin
from cfsim.radio.sites.area import Area
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario, SizedDeployment, shape_of
from cfsim.scenario.simulation import frame_of

SAMPLE_BYTES = 8  # a complex64 sample
ENTRY_BYTES = 16  # a complex128 entry of a matrix
LOOPS_BYTES = 70e6  # the compiled loops, and the libraries that they load
DECODER_BYTES = 20  # for each UE's resource element: its estimate, its SNR and its true symbol
NODE_BYTES = 8e3  # for each AP of each network
METER_BYTES = 15e3  # for each UE of each network
METERING_BYTES = 80e3  # for each UE, but in only one network at a time
WORKING_COPIES = 3  # the copies of an array that exist while it is being worked on
MESSAGE_S = 16e-6  # making, sending and receiving one message
SAMPLE_S = 8e-9  # drawing or quantising one complex sample
PRODUCT_S = 0.7e-9  # one complex multiplication inside a small matrix product


class CostTerm(NamedTuple):
    """The memory, and the time per block, that one component of a simulation needs.

    Equal terms, such as the channels, count only once for all the networks of a job.
    """

    cause: str  # names the component in the error for a drop that is too large
    bytes: float
    block_s: float


@dataclass(frozen=True)
class ResourceEstimate:
    """An estimate of the memory and CPU time that each network of one drop needs.

    A network is a pair of a fronthaul's name and a receiver's name. Networks with equal
    `arithmetic_keys` may reuse each other's symbol estimates if they run in the same job.
    """

    terms: dict[Pair, list[CostTerm]]
    arithmetic_keys: dict[Pair, object]
    blocks: int
    has_plugins: bool = False  # With plug-ins, the estimate may be far too low.

    @classmethod
    def of(
        cls, scenario: Scenario, prepared: Prepared | None, bounds_only: bool
    ) -> "ResourceEstimate":
        """Estimate what one drop of the scenario needs.

        If `prepared` is None, only the scenario's sizes are used, and the clusters and cables are
        assumed to be the cheapest possible. A user's deployment function has no sizes, and so
        gets an estimate with no terms.
        """
        drop = scenario.deployment if prepared is None else prepared.drop
        if isinstance(drop, tuple):
            drop = drop[0]
        terms: dict[Pair, list[CostTerm]] = {}
        arithmetic_keys: dict[Pair, object] = {}
        if not isinstance(drop, SizedDeployment):
            return cls(terms, arithmetic_keys, scenario.blocks)
        for receiver in scenario.receivers:
            name = receiver_name(receiver)
            scheme = scheme_of(receiver)
            model = _ReceiverCostModel(scenario, scheme, drop, prepared)
            for fronthaul in scenario.fronthauls:
                pair = fronthaul, name
                router = prepared.routers[fronthaul] if prepared else None
                links = router.links if router else []
                arithmetic_keys[pair] = name if may_share(scheme, links) else pair
                terms[pair] = list(model.common_terms(bounds_only))
                if not bounds_only:
                    terms[pair].append(model.fronthaul_term(pair, router))
                    terms[pair].append(model.detection_term(arithmetic_keys[pair]))
        has_plugins = prepared is not None and _has_plugins(scenario, prepared)
        return cls(terms, arithmetic_keys, scenario.blocks * scenario.turns, has_plugins)

    def bytes(self, pairs: Iterable[Pair] | None = None) -> float:
        """Return the peak memory of a job that runs these networks, or by default all of them."""
        return LOOPS_BYTES + sum(term.bytes for term in self._distinct_terms(pairs))

    def largest_network_bytes(self) -> float:
        """Return the peak memory of a job that runs only the most demanding network."""
        return max(self.bytes([pair]) for pair in self.terms)

    def seconds(self, pairs: Iterable[Pair]) -> float:
        """Return the CPU time of a job that runs these networks."""
        return self.blocks * sum(term.block_s for term in self._distinct_terms(pairs))

    def largest_term(self) -> CostTerm:
        """Return the component of the simulation that needs the most memory."""
        return max(self._distinct_terms(None), key=lambda term: term.bytes)

    def arithmetic_groups(self, pairs: Iterable[Pair]) -> list[list[Pair]]:
        """Group the networks that may reuse each other's symbol estimates within one job."""
        groups = defaultdict(list)
        for pair in pairs:
            groups[self.arithmetic_keys[pair]].append(pair)
        return list(groups.values())

    def _distinct_terms(self, pairs: Iterable[Pair] | None) -> list[CostTerm]:
        chosen = self.terms if pairs is None else pairs
        return list(dict.fromkeys(term for pair in chosen for term in self.terms[pair]))


class _ReceiverCostModel:
    """Works out the memory and time that one receiver needs in one drop, from the array sizes."""

    def __init__(
        self, scenario: Scenario, scheme: Scheme, drop: SizedDeployment, prepared: Prepared | None
    ) -> None:
        self.scheme = scheme
        self.has_coding = scenario.coding is not None
        self.frame = frame_of(scenario).for_network(scheme, None)
        L, N, K = shape_of(drop)
        L = getattr(drop, "keep_aps", None) or L
        if scheme.cellular and isinstance(drop, Area):
            L, N = drop.cells, drop.cell_antennas
        elif scheme.cellular and (cells := getattr(drop, "cellular", None)):
            L, N = cells.aps, cells.antennas
        K = math.ceil(K / scenario.turns)  # The turns are simulated one after the other.
        self.L, self.N, self.K = L, N, K
        if prepared is not None and not scheme.cellular:
            self.ap_ue_pairs = int(scheme.serves(prepared.radio).sum())
            self.ues_per_pilot = int(np.bincount(prepared.radio.pilot).max())
        else:
            self.ap_ue_pairs = K if scheme.clustered else L * K
            self.ues_per_pilot = math.ceil(K / scenario.tau_p)
        self.statistics_entries = scheme.statistics(L, N, K, self.ap_ue_pairs, self.ues_per_pilot)

    def common_terms(self, bounds_only: bool) -> Iterator[CostTerm]:
        """Yield the costs that are the same on any fronthaul: channels, samples and combiners."""
        L, N, K = self.L, self.N, self.K
        tau_c = self.frame.tau_c
        blocks = 1 if bounds_only else self.frame.width  # A slot's blocks are all held at once.
        yield CostTerm(
            f"the channels of {L} x {N} antennas and {K} UEs",
            bytes=ENTRY_BYTES * (L * K * N**2 * (2 + WORKING_COPIES) + K**2),
            block_s=L * N * K * (2 * SAMPLE_S + N * PRODUCT_S),
        )
        if not bounds_only:
            samples = (L * N + WORKING_COPIES * K) * tau_c
            yield CostTerm(
                f"{blocks} block(s) of tau_c={tau_c} for {L * N} antennas and {K} UEs",
                bytes=SAMPLE_BYTES * samples * (2 * blocks + 1) + METERING_BYTES * K,
                block_s=samples * SAMPLE_S,
            )
        if self.scheme.central:
            where = "central"
            entries = L * N * K
            products = (entries + 2 * K**2) * K
            copies = WORKING_COPIES + 2 * blocks
        else:
            where = "local"
            entries = self.ap_ue_pairs * N
            products = entries * 16 * N
            copies = WORKING_COPIES + 5 * blocks
        yield CostTerm(
            f"{where} combiners for {L * N} antennas and {K} UEs",
            bytes=ENTRY_BYTES * entries * copies,
            block_s=products * PRODUCT_S,
        )
        if not self.scheme.central and self.statistics_entries:
            yield CostTerm(
                f"the statistics of {self.ap_ue_pairs} AP-UE pairs, with {self.ues_per_pilot} UEs "
                "on a pilot",
                bytes=ENTRY_BYTES * self.statistics_entries * WORKING_COPIES,
                block_s=0.0,
            )

    def fronthaul_term(self, pair: Pair, router: Router | None) -> CostTerm:
        """Return the cost of one network's nodes and messages. `router` may not be known yet."""
        L, N, K = self.L, self.N, self.K
        scheme, frame = self.scheme, self.frame
        tiles = [tile for tile in frame.period_tiles() if tile.role in scheme.kinds]
        ues_per_ap = math.ceil(self.ap_ue_pairs / L)
        shapes = [scheme.shape(tile, N, ues_per_ap, K, 0) for tile in tiles]
        samples_by_tile = [
            sum(array.rows * array.reals for array in shape.arrays) / 2 for shape in shapes
        ]

        # Each CPU has its own copy of the statistics of all the APs that it uses.
        every_cpu_uses_all_aps = scheme.central and not (scheme.clustered or scheme.one_cpu)
        cpus = len(router.cpus) if router and every_cpu_uses_all_aps else 1
        held_bytes = ENTRY_BYTES * self.statistics_entries * 2.5 * cpus + METER_BYTES * K
        if tiles:
            held_bytes += NODE_BYTES * L
        if scheme.downlink:
            held_bytes += ENTRY_BYTES * L * N * frame.tau_c * frame.width
        if self.has_coding:  # The decoders collect a slot while the one before is still open.
            held_bytes += 2 * DECODER_BYTES * K * frame.tau_c * frame.width

        # Without a codec, nobody reads a message on its way, so it takes no memory or arithmetic.
        ap_time_s = len(tiles) * MESSAGE_S
        with_codec = ""
        if router is not None and any(link.codec for link in router.links):
            with_codec = ", with a codec,"
            ap_time_s = 2 * ap_time_s + sum(samples_by_tile) * SAMPLE_S
            if tiles:
                held_bytes += self._codec_bytes(router, max(samples_by_tile))
        fronthaul, receiver = pair
        return CostTerm(
            f"{receiver} on {fronthaul}{with_codec} for {L} APs and {K} UEs",
            bytes=held_bytes,
            block_s=L * ap_time_s / (frame.width * frame.period),
        )

    def _codec_bytes(self, router: Router, message_samples: float) -> float:
        """Return the memory of the quantised messages that exist at once, and of their scales."""
        messages = _leaves_with_codec(router) if self.scheme.merges else self.L
        held_bytes = SAMPLE_BYTES * message_samples * messages
        if self.scheme.merges and self.scheme.central:
            # Each link keeps a scale for every entry of a K x K matrix.
            links_with_codec = [link for link in router.links if link.codec is not None]
            held_bytes += 12 * self.K**2 * len(links_with_codec)
        return held_bytes

    def detection_term(self, arithmetic_key: object) -> CostTerm:
        """Return the time for estimating the symbols. Networks with the same key spend it once."""
        L, N, K = self.L, self.N, self.K
        products = self.ap_ue_pairs * N * self.frame.tau_c / 5
        if self.scheme.central:
            products += L * N * K**2
        return CostTerm(
            f"the estimates of {arithmetic_key}",
            bytes=0,
            block_s=products * PRODUCT_S + min(L, K) * MESSAGE_S,
        )


def _leaves_with_codec(router: Router) -> int:
    """Count the leaves of the routing tree whose link towards the CPU has a codec.

    The leaves' messages all exist at once. Nearer to the CPU, messages are merged as they arrive.
    """
    parent = router.parents()
    leaves = set(parent) - set(parent.values())
    return len([leaf for leaf in leaves if router.hop(leaf, parent[leaf]).link.codec is not None])


def _has_plugins(scenario: Scenario, prepared: Prepared) -> bool:
    """Return True if the scenario has a function, receiver or codec that the user wrote."""
    options = [
        scenario.deployment,
        getattr(scenario.deployment, "path_loss", None),
        scenario.pilots,
        scenario.serves,
        scenario.estimator,
        scenario.power_control,
        scenario.downlink_power,
    ]
    links = [link for router in prepared.routers.values() for link in router.links]
    codecs = {type(codec) for link in links for codec in (link.codec, link.pilot_codec)}
    return (
        any(callable(option) and type(option) not in (MaxMin, Fractional) for option in options)
        or any(isinstance(receiver, Receiver) for receiver in scenario.receivers)
        or not codecs <= {Bfp, FixedPoint, type(None)}
    )
