"""The interface of a meter."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

# A run is also measured in this many consecutive parts, for paired confidence intervals.
PARTS = 20


class MeterLayout(NamedTuple):
    """What a meter must know of a run before it starts."""

    power_mw: np.ndarray  # (K,): the power of each UE's symbols
    prelog: float  # the fraction of all channel uses that carry data in this direction
    blocks: int
    uses: int  # the channel uses for data in one block
    blocks_lost_together: int = 1  # the consecutive blocks that one lost message can hit
    # The number of conditions that a block can be in, such as whole or damaged. The decoder is
    # taken to know each block's condition, and to scale its metric for each on its own.
    conditions: int = 1
    blocks_fading_together: int = 1  # the consecutive blocks whose fading is correlated
    prbs: int = 1  # the blocks in a slot
    # For each slot of the TDD pattern: a PRB's channel uses for data in this direction.
    slot_uses: tuple[int, ...] = ()

    @property
    def parts(self) -> int:
        """The number of parts of the run. There are few enough for them to be independent."""
        return min(
            PARTS, self.blocks // max(self.blocks_lost_together, self.blocks_fading_together)
        )

    def part_of(self, block: Any) -> Any:
        """Return the part of a block, or of each in an array. Blocks that fade together stay so."""
        group = self.blocks_fading_together
        return block // group * self.parts // (self.blocks // group)

    def columns(self, conditions: np.ndarray | None) -> np.ndarray:
        """Return each UE's column in an array that has a column for each condition and UE."""
        ues = np.arange(len(self.power_mw))
        return ues if conditions is None else ues + len(ues) * conditions


class TilePlace(NamedTuple):
    """Where in the run a tile of data lies."""

    block: int  # the number under which the meter counts the tile's first block
    slot: int = 0
    prb: int = 0  # of its first block
    first_use: int = 0  # among the channel uses for data in each of its blocks


class Reading(NamedTuple):
    """What a meter found in a whole run."""

    columns: dict[str, np.ndarray]  # each UE's values in se.csv: "se", "se_stderr" and any others
    parts: np.ndarray  # the mean SE over the UEs, in each part of the run


class Meter(ABC):
    """Measures one network's SE, by comparing its symbol estimates with the symbols that were sent.

    A receiver hands over its estimates x = gain s + e, with the gain and the variance of e that it
    assumes. The meter never fits those to the data, since a real decoder could not.
    """

    def __init__(self, layout: MeterLayout) -> None:
        self.layout = layout

    def terms(self, x: np.ndarray, gain: np.ndarray, variance: np.ndarray, sent: np.ndarray) -> Any:
        """Reduce one tile of P blocks to what `add` needs. Networks may share the result.

        `x` and `sent` are (K, P uses), and `gain` and `variance` are (K, P). A gain of 0 means that
        nothing arrived for that UE.
        """
        return x, gain, variance, sent

    @abstractmethod
    def add(self, place: TilePlace, terms: Any, conditions: np.ndarray | None = None) -> None:
        """Take in the `terms` of one tile. `conditions` has the tile's condition for each UE."""

    @abstractmethod
    def result(self, bursts: bool = False) -> Reading:
        """Return the reading. `bursts` says that losses come in bursts that span several blocks."""

    def constellation(self, ue: int) -> np.ndarray:
        """Return some of a UE's equalised symbols for a plot, or none if they show nothing."""
        return np.zeros(0, complex)

    def held_bytes(self) -> int:
        """Return the memory in any samples that wait for the rest of their slot."""
        return 0
