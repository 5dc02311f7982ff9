"""The UE: it sends its pilot, and then its data."""

from collections.abc import Iterator

import numpy as np

from cfsim.network.air import Air
from cfsim.network.clock import Clock, Story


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
