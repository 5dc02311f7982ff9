"""The memory that one process needs for a drop, on top of Python and its libraries.

Each term is the size of an array, times the copies of it that were measured at the peak. It leaves
out what plug-ins allocate, and a growing backlog on slow links, which has its own limit.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfsim.detection.bounds import Scheme
from cfsim.fronthaul.codecs import Bfp, FixedPoint
from cfsim.fronthaul.link import Link
from cfsim.network.memory import TIDY_EVERY_BLOCKS
from cfsim.network.simulate import Pair
from cfsim.protocols.receivers import CELLULAR, SEQUENTIAL, Receiver, receiver_name, scheme_of
from cfsim.radio.area import Area
from cfsim.radio.drop import Drop
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario, Sized, block_s, shape_of

LOOPS_BYTES = 70e6  # the compiled loops, and the libraries that they load
QAM_BYTES = 160e3  # for each UE: the histogram of its bits' ratios
NODE_BYTES = 8e3  # one AP's objects in one network
METER_BYTES, METERING_BYTES = 14e3, 80e3  # for each UE: its totals, and the work of adding to them


class Part(NamedTuple):
    """What is `kept` for the whole drop, and what is `passing`: needed only during one step."""

    cause: str
    kept: float
    passing: float = 0.0


@dataclass(frozen=True)
class Footprint:
    """The bytes that each network needs. Equal parts are held once for all of a job's networks."""

    parts: dict[Pair, list[Part]]

    @classmethod
    def of(cls, scenario: Scenario, prepared: Prepared | None, bounds_only: bool) -> "Footprint":
        """Before a drop is prepared, its clusters and routes are taken to be the cheapest."""
        drop = scenario.deployment if prepared is None else prepared.uplink.drop
        drop = drop[0] if isinstance(drop, tuple) else drop
        if not isinstance(drop, Sized):
            return cls({})  # only the user's function knows the sizes
        arrays = _Arrays(scenario, drop, prepared, bounds_only)
        parts = {}
        for name in scenario.fronthauls:
            routes = arrays.routes(name)
            for receiver in scenario.receivers:
                own = [*arrays.shared(receiver)]
                if not bounds_only:
                    own += arrays.network(receiver, name, routes)
                parts[name, receiver_name(receiver)] = own
        return cls(parts)

    def bytes(self, pairs: Iterable[Pair] | None = None) -> float:
        """The peak of a job that runs these networks, or all of them."""
        parts = self._distinct(pairs)
        passing = max((part.passing for part in parts), default=0)
        return LOOPS_BYTES + sum(part.kept for part in parts) + passing

    def largest(self) -> Part:
        return max(self._distinct(None), key=lambda part: part.kept + part.passing)

    def _distinct(self, pairs: Iterable[Pair] | None) -> list[Part]:
        chosen = self.parts if pairs is None else pairs
        return list(dict.fromkeys(part for pair in chosen for part in self.parts[pair]))


class _Routes(NamedTuple):
    """What the size of a network owes to its fronthaul."""

    leaves: Sequence[Link] = ()  # the links at the far ends of the ways to the CPUs
    inner: Sequence[Link] = ()  # the rest of those ways
    patient: bool = True  # with no deadline, a late message is kept
    clusters: Sequence[float] = (0.0,)  # for each CPU, the share of the APs that serve its UEs


