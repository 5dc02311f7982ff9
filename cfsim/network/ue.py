"""The UE: it sends its pilot, and then its data."""

from collections.abc import Iterator

import numpy as np

from cfsim.network.air import Air
from cfsim.network.clock import Clock, Story
from cfsim.radio.channel import complex_normal

BLOCKS_A_DRAW = 16  # one large draw is cheaper than many small ones


class Ue:
    def __init__(
        self, index: int, clock: Clock, air: Air, pilot: np.ndarray, data: Iterator[np.ndarray]
    ) -> None:
        self.index, self.clock, self.air = index, clock, air
        self.pilot, self.data = pilot, data

    def run(self) -> Story:
        """For each tile: put my pilot on the air, or else my next symbols."""
        while True:
            tile = yield self.clock.next_tile
            samples = self.pilot if tile.part == "pilots" else next(self.data)
            self.air.transmit(self.index, tile, samples)


def gaussian_symbols(rng: np.random.Generator, power_mw: float, count: int) -> Iterator[np.ndarray]:
    """`count` symbols for each block, without end."""
    amplitude = np.float32(np.sqrt(power_mw))
    while True:
        yield from amplitude * complex_normal(rng, BLOCKS_A_DRAW, count)
