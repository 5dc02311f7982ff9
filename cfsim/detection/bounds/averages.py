"""The means that a drop's schemes ask for, and the simplest of them: mean rates."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from cfsim.detection.combining.local import Batch, Combiner
from cfsim.detection.toolkit import Toolkit


class Mean(Protocol):
    def add(self, batch: Batch, h: np.ndarray) -> None:
        """`h` is the true channels of the batch."""


Kind = TypeVar("Kind", bound=Mean)


class Averages:
    """Each mean is kept once, however many schemes ask. All must ask before any block is added."""

    def __init__(self) -> None:
        self.means: dict[tuple[object, ...], Any] = {}

    def of(self, kind: Callable[..., Kind], *arguments: object) -> Kind:
        key = kind, *arguments
        if key not in self.means:
            self.means[key] = kind(*arguments)
        return self.means[key]

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for mean in self.means.values():
            mean.add(batch, h)


class MeanRates:
    """The SE of each UE at each AP on its own: Eq. (26) before its maximum."""

    def __init__(self, toolkit: Toolkit, kind: Combiner) -> None:
        self.combiner, self.blocks = toolkit.local(kind), 0
        self.total = np.zeros(self.combiner.slot_power.shape)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        sinr = batch.combining(self.combiner).sinr
        self.total += self.combiner.estimator.radio.se(sinr).sum(axis=0)
        self.blocks += batch.blocks

    def result(self) -> np.ndarray:
        return self.total / self.blocks


class MeanCentralRates:
    """Proposition 1, Eq. (11). For SIC the UEs' values add up to Proposition 4, Eq. (41)."""

    def __init__(self, toolkit: Toolkit, kind: Combiner) -> None:
        self.radio, self.blocks = toolkit.radio, 0
        self.total = np.zeros(self.radio.drop.ues)
        serves, order = self.radio.serves, toolkit.sic_order
        self.combiner = toolkit.central(kind, toolkit.estimator, serves, order)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        self.total += self.radio.se(self.combiner.sinr(batch.mmse, batch.chosen)).sum(axis=0)
        self.blocks += batch.blocks

    def result(self) -> np.ndarray:
        return self.total / self.blocks
