"""The interface of a fading model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfsim.seeds import Seeds


class Fading(NamedTuple):
    """The channels of n consecutive blocks."""

    h: np.ndarray  # (n, L, N, K), as complex64
    phase: np.ndarray | None  # (n, L, K): the exp(j phi) that turns each line of sight, if any


class FadingModel(ABC):
    """The source of one drop's channels, block by block and slot after slot."""

    # The number of consecutive blocks whose fading is correlated. Such groups are independent of
    # each other, so a standard error counts groups and not blocks.
    correlated_blocks = 1

    @abstractmethod
    def batches(self, seeds: Seeds, size: int, first: int = 0) -> Iterator[Fading]:
        """Yield the channels of `size` blocks at a time, without end, from the start of a slot.

        `first` is the number of the first block. It matters only to channels that are not random.
        """
