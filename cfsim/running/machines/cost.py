"""A coarse idea of the memory and the time that a drop's networks take, to decide where they run.

It goes by the sizes of the largest arrays, and by what the receivers say of themselves. It leaves
out what plug-ins do, and a growing backlog on slow links, which has its own limit. A wrong estimate
changes no result. `python benchmarks/run.py --only estimate` holds it against measured runs.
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
from cfsim.scenario.scenario import Scenario, Sized, shape_of
from cfsim.scenario.simulation import frame_of

LOOPS_BYTES = 70e6  # the compiled loops, and the libraries that they load
NODE_BYTES, METER_BYTES = 8e3, 15e3  # in each network: for each AP, and for each UE
METERING_BYTES = 80e3  # for each UE, in one network at a time
COPIES = 3  # of an array, while it is being worked on
MESSAGE_S = 16e-6  # making, sending and taking in one message
SAMPLE_S = 8e-9  # drawing or quantising one complex sample
PRODUCT_S = 0.7e-9  # one complex multiplication inside a small matrix product


class Part(NamedTuple):
    """Equal parts, such as the air, are held and worked out once for all the networks of a job."""

    cause: str
    bytes: float
    block_s: float


@dataclass(frozen=True)
class Cost:
    """`twins` names each network's group: those that may share their arithmetic."""

    parts: dict[Pair, list[Part]]
    twins: dict[Pair, object]
    blocks: int
    has_plugins: bool = False  # if so, it may be far too low

    @classmethod
    def of(cls, scenario: Scenario, prepared: Prepared | None, bounds_only: bool) -> "Cost":
        """Before a drop is prepared, its clusters and cables are taken to be the cheapest."""
        drop = scenario.deployment if prepared is None else prepared.radio.drop
        drop = drop[0] if isinstance(drop, tuple) else drop
        parts: dict[Pair, list[Part]] = {}
        twins: dict[Pair, object] = {}
        for receiver in scenario.receivers if isinstance(drop, Sized) else ():
            name, scheme = receiver_name(receiver), scheme_of(receiver)
            sizes = _Sizes(scenario, scheme, drop, prepared)
            for fronthaul in scenario.fronthauls:
                router = prepared.routers[fronthaul] if prepared else None
                pair = fronthaul, name
                twins[pair] = name if may_share(scheme, router.links if router else []) else pair
                parts[pair] = [*sizes.of_the_drop(bounds_only)]
                if not bounds_only:
                    parts[pair] += sizes.of_a_network(pair, twins[pair], router)
        plugins = prepared is not None and _has_plugins(scenario, prepared)
        return cls(parts, twins, scenario.blocks, plugins)

    def bytes(self, pairs: Iterable[Pair] | None = None) -> float:
        """The peak of a job that runs these networks, or all of them."""
        return LOOPS_BYTES + sum(part.bytes for part in self._distinct(pairs))

    def seconds(self, pairs: Iterable[Pair]) -> float:
        return self.blocks * sum(part.block_s for part in self._distinct(pairs))

    def largest(self) -> Part:
        return max(self._distinct(None), key=lambda part: part.bytes)

    def groups(self, pairs: Iterable[Pair]) -> list[list[Pair]]:
        groups = defaultdict(list)
        for pair in pairs:
            groups[self.twins[pair]].append(pair)
        return list(groups.values())

    def _distinct(self, pairs: Iterable[Pair] | None) -> list[Part]:
        chosen = self.parts if pairs is None else pairs
        return list(dict.fromkeys(part for pair in chosen for part in self.parts[pair]))


