"""The exchange that starts each drop: statistics up to the CPUs, and weights back down."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable
from typing import Any

import numpy as np
import simpy

from cfsim.errors import InputError
from cfsim.fronthaul.encoding import exact
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.message import STATISTICS, WEIGHTS, Payload
from cfsim.fronthaul.reliable import ReliableWire
from cfsim.network.layout import Layout
from cfsim.network.protocol import Protocol
from cfsim.network.views import ApView, CpuView
from cfsim.seeds import Seeds

Bundle = dict[int, Payload]
Process = Generator[simpy.Event, None, None]
# For each node, what lies beyond each of its next hops.
FanOut = dict[str, dict[str, Any]]
Select = Callable[[Bundle, Any], Bundle]


class Exchange:
    """Nodes append on the way up, and pass on only what is needed further on the way out."""

    def __init__(self, layout: Layout, ledger: Ledger, seeds: Seeds) -> None:
        self.env, self.layout, self.router = simpy.Environment(), layout, layout.router
        self.ledger, self.seeds = ledger, seeds
        self.parent = self.router.parents()
        self.wires: dict[tuple[str, str], ReliableWire] = {}

    def run(self, protocol: Protocol, aps: dict[str, ApView], cpus: dict[str, CpuView]) -> float:
        """Carry it all out, and return the time that it took."""
        layout, router = self.layout, self.router
        held = self._collect({name: protocol.statistics(aps[name]) for name in layout.own})
        outward = {cpu: router.fan_out(cpu, layout.targets[cpu]) for cpu in router.cpus}
        arrived = self._spread(STATISTICS, held, outward, self._needed_by)

        answers = {}
        for cpu, view in cpus.items():
            statistics = {
                ap: payload
                for bundle in arrived[cpu]
                for ap, payload in self._needed_by(bundle, [cpu]).items()
            }
            answers[cpu] = _encoded(protocol.prepare(view, statistics) or {})
        homeward = {cpu: router.fan_out(cpu, layout.sources(cpu)) for cpu in answers}
        arrived = self._spread(WEIGHTS, answers, homeward, self._homed_at)

        weights = {
            cpu: _join(self._homed_at(b, [cpu]) for b in arrived[cpu]) for cpu in router.cpus
        }
        arrived = self._spread(WEIGHTS, weights, dict.fromkeys(weights, self._trees()), _among)
        for name, ap in aps.items():
            ap.weights = arrived[name][0].get(ap.index) if arrived[name] else None
        return self.env.now

    def _collect(self, own: dict[str, Payload | None]) -> dict[str, Bundle]:
        held: dict[str, Bundle] = defaultdict(dict)
        for name, payload in own.items():
            held[name] = _encoded({int(name[2:]): payload})
        inputs: dict[str, list[simpy.Process]] = defaultdict(list)

        def node(name: str, parent: str) -> Process:
            yield self.env.all_of(inputs[name])
            if held[name]:
                yield from self._wire(name, parent).carry(STATISTICS, held[name])
                held[parent].update(held.pop(name))

        for name, parent in reversed(self.parent.items()):
            inputs[parent].append(self.env.process(node(name, parent)))
        self.env.run()
        return {cpu: held[cpu] for cpu in self.router.cpus}

    def _spread(
        self, kind: int, held: dict[str, Bundle], trees: dict[str, FanOut], select: Select
    ) -> dict[str, list[Bundle]]:
        """Send each origin's bundle out along its tree. Returns what each node then has."""
        arrived: dict[str, list[Bundle]] = defaultdict(list)

        def hop(tree: FanOut, src: str | None, node: str, bundle: Bundle) -> Process:
            if src is not None:
                yield from self._wire(src, node).carry(kind, bundle)
            arrived[node].append(bundle)
            for following, beyond in tree.get(node, {}).items():
                if part := select(bundle, beyond):
                    self.env.process(hop(tree, node, following, part))

        for origin, bundle in held.items():
            self.env.process(hop(trees[origin], None, origin, bundle))
        self.env.run()
        return arrived

    def _wire(self, src: str, dst: str) -> ReliableWire:
        if (src, dst) not in self.wires:
            way, aps = self.router.direction(src, dst), len(self.layout.aps)
            self.wires[src, dst] = ReliableWire(self.env, way, self.ledger, self.seeds, aps)
        return self.wires[src, dst]

    def _trees(self) -> FanOut:
        """The routing trees from the CPUs down, with a bit mask of the APs beyond each hop."""
        below = defaultdict(int, self.layout.own)
        tree: FanOut = defaultdict(dict)
        for node, parent in reversed(self.parent.items()):
            below[parent] |= below[node]
            tree[parent][node] = below[node]
        return tree

    def _needed_by(self, bundle: Bundle, cpus: list[str]) -> Bundle:
        need = self.layout.need(cpus)
        return _encoded(_among(bundle, need.aps), need.ues)

    def _homed_at(self, bundle: Bundle, cpus: list[str]) -> Bundle:
        return {ap: payload for ap, payload in bundle.items() if self.layout.home[ap] in cpus}


def _among(bundle: Bundle, aps: int) -> Bundle:
    if aps.bit_count() == 1:  # a leaf need not look through every AP's weights
        ap = aps.bit_length() - 1
        return {ap: bundle[ap]} if ap in bundle else {}
    return {ap: payload for ap, payload in bundle.items() if aps >> ap & 1}


def _encoded(bundle: dict[int, Any], ues: np.ndarray | None = None) -> Bundle:
    sent = {ap: exact(payload, ues) for ap, payload in bundle.items() if payload is not None}
    return {ap: payload for ap, payload in sent.items() if payload is not None}


def _join(bundles: Iterable[Bundle]) -> Bundle:
    """Each AP's weights from all the CPUs as one payload, with rows in the order of their UEs."""
    parts = defaultdict(list)
    for bundle in bundles:
        for ap, payload in bundle.items():
            parts[ap].append(payload)
    joined = {ap: own[0] for ap, own in parts.items()}
    for ap, own in parts.items():
        if len(own) > 1:
            if any(payload.ues is None for payload in own):
                raise InputError(f"several CPUs send weights to ap{ap}, so each must name its ues")
            ues = np.concatenate([payload.ues for payload in own])
            order = np.argsort(ues)
            arrays = (np.concatenate(group)[order] for group in zip(*(p.arrays for p in own)))
            joined[ap] = Payload(*arrays, ues=ues[order])
    return _encoded(joined)
