"""The set-up that starts each drop: channel statistics go up to the CPUs, and weights come back.

It does not use ports, because it has no tiles and no deadline, and resends what is lost.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TypeVar

import numpy as np
import simpy

from cfsim.errors import InputError
from cfsim.fronthaul.ledger import STATISTICS, WEIGHTS, Ledger
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.payload import Payload, cast
from cfsim.fronthaul.reliable import ReliableWire
from cfsim.network.schedule.association import Association
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView, CpuView
from cfsim.seeds import Seeds

ByAp = dict[int, Payload]
SetupProcess = Generator[simpy.Event, None, None]
# A tree of routes. For each node it has the next nodes, each with what lies beyond it: either a
# list of CPUs, or a bit mask of APs.
Beyond = TypeVar("Beyond", list[str], int)
FanOut = dict[str, dict[str, Beyond]]


class SetupExchange:
    """Simulates one network's set-up, in a SimPy environment of its own.

    On the way to the CPUs each node appends its own payload. On the way out, each node passes on
    only what is needed further on.
    """

    def __init__(self, association: Association, ledger: Ledger, seeds: Seeds) -> None:
        self.env = simpy.Environment()
        self.association = association
        self.router = association.router
        self.ledger = ledger
        self.seeds = seeds
        self._wires: dict[tuple[str, str], ReliableWire] = {}
        self._delivered: list[ByAp] = []  # to each CPU, and then to the APs

    def run(self, protocol: Protocol, aps: dict[str, ApView], cpus: dict[str, CpuView]) -> float:
        """Send the APs' statistics to the CPUs and their weights back. Return the seconds taken."""
        association, router = self.association, self.router

        # The statistics go to each AP's home CPU, and from there to the other CPUs that need them.
        at_home = self._collect(
            {name: protocol.statistics(aps[name]) for name in association.ap_bit}
        )
        to_targets = {cpu: router.fan_out(cpu, association.targets[cpu]) for cpu in router.cpus}
        arrived = self._spread(STATISTICS, at_home, to_targets, self._needed_by)
        answers = {}
        for cpu, view in cpus.items():
            statistics: ByAp = {}
            for payloads in arrived[cpu]:
                statistics |= self._needed_by(payloads, [cpu])
            self._delivered.append(statistics)
            answers[cpu] = _as_sent(protocol.prepare(view, statistics) or {})

        # The weights go back to each AP's home CPU, and from there down to the AP.
        to_homes = {cpu: router.fan_out(cpu, association.sources(cpu)) for cpu in answers}
        arrived = self._spread(WEIGHTS, answers, to_homes, self._at_home_in)
        weights = {
            cpu: _joined(self._at_home_in(payloads, [cpu]) for payloads in arrived[cpu])
            for cpu in router.cpus
        }
        arrived = self._spread(WEIGHTS, weights, dict.fromkeys(weights, self._tree_down()), _among)
        for name, ap in aps.items():
            ap.weights = arrived[name][0].get(ap.index) if arrived[name] else None
        self._delivered.append({ap.index: ap.weights for ap in aps.values() if ap.weights})
        return self.env.now

    def digest(self) -> bytes:
        """Return a hash that is equal for two networks if their nodes now know the same values."""
        association = self.association
        digest = hashlib.blake2b(association.serves.tobytes() + association.master.tobytes())
        for payloads in self._delivered:
            for ap, payload in sorted(payloads.items()):
                digest.update(repr(ap).encode())
                for array in payload.arrays:
                    digest.update(np.asarray(array).tobytes())
        return digest.digest()

    def _collect(self, statistics: dict[str, Payload | None]) -> dict[str, ByAp]:
        """Send each AP's statistics up the routing tree. Return what each CPU then has."""
        held: dict[str, ByAp] = defaultdict(dict)
        for name, payload in statistics.items():
            held[name] = _as_sent({int(name.removeprefix("ap")): payload})
        inputs: dict[str, list[simpy.Process]] = defaultdict(list)

        def send_up(node: str, parent: str) -> SetupProcess:
            yield self.env.all_of(inputs[node])
            if held[node]:
                yield from self._wire(node, parent).carry(STATISTICS, held[node])
                held[parent].update(held.pop(node))

        for node, parent in reversed(self.router.parents().items()):
            inputs[parent].append(self.env.process(send_up(node, parent)))
        self.env.run()
        return {cpu: held[cpu] for cpu in self.router.cpus}

    def _spread(
        self,
        kind: int,
        held: dict[str, ByAp],
        trees: Mapping[str, FanOut[Beyond]],
        select: Callable[[ByAp, Beyond], ByAp],
    ) -> dict[str, list[ByAp]]:
        """Send the payloads that each CPU holds out along its tree. Return what each node gets.

        `select` picks the payloads that are needed beyond a hop.
        """
        arrived: dict[str, list[ByAp]] = defaultdict(list)

        def deliver(
            tree: FanOut[Beyond], src: str | None, node: str, payloads: ByAp
        ) -> SetupProcess:
            if src is not None:
                yield from self._wire(src, node).carry(kind, payloads)
            arrived[node].append(payloads)
            for next_node, beyond in tree.get(node, {}).items():
                if part := select(payloads, beyond):
                    self.env.process(deliver(tree, node, next_node, part))

        for origin, payloads in held.items():
            self.env.process(deliver(trees[origin], None, origin, payloads))
        self.env.run()
        return arrived

    def _wire(self, src: str, dst: str) -> ReliableWire:
        if (src, dst) not in self._wires:
            hop, framing = self.router.hop(src, dst), Framing(len(self.association.ap_names))
            self._wires[src, dst] = ReliableWire(self.env, hop, framing, self.ledger, self.seeds)
        return self._wires[src, dst]

    def _tree_down(self) -> FanOut[int]:
        """Return the routing trees from the CPUs down, with a mask of the APs beyond each hop."""
        beyond = self.router.aps_beyond()
        tree: FanOut[int] = defaultdict(dict)
        for node, parent in reversed(self.router.parents().items()):
            tree[parent][node] = beyond[node] & self.association.senders
        return tree

    def _needed_by(self, payloads: ByAp, cpus: list[str]) -> ByAp:
        """Return the payloads of the APs that serve these CPUs' UEs, with only those UEs' rows."""
        need = self.association.need(cpus)
        return _as_sent(_among(payloads, need.aps), need.ues)

    def _at_home_in(self, payloads: ByAp, cpus: list[str]) -> ByAp:
        """Return the payloads of the APs whose home is one of these CPUs."""
        home = self.association.home
        return {ap: payload for ap, payload in payloads.items() if home[ap] in cpus}