class _Sizes:
    """One receiver on one drop. Samples take 8 bytes, and the entries of matrices 16."""

    def __init__(
        self, scenario: Scenario, scheme: Scheme, drop: Sized, prepared: Prepared | None
    ) -> None:
        self.scheme, self.frame = scheme, frame_of(scenario).for_network(scheme, None)
        L, N, K = shape_of(drop)
        if scheme.cellular and isinstance(drop, Area):
            L, N = drop.cells, drop.cell_antennas
        elif scheme.cellular and (cells := getattr(drop, "cellular", None)):
            L, N = cells.aps, cells.antennas
        self.L, self.N, self.K = L, N, K
        self.pairs, self.sharers = K if scheme.clustered else L * K, math.ceil(K / scenario.tau_p)
        if prepared is not None and not scheme.cellular:
            self.pairs = int(scheme.serves(prepared.radio).sum())
            self.sharers = int(np.bincount(prepared.radio.pilot).max())

    def of_the_drop(self, bounds_only: bool) -> Iterator[Part]:
        L, N, K, scheme, tau_c = self.L, self.N, self.K, self.scheme, self.frame.tau_c
        blocks = 1 if bounds_only else self.frame.width  # all those of a slot are held at once
        cause = f"the channels of {L} x {N} antennas and {K} UEs"
        held = 16 * (L * K * N**2 * (2 + COPIES) + K**2)
        yield Part(cause, held, L * N * K * (2 * SAMPLE_S + N * PRODUCT_S))
        if not bounds_only:
            samples = (L * N + COPIES * K) * tau_c
            cause = f"{blocks} block(s) of tau_c={tau_c} for {L * N} antennas and {K} UEs"
            held = 8 * samples * (2 * blocks + 1)
            yield Part(cause, held + METERING_BYTES * K, samples * SAMPLE_S)
        where = "central" if scheme.central else "local"
        entries = L * N * K if scheme.central else self.pairs * N
        products = (entries + 2 * K**2) * K if scheme.central else entries * 16 * N
        cause = f"{where} combiners for {L * N} antennas and {K} UEs"
        copies = COPIES + blocks * (2 if scheme.central else 5)
        yield Part(cause, 16 * entries * copies, products * PRODUCT_S)
        if not scheme.central and (count := scheme.statistics(L, N, K, self.pairs, self.sharers)):
            cause = (
                f"the statistics of {self.pairs} AP-UE pairs, with {self.sharers} UEs on a pilot"
            )
            yield Part(cause, 16 * count * COPIES, 0.0)

    def of_a_network(self, pair: Pair, twins: object, router: Router | None) -> Iterator[Part]:
        L, N, K, scheme, frame = self.L, self.N, self.K, self.scheme, self.frame
        tiles = [tile for tile in frame.period_tiles() if tile.role in scheme.kinds]
        shapes = [scheme.shape(tile, N, -(-self.pairs // L), K, 0) for tile in tiles]
        scalars = [sum(one.rows * one.reals for one in shape.arrays) / 2 for shape in shapes]
        # Each CPU has its own copy of the statistics of all the APs that it uses.
        everywhere = scheme.central and not (scheme.clustered or scheme.one_cpu)
        copies = 2.5 * (len(router.cpus) if router and everywhere else 1)
        held = 16 * scheme.statistics(L, N, K, self.pairs, self.sharers) * copies
        held += NODE_BYTES * L * bool(tiles) + METER_BYTES * K
        # Without a codec, nobody reads a message on its way, and so it takes no room or arithmetic.
        coded = router is not None and any(link.codec for link in router.links)
        if scheme.downlink:
            held += 16 * L * N * frame.tau_c * frame.width
        if router and coded and tiles:
            held += 8 * max(scalars) * (_coded_far_ends(router) if scheme.merges else L)
            if scheme.merges and scheme.central:  # a link has a scale for each entry of a matrix
                held += 12 * K**2 * sum(link.codec is not None for link in router.links)
        period_s = L * (len(tiles) * MESSAGE_S * (1 + coded) + coded * sum(scalars) * SAMPLE_S)
        cause = f"{pair[1]} on {pair[0]}{', with a codec,' * coded} for {L} APs and {K} UEs"
        yield Part(cause, held, period_s / (frame.width * frame.period))
        detecting_s = (self.pairs * N * frame.tau_c / 5 + scheme.central * L * N * K**2) * PRODUCT_S
        yield Part(f"the estimates of {twins}", 0, detecting_s + min(L, K) * MESSAGE_S)


def _coded_far_ends(router: Router) -> int:
    """Their messages all exist at once. Further on, messages merge as they come."""
    parent = router.parents()
    ends = set(parent) - set(parent.values())
    return sum(router.hop(end, parent[end]).link.codec is not None for end in ends)


def _has_plugins(scenario: Scenario, prepared: Prepared) -> bool:
    functions = [scenario.deployment, getattr(scenario.deployment, "path_loss", None)]
    functions += [scenario.pilots, scenario.serves, scenario.estimator]
    functions += [scenario.power_control, scenario.downlink_power]
    links = [link for router in prepared.routers.values() for link in router.links]
    codecs = {type(codec) for link in links for codec in (link.codec, link.pilot_codec)}
    return (
        any(callable(one) and type(one) not in (MaxMin, Fractional) for one in functions)
        or any(isinstance(receiver, Receiver) for receiver in scenario.receivers)
        or not codecs <= {Bfp, FixedPoint, type(None)}
    )
