"""All the wires of one network, each made when it is first asked for."""

from collections.abc import Callable, Iterator
from functools import partial

import simpy

from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Router
from cfsim.fronthaul.symbol_wire import SymbolWire
from cfsim.fronthaul.wire import Receive, Tap, Wire
from cfsim.seeds import Seeds


class Wires:
    def __init__(
        self,
        env: simpy.Environment,
        router: Router,
        ledger: Ledger,
        seeds: Seeds,
        pipelined: bool,
        prbs: int,
    ) -> None:
        self.env, self.router, self.ledger, self.seeds = env, router, ledger, seeds
        self.pipelined = pipelined
        self.kind: Callable[..., Wire] = partial(SymbolWire, prbs=prbs) if prbs else Wire
        self.taps: dict[tuple[str, str], Tap] = {}
        self.aps = sum(role == "ap" for role in router.role.values())
        self._sockets: dict[str, Receive] = {}
        self._wires: dict[tuple[str, str], Wire] = {}

    def plug_in(self, node: str, receive: Receive) -> None:
        """Whatever arrives at this node goes to `receive`."""
        self._sockets[node] = receive

    def between(self, src: str, dst: str) -> Wire:
        if (src, dst) not in self._wires:
            router = self.router
            self._wires[src, dst] = self.kind(
                self.env,
                router.direction(src, dst),
                self.ledger,
                self.seeds,
                self._sockets[dst],
                aps=self.aps,
                cut_through=self.pipelined and router.role[dst] != "cpu",
                down=router.outages(src, dst, frozenset((src, dst))),
                silent=router.outages(src),
            )
            self._wires[src, dst].tap = self.taps.get((src, dst))
        return self._wires[src, dst]

    def __iter__(self) -> Iterator[Wire]:
        return iter(self._wires.values())
