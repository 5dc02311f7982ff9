"""The exchange that starts each drop: statistics up to the CPUs, and weights back down."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TypeVar

import numpy as np
import simpy

from cfsim.errors import InputError
from cfsim.fronthaul.ledger import STATISTICS, WEIGHTS, Ledger
from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.payload import Payload, cast
from cfsim.fronthaul.reliable import ReliableWire
from cfsim.network.schedule.association import Association
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView
from cfsim.seeds import Seeds

ByAp = dict[int, Payload]
Process = Generator[simpy.Event, None, None]
# For each node, what lies beyond each of its next hops: some CPUs, or a bit mask of APs.
Beyond = TypeVar("Beyond", list[str], int)
FanOut = dict[str, dict[str, Beyond]]


class SetupExchange:
    """Nodes append on the way up, and pass on only what is needed further on the way out."""

    def __init__(self, association: Association, ledger: Ledger, seeds: Seeds) -> None:
        self.env, self.association, self.router = (
            simpy.Environment(),
            association,
            association.router,
        )
        self.ledger, self.seeds = ledger, seeds
        self.parent = self.router.parents()
        self.wires: dict[tuple[str, str], ReliableWire] = {}
        self.delivered: list[ByAp] = []  # to each CPU, and then to the APs

    def run(self, protocol: Protocol, aps: dict[str, ApView], cpus: dict[str, CpuView]) -> float:
        """Carry it all out, and return the time that it took."""
        association, router = self.association, self.router
        held = self._collect({name: protocol.statistics(aps[name]) for name in association.own})
        outward = {cpu: router.fan_out(cpu, association.targets[cpu]) for cpu in router.cpus}
        arrived = self._spread(STATISTICS, held, outward, self._needed_by)

        answers = {}
        for cpu, view in cpus.items():
            statistics = {
                ap: payload
                for payloads in arrived[cpu]
                for ap, payload in self._needed_by(payloads, [cpu]).items()
            }
            self.delivered.append(statistics)
            answers[cpu] = _encoded(protocol.prepare(view, statistics) or {})
        homeward = {cpu: router.fan_out(cpu, association.sources(cpu)) for cpu in answers}
        arrived = self._spread(WEIGHTS, answers, homeward, self._homed_at)

        weights = {
            cpu: _join(self._homed_at(b, [cpu]) for b in arrived[cpu]) for cpu in router.cpus
        }
        arrived = self._spread(WEIGHTS, weights, dict.fromkeys(weights, self._trees()), _among)
        for name, ap in aps.items():
            ap.weights = arrived[name][0].get(ap.index) if arrived[name] else None
        self.delivered.append({ap.index: ap.weights for ap in aps.values() if ap.weights})
        return self.env.now

    def digest(self) -> bytes:
        """Equal for two networks whose nodes now know the same."""
        digest = hashlib.blake2b(
            self.association.serves.tobytes() + self.association.master.tobytes()
        )
        for payloads in self.delivered:
            for ap, payload in sorted(payloads.items()):
                digest.update(repr(ap).encode())
                for array in payload.arrays:
                    digest.update(np.asarray(array).tobytes())
        return digest.digest()

    def _collect(self, own: dict[str, Payload | None]) -> dict[str, ByAp]:
        held: dict[str, ByAp] = defaultdict(dict)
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
        self,
        kind: int,
        held: dict[str, ByAp],
        trees: Mapping[str, FanOut[Beyond]],
        select: Callable[[ByAp, Beyond], ByAp],
    ) -> dict[str, list[ByAp]]:
        """Send each origin's payloads out along its tree. Returns what each node then has."""
        arrived: dict[str, list[ByAp]] = defaultdict(list)

        def hop(tree: FanOut[Beyond], src: str | None, node: str, payloads: ByAp) -> Process:
            if src is not None:
                yield from self._wire(src, node).carry(kind, payloads)
            arrived[node].append(payloads)
            for following, beyond in tree.get(node, {}).items():
                if part := select(payloads, beyond):
                    self.env.process(hop(tree, node, following, part))

        for origin, payloads in held.items():
            self.env.process(hop(trees[origin], None, origin, payloads))
        self.env.run()
        return arrived

    def _wire(self, src: str, dst: str) -> ReliableWire:
        if (src, dst) not in self.wires:
            hop, framing = self.router.hop(src, dst), Framing(len(self.association.aps))
            self.wires[src, dst] = ReliableWire(self.env, hop, framing, self.ledger, self.seeds)
        return self.wires[src, dst]

    def _trees(self) -> FanOut[int]:
        """The routing trees from the CPUs down, with a bit mask of the APs beyond each hop."""
        below = defaultdict(int, self.association.own)
        tree: FanOut[int] = defaultdict(dict)
        for node, parent in reversed(self.parent.items()):
            below[parent] |= below[node]
            tree[parent][node] = below[node]
        return tree

    def _needed_by(self, payloads: ByAp, cpus: list[str]) -> ByAp:
        need = self.association.need(cpus)
        return _encoded(_among(payloads, need.aps), need.ues)

    def _homed_at(self, payloads: ByAp, cpus: list[str]) -> ByAp:
        return {
            ap: payload for ap, payload in payloads.items() if self.association.home[ap] in cpus
        }


def _among(payloads: ByAp, aps: int) -> ByAp:
    if aps.bit_count() == 1:  # a leaf need not look through every AP's weights
        ap = aps.bit_length() - 1
        return {ap: payloads[ap]} if ap in payloads else {}
    return {ap: payload for ap, payload in payloads.items() if aps >> ap & 1}


def _encoded(payloads: Mapping[int, Payload | None], ues: np.ndarray | None = None) -> ByAp:
    sent = {ap: _exact(payload, ues) for ap, payload in payloads.items() if payload is not None}
    return {ap: payload for ap, payload in sent.items() if payload is not None}


def _exact(payload: Payload, wanted: np.ndarray | None) -> Payload | None:
    """Set-up payloads travel as complex128, with only the rows of the `wanted` UEs.

    Masked entries are padding that both ends know of, and are not sent.
    """
    part = payload if wanted is None or payload.ues is None else payload.cut(wanted)
    if part is None:
        return None
    sent = Payload(*(cast(array, complex, float) for array in part.arrays), ues=part.ues)
    size = sum(int(np.ma.count(array)) * array.itemsize for array in sent.arrays)
    sent.scalars, sent.bits = size / 16, 8 * size
    return sent


def _join(groups: Iterable[ByAp]) -> ByAp:
    """Each AP's weights from all the CPUs as one payload, with rows in the order of their UEs."""
    parts = defaultdict(list)
    for payloads in groups:
        for ap, payload in payloads.items():
            parts[ap].append(payload)
    joined = {ap: own[0] for ap, own in parts.items()}
    for ap, own in parts.items():
        if len(own) > 1:
            if any(payload.ues is None for payload in own):
                raise InputError(f"several CPUs send weights to ap{ap}, so each must name its ues")
            ues = np.concatenate([np.asarray(payload.ues) for payload in own])
            order = np.argsort(ues)
            arrays = (np.concatenate(group)[order] for group in zip(*(p.arrays for p in own)))
            joined[ap] = Payload(*arrays, ues=ues[order])
    return _encoded(joined)
