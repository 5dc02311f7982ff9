"""A registry of the averages that a drop's receivers need, and the averages that are rates."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from cfsim.detection.combining.local import Batch, Combiner
from cfsim.detection.toolkit import Toolkit


class Mean(Protocol):
    """A running average of some quantity over coherence blocks."""

    def add(self, batch: Batch, h: np.ndarray) -> None:
        """Add a batch of blocks to the average. `h` holds their true channels."""


MeanType = TypeVar("MeanType", bound=Mean)


class Averages:
    """A set of running averages over blocks, each computed once however many receivers need it.

    Every receiver must ask for its averages before the first block is added.
    """

    def __init__(self) -> None:
        self.means: dict[tuple[object, ...], Any] = {}

    def of(self, cls: Callable[..., MeanType], *arguments: object) -> MeanType:
        """Return the shared average `cls(*arguments)`, and create it on the first request."""
        key = cls, *arguments
        if key not in self.means:
            self.means[key] = cls(*arguments)
        return self.means[key]

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for mean in self.means.values():
            mean.add(batch, h)


class MeanRates:
    """The mean SE that each AP would give each UE if the AP decoded that UE alone (Level 1).

    This is Eq. (26) before the maximum over the APs.
    """

    def __init__(self, toolkit: Toolkit, method: Combiner) -> None:
        self.combiner, self.blocks = toolkit.local(method), 0
        self.total = np.zeros(self.combiner.served_power.shape)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        sinr = batch.combining(self.combiner).sinr
        self.total += self.combiner.estimator.radio.se(sinr).sum(axis=0)
        self.blocks += batch.blocks

    def result(self) -> np.ndarray:
        return self.total / self.blocks


class MeanCentralRates:
    """The mean SE of each UE under central combining (Level 4): Proposition 1, Eq. (11).

    With SIC, the UEs' values add up to the sum SE of Proposition 4, Eq. (41).
    """

    def __init__(self, toolkit: Toolkit, method: Combiner) -> None:
        self.radio, self.blocks = toolkit.radio, 0
        self.total = np.zeros(self.radio.drop.ues)
        serves, order = self.radio.serves, toolkit.sic_order
        self.combiner = toolkit.central(method, toolkit.estimator, serves, order)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        self.total += self.radio.se(self.combiner.sinr(batch.mmse, batch.chosen)).sum(axis=0)
        self.blocks += batch.blocks

    def result(self) -> np.ndarray:
        return self.total / self.blocks
