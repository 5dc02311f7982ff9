"""One drop from start to finish: training, set-up, then every block through every network."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfsim.detection.bounds import Averages, Toolkit
from cfsim.detection.local import Batch
from cfsim.errors import InputError
from cfsim.fronthaul.ledger import Ledger
from cfsim.fronthaul.routes import Router
from cfsim.fronthaul.topology import Fronthaul
from cfsim.network.air import Air
from cfsim.network.network import Network
from cfsim.network.receivers import Receiver, make_protocol, receiver_name, scheme_of
from cfsim.radio.channel import Channel, despread
from cfsim.seeds import Seeds

MAX_HELD_BYTES, CHECK_EVERY_BLOCKS = 1e9, 16
Pair = tuple[str, str]


@dataclass(frozen=True)
class Simulation:
    """`fronthauls` pairs each one's options with its routes. With none, only bounds are found."""

    toolkit: Toolkit
    receivers: Sequence[str | Receiver]
    fronthauls: dict[str, tuple[Fronthaul, Router]]
    seeds: Seeds
    blocks: int
    training_blocks: int
    block_s: float
    tracer: Callable[[str, str], Any] | None = None
    progress: Callable[[int], None] | None = None

    def run(self) -> tuple[dict[str, np.ndarray], dict[Pair, Network]]:
        """Each receiver's bound, and each pair's finished network."""
        schemes = {receiver_name(one): scheme_of(one) for one in self.receivers}
        known = {name: scheme for name, scheme in schemes.items() if scheme is not None}
        bounds = Averages(self.toolkit, known.values())
        networks: dict[Pair, Network] = {}
        if self.fronthauls or bounds.means:
            channel = Channel(self.toolkit.uplink)
            if self.fronthauls:
                networks = self._networks(self._train(channel, known))
            with _steady_memory():
                self._measure(channel, bounds, networks)
        return {name: bounds.bound(scheme) for name, scheme in known.items()}, networks

    def _batches(self, channel: Channel, seeds: Seeds, blocks: int) -> Iterator[tuple]:
        for h, pilots in channel.batches(seeds, blocks):
            yield h, pilots, Batch(self.toolkit.estimator, despread(pilots))

    def _train(self, channel: Channel, schemes: dict[str, Any]) -> Averages:
        """On other blocks than those measured, or the SE would be flattered."""
        local = [s for s in schemes.values() if s.level < 4 and s.cell != "given"]
        training = Averages(self.toolkit, local)
        if training.means:
            for *_, batch in self._batches(
                channel, self.seeds.under("training"), self.training_blocks
            ):
                training.add(batch)
        return training

    def _networks(self, training: Averages) -> dict[Pair, Network]:
        networks = {}
        for name, (fronthaul, router) in self.fronthauls.items():
            for receiver in self.receivers:
                pair = name, receiver_name(receiver)
                ledger = Ledger(None if self.tracer is None else self.tracer(*pair))
                protocol = make_protocol(receiver, training)
                try:
                    networks[pair] = Network(
                        self.toolkit,
                        protocol,
                        fronthaul,
                        router,
                        ledger,
                        self.seeds,
                        self.blocks,
                        self.block_s,
                    )
                except InputError as error:
                    raise InputError(f"{pair[1]} on {name}: {error}") from None
        return networks

    def _measure(self, channel: Channel, bounds: Averages, networks: dict[Pair, Network]) -> None:
        air = Air(self.toolkit.uplink, self.seeds, self.block_s) if networks else None
        done = 0
        for h, pilots, batch in self._batches(channel, self.seeds, self.blocks):
            bounds.add(batch)
            if air is not None:
                # Each network takes the whole batch in turn, which keeps its nodes in the cache.
                heard = list(air.carry(h, pilots, batch))
                for network in networks.values():
                    for block, sent in heard:
                        network.advance(block, sent)
            done += batch.blocks
            if done % CHECK_EVERY_BLOCKS < batch.blocks:
                _check_backlog(networks, done)
                gc.collect(1)
            if self.progress is not None:
                self.progress(batch.blocks)
        for network in networks.values():
            network.drain()


@contextmanager
def _steady_memory() -> Iterator[None]:
    """Blocks allocate and free the same things over and over, which the defaults handle badly."""
    # Freeing one large array teaches glibc to keep freed pages, not to fault them in again.
    np.empty(31 << 20, np.uint8)
    # Messages form no cycles, so the collector need not scan them every few hundred.
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _check_backlog(networks: dict[Pair, Network], blocks: int) -> None:
    held = {pair: network.held_bytes() for pair, network in networks.items()}
    if sum(held.values()) > MAX_HELD_BYTES:
        fronthaul, receiver = pair = max(held, key=held.__getitem__)
        wire = networks[pair].slowest_wire()
        raise InputError(
            f"{receiver} on {fronthaul}: the link {wire.src} -> {wire.dst} is overloaded or slow, "
            f"and after {blocks} blocks the waiting samples passed the memory limit of "
            f"{MAX_HELD_BYTES / 1e9:g} GB. Raise rate_bps, set buffer_bits or a shorter "
            "deadline_s, or run fewer blocks"
        )
