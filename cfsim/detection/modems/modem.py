"""The interface of a modem."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator

import numpy as np

from cfsim.detection.meters.meter import Meter, MeterLayout

BLOCKS_PER_DRAW = 16  # one large draw of random numbers is cheaper than many small ones


class Modem(ABC):
    """Makes the data symbols of both directions, and the meter that measures what arrives."""

    @property
    def symbols_key(self) -> Hashable:
        """A value that is equal for two modems that make the same symbols from a seed."""
        return self

    @abstractmethod
    def uplink_symbols(
        self, rng: np.random.Generator, ue: int, power_mw: float, uses: int
    ) -> Iterator[np.ndarray]:
        """Yield one UE's symbols for one block at a time, (uses,), without end."""

    @abstractmethod
    def downlink_symbols(
        self, rng: np.random.Generator, ues: int, uses: int
    ) -> Iterator[np.ndarray]:
        """Yield all the UEs' symbols for one tile at a time, (K, uses), with a power of 1."""

    @abstractmethod
    def meter(self, layout: MeterLayout) -> Meter:
        """Make the meter for one network."""


class UniformModem(Modem):
    """A modem that draws the symbols of every UE, in both directions, from one distribution."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, blocks: int, count: int) -> np.ndarray:
        """Draw symbols with a power of 1, (blocks, count), as complex64."""

    def uplink_symbols(
        self, rng: np.random.Generator, ue: int, power_mw: float, uses: int
    ) -> Iterator[np.ndarray]:
        amplitude = np.float32(np.sqrt(power_mw))
        while True:
            yield from amplitude * self.draw(rng, BLOCKS_PER_DRAW, uses)

    def downlink_symbols(
        self, rng: np.random.Generator, ues: int, uses: int
    ) -> Iterator[np.ndarray]:
        while True:
            yield from self.draw(rng, BLOCKS_PER_DRAW, ues * uses).reshape(-1, ues, uses)