def _among(payloads: ByAp, aps: ApBitMask) -> ByAp:
    """Return the payloads of the APs in a bit mask."""
    if aps.bit_count() == 1:  # a leaf of the tree need not look through every AP's weights
        ap = aps.bit_length() - 1
        return {ap: payloads[ap]} if ap in payloads else {}
    return {ap: payload for ap, payload in payloads.items() if aps >> ap & 1}


def _as_sent(payloads: Mapping[int, Payload | None], wanted_ues: np.ndarray | None = None) -> ByAp:
    """Return set-up payloads as they travel: in double precision, with the wanted UEs' rows."""
    sent = {}
    for ap, payload in payloads.items():
        if payload is not None and wanted_ues is not None and payload.ues is not None:
            payload = payload.cut(wanted_ues)
        if payload is not None:
            sent[ap] = _in_double_precision(payload)
    return sent


def _in_double_precision(payload: Payload) -> Payload:
    sent = Payload(*(cast(array, complex, float) for array in payload.arrays), ues=payload.ues)
    # Masked entries are padding that both ends know of, so they are not counted.
    size_bytes = sum(int(np.ma.count(array)) * array.itemsize for array in sent.arrays)
    sent.scalars = size_bytes / 16
    sent.bits = 8 * size_bytes
    return sent


def _joined(groups: Iterable[ByAp]) -> ByAp:
    """Join each AP's weights from all the CPUs into one payload, with rows in the UEs' order."""
    parts_of = defaultdict(list)
    for payloads in groups:
        for ap, payload in payloads.items():
            parts_of[ap].append(payload)
    joined = {}
    for ap, parts in parts_of.items():
        if len(parts) == 1:
            joined[ap] = parts[0]
            continue
        if any(part.ues is None for part in parts):
            raise InputError(f"several CPUs send weights to ap{ap}, so each must name its ues")
        ues = np.concatenate([np.asarray(part.ues) for part in parts])
        order = np.argsort(ues)
        arrays = (np.concatenate(pieces)[order] for pieces in zip(*(part.arrays for part in parts)))
        joined[ap] = Payload(*arrays, ues=ues[order])
    return _as_sent(joined)