class _Arrays:
    """The large arrays of one drop, and who holds how many of them."""

    def __init__(
        self, scenario: Scenario, drop: Sized, prepared: Prepared | None, bounds_only: bool
    ) -> None:
        self.scenario, self.drop, self.prepared = scenario, drop, prepared
        self.bounds_only = bounds_only
        self.L, self.N, self.K = L, N, K = shape_of(drop)
        self.served, self.sharers = K, math.ceil(K / scenario.tau_p)
        if prepared is not None:
            self.served = int(prepared.uplink.serves.sum())
            self.sharers = int(np.bincount(prepared.uplink.pilot).max())
        self.correlation, self.channels, self.square = 16 * L * K * N**2, 16 * L * K * N, 16 * K**2
        self.samples, self.symbols = 8 * L * N * scenario.tau_c, 8 * K * scenario.tau_c
        self.prbs = 0 if scenario.frame is None or bounds_only else scenario.frame.prbs
        # These estimators have matrices of their own, beside those of MMSE.
        self.two_estimators = scenario.estimator in ("ls", "ew-mmse")

    def shared(self, receiver: str | Receiver) -> Iterator[Part]:
        """The drop itself, the air, and the combiners and bound of a receiver."""
        L, N, K, scheme = self.L, self.N, self.K, scheme_of(receiver)
        yield self._statistics("APs", L, N)
        if isinstance(self.scenario.deployment, Area):
            yield Part(f"the shadowing of {K} UEs", 0, 2.5 * self.square)
        if not self.bounds_only:
            cause = f"blocks of tau_c={self.scenario.tau_c} for {L * N} antennas and {K} UEs"
            yield Part(cause, 2 * self.samples + 19 * self.symbols, self.samples + 3 * self.symbols)
        if self.prbs:
            yield from self._slot(receiver)
        if receiver == CELLULAR:
            if isinstance(self.drop, Area):
                yield self._statistics("base stations", self.drop.cells, self.drop.cell_antennas)
            elif isinstance(self.drop, Drop) and (cells := self.drop.cellular) is not None:
                yield self._statistics("base stations", cells.aps, cells.antennas)
        elif scheme is not None and scheme.downlink:
            yield from self._precoder(receiver, scheme)
        elif scheme is not None and scheme.level == 4:
            passing = 0 if scheme.combiner == "pmmse" else 3 * self.channels + 4 * self.square
            yield Part(f"{receiver_name(receiver)} for {L * N} antennas and {K} UEs", 0, passing)
        elif scheme is not None:
            kind = scheme.combiner if isinstance(scheme.combiner, str) else receiver_name(receiver)
            pairs = self.served if kind == "lpmmse" else L * K
            cause = f"local {kind} combining for {pairs} AP-UE pairs"
            if not scheme.exact:
                yield Part(cause, (32 * N + 48) * pairs, (48 * N + 48) * pairs)
            if scheme.level > 1:
                moments = 16 * pairs * self.sharers
                sums = 0 if scheme.exact else 1 if self.bounds_only else 2  # bound and training
                cause = f"{cause}, with {self.sharers} UEs on a pilot, at Levels 2 and 3"
                yield Part(cause, sums * moments, (3.5 if scheme.exact else 2.4) * moments)

    def _precoder(self, receiver: str | Receiver, scheme: Scheme) -> Iterator[Part]:
        """Its moments, for the bound and in training, and an estimator at full power."""
        L, N, K, name = self.L, self.N, self.K, receiver_name(receiver)
        yield Part(f"the downlink's estimates for {L} APs and {K} UEs", 2 * self.correlation)
        if scheme.level == 4:
            yield Part(f"{name} for {L * N} antennas and {K} UEs", self.channels, 4 * self.channels)
            return
        pairs = self.served if scheme.combiner == "lpmmse" else L * K
        kept = self.channels + (32 * N + 48) * pairs
        yield Part(f"{name} for {pairs} AP-UE pairs", kept, (48 * N + 48) * pairs)

    def _slot(self, receiver: str | Receiver) -> Iterator[Part]:
        """All the blocks of a slot are held at once."""
        scheme, cause = scheme_of(receiver), f"a slot of {self.prbs} PRBs"
        yield Part(
            f"{cause} at {self.L * self.N} antennas",
            self.prbs * (2.2 * self.samples + self.channels / 2),
        )
        if scheme is not None and scheme.level < 4:
            yield Part(f"{cause}, with {scheme.combiner} combiners", self.prbs * 3 * self.channels)

    def _statistics(self, what: str, count: int, antennas: int) -> Part:
        one, more = 16 * count * self.K * antennas**2, self.two_estimators
        drawn = not isinstance(self.scenario.deployment, Drop | tuple)  # or it is in memory by now
        cause = f"the channels of {count} {what} x {antennas} antennas and {self.K} UEs"
        kept = (2 + drawn + 1.5 * more) * one + 1.5 * one / antennas
        if getattr(self.drop, "h_bar", None) is not None:
            kept += one + 2 * one / antennas
        return Part(cause, kept, (2 + 3 * more) * one)

    def network(self, receiver: str | Receiver, fronthaul: str, routes: _Routes) -> Iterator[Part]:
        L, K, scheme = self.L, self.K, scheme_of(receiver)
        kept, passing = METER_BYTES * K + 8 * self.scenario.blocks, METERING_BYTES * K
        if scheme is None or scheme.level > 1:
            kept += NODE_BYTES * L
        kept += QAM_BYTES * K * (self.scenario.modulation != "gaussian")
        if receiver == SEQUENTIAL:  # each node keeps how it joins its matrices, for the slot
            kept += self.prbs * (L * 1.2 * self.square + self.channels)
        elif scheme is not None and scheme.level > 1:
            kept += self.prbs * self.channels
        coded = sum(link.codec is not None for link in (*routes.leaves, *routes.inner))
        if receiver == SEQUENTIAL:
            kept += self._messages(routes, self.square / 4 + self.symbols)
            kept += coded * 0.75 * self.square  # each link's scale for each entry of the matrix
            passing = max(passing, 7 * self.square)
        elif scheme is not None and scheme.level == 4:
            # Each CPU has its own copy of the statistics of the APs that it uses.
            cpus = 1 if scheme.combiner == "sic" else len(routes.clusters)
            shares = routes.clusters if scheme.combiner == "pmmse" else [1.0] * cpus
            one = (1 + 0.6 * self.two_estimators) * self.correlation
            kept += 2.6 * sum(shares) * one + coded / L * self.samples
            passing = max(passing, 3 * max(shares) * one)
        elif scheme is not None and scheme.downlink:
            kept += 2 * self.samples
        elif scheme is not None and scheme.level > 1:
            pairs = self.served if scheme.combiner == "lpmmse" else L * K
            kept += 2.1 * 16 * pairs * self.sharers
            if coded:
                kept += self._messages(routes, self.symbols * pairs / (L * K))
        codec = ", with a codec," if coded else ""
        cause = f"{receiver_name(receiver)} on {fronthaul}{codec} for {L} APs and {K} UEs"
        yield Part(cause, kept, passing)

    def _messages(self, routes: _Routes, size: float) -> float:
        """The bytes in merged messages of this size that exist in full at the same time.

        A leaf's message is worked out early only for a codec. On a slow link those pile up, until
        the first check of the backlog. Further on, there is one on each link that is busy.
        """
        blocks, each_s = self.scenario.blocks, block_s(self.scenario)

        def blocks_to_send(link: Link) -> float:
            share = link.codec.bits / 32 if isinstance(link.codec, Bfp | FixedPoint) else 1
            return 8 * size * share / (link.rate_bps or math.inf) / each_s

        count = min(sum(min(blocks_to_send(link), 1) for link in routes.inner), blocks - 1)
        for link in routes.leaves:
            if link.codec is not None:
                count += 1
                if routes.patient and link.buffer_bits is None and blocks_to_send(link) > 1:
                    count += (min(blocks, TIDY_EVERY_BLOCKS) - 1) * (1 - 1 / blocks_to_send(link))
        return count * size

    def routes(self, name: str) -> _Routes:
        if self.prepared is None or self.bounds_only:
            return _Routes()
        router, uplink = self.prepared.routers[name], self.prepared.uplink
        fronthaul, parent = self.scenario.fronthauls[name], router.parents()
        links = {node: router.direction(node, above).link for node, above in parent.items()}
        inner = [links.pop(node) for node in set(parent.values()) & set(links)]
        home = np.array([router.home[f"ap{ap}"] for ap in range(self.L)])
        master = home[uplink.drop.gain.argmax(axis=0)] if fronthaul.cooperate else np.zeros(self.K)
        held = [uplink.serves[:, master == cpu].any(axis=1).mean() for cpu in np.unique(master)]
        return _Routes([*links.values()], inner, fronthaul.deadline_s is None, held)
