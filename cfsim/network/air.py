"""The UEs, as SimPy processes, and the air that adds up what they send."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from cfsim.detection.local import Batch
from cfsim.radio.channel import complex_normal
from cfsim.radio.uplink import Uplink
from cfsim.seeds import Seeds
from cfsim.settings import read_only


@dataclass
class Block:
    """What the APs heard: pilots (L, N, tau_p) and y (L, N, tau_d). It holds no true channel.

    It is entry `position` of `batch`. Arithmetic for all APs at once is kept in `shared`.
    """

    index: int
    pilots: np.ndarray
    y: np.ndarray
    batch: Batch
    position: int
    shared: dict[Any, Any] = field(default_factory=dict)


class Air:
    """Every network in a run listens to the same air, so all see the same signals."""

    def __init__(self, uplink: Uplink, seeds: Seeds, block_s: float) -> None:
        self.env, self.uplink, self.block_s = simpy.Environment(), uplink, block_s
        self.noise, self.blocks = seeds.rng("data noise"), 0
        self.symbols = np.zeros((uplink.drop.ues, uplink.tau_d), np.complex64)
        for ue in range(uplink.drop.ues):
            self.env.process(self._ue(ue, seeds.rng(f"symbols {ue}")))

    def _ue(self, ue: int, rng: np.random.Generator) -> Generator[simpy.Event, None, None]:
        """In each block: its pilot, which radio.channel superposes, then Gaussian symbols."""
        uplink = self.uplink
        amplitude = np.float32(np.sqrt(uplink.power_mw[ue]))
        yield self.env.timeout(self.block_s * uplink.tau_p / uplink.tau_c)
        while True:
            for symbols in amplitude * complex_normal(rng, 16, uplink.tau_d):
                self.symbols[ue] = symbols
                yield self.env.timeout(self.block_s)

    def carry(
        self, h: np.ndarray, pilots: np.ndarray, batch: Batch
    ) -> Iterator[tuple[Block, np.ndarray]]:
        """Eq. (7) for each block of a batch, with the symbols, which only the meter may see."""
        _, L, N, K = h.shape
        for position, channel in enumerate(h):
            self.env.run(until=(self.blocks + 1) * self.block_s)
            y = complex_normal(self.noise, L * N, self.uplink.tau_d)
            y += channel.reshape(-1, K) @ self.symbols
            heard = read_only(pilots[position]), read_only(y.reshape(L, N, -1))
            yield Block(self.blocks, *heard, batch, position), read_only(self.symbols.copy())
            self.blocks += 1
