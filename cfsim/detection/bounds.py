"""The paper's SE expressions for an ideal fronthaul. They never feed the delivered SE."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfsim.detection import lsfd
from cfsim.detection.averages import MeanMoments, MeanRates
from cfsim.detection.central import CentralCombiner
from cfsim.detection.clusters import Clusters
from cfsim.detection.estimation import Estimator
from cfsim.detection.exact_mr import exact_mr_moments
from cfsim.detection.local import Batch, Combiner, LocalCombiner
from cfsim.detection.partial import PartialCombiner
from cfsim.errors import Plugin
from cfsim.radio import closed_form
from cfsim.radio.uplink import Uplink


@dataclass(frozen=True)
class Scheme:
    """A level and a combiner. `exact` takes the statistics from a closed form, not from draws.

    At Level 1, `cell` says how a UE gets its AP: by the "best" SE, the "strongest" free AP, or
    as "given" by the drop. In the `downlink` the combiner precodes: at the CPU at Level 4, and at
    each AP at Level 2.
    """

    level: int
    combiner: Combiner
    exact: bool = False
    cell: str = "best"
    downlink: bool = False


class Toolkit:
    """The estimator and local combiners of one drop, shared by every receiver in a run."""

    def __init__(
        self, uplink: Uplink, estimator: str | Plugin = "mmse", sic_order: np.ndarray | None = None
    ) -> None:
        self.uplink, self.estimator_kind = uplink, estimator
        self.sic_order = np.arange(uplink.drop.ues) if sic_order is None else sic_order
        self._local: dict[Combiner, LocalCombiner] = {}

    @cached_property
    def estimator(self) -> Estimator:
        drop = self.uplink.drop
        return Estimator(self.uplink, drop.covariance, self.estimator_kind, h_bar=drop.h_bar)

    @cached_property
    def neighbours(self) -> np.ndarray:
        return Clusters(self.uplink.serves).neighbours

    def local(self, combiner: Combiner) -> LocalCombiner:
        if combiner not in self._local:
            self._local[combiner] = LocalCombiner(self.estimator, combiner)
        return self._local[combiner]


class MeanCentralRates:
    """Proposition 1, Eq. (11). For SIC the UEs' values add up to Proposition 4, Eq. (41)."""

    def __init__(self, toolkit: Toolkit, kind: Combiner) -> None:
        self.uplink, self.blocks = toolkit.uplink, 0
        self.total = np.zeros(self.uplink.drop.ues)
        self.combiner: CentralCombiner | PartialCombiner
        if kind == "pmmse":
            self.combiner = PartialCombiner(
                toolkit.estimator, self.uplink.serves, toolkit.neighbours
            )
        else:
            self.combiner = CentralCombiner(toolkit.estimator, kind, toolkit.sic_order)

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for block in range(batch.blocks):
            mmse = chosen = replace(batch.mmse, h_hat=batch.mmse.h_hat[block])
            if batch.chosen is not batch.mmse:
                chosen = replace(batch.chosen, h_hat=batch.chosen.h_hat[block])
            self.total += self.uplink.se(self.combiner.sinr(mmse, chosen))
        self.blocks += batch.blocks

    def result(self) -> np.ndarray:
        return self.total / self.blocks


class Averages:
    """Everything that some schemes need averaged over blocks, with each average kept once."""

    def __init__(self, toolkit: Toolkit, schemes: Iterable[Scheme]) -> None:
        self.toolkit, self.uplink = toolkit, toolkit.uplink
        self.local_rates: dict[Combiner, MeanRates] = {}  # Level 1
        self.local_moments: dict[Combiner, MeanMoments] = {}  # Levels 2 and 3
        self.central_rates: dict[Combiner, MeanCentralRates] = {}  # Level 4
        for scheme in schemes:
            kind = scheme.combiner
            if scheme.exact:
                continue
            if scheme.level == 1 and kind not in self.local_rates:
                self.local_rates[kind] = MeanRates(toolkit.local(kind))
            elif scheme.level in (2, 3) and kind not in self.local_moments:
                self.local_moments[kind] = MeanMoments(toolkit.local(kind))
            elif scheme.level == 4 and kind not in self.central_rates:
                self.central_rates[kind] = MeanCentralRates(toolkit, kind)
        self.means: list[MeanRates | MeanMoments | MeanCentralRates] = [
            *self.local_rates.values(),
            *self.local_moments.values(),
            *self.central_rates.values(),
        ]

    def add(self, batch: Batch, h: np.ndarray) -> None:
        """`h` is the true channels of the batch."""
        for mean in self.means:
            mean.add(batch, h)

    def moments(self, scheme: Scheme) -> lsfd.Moments:
        if scheme.exact:
            return exact_mr_moments(self.uplink, str(self.toolkit.estimator_kind))
        return self.local_moments[scheme.combiner].result()

    def aps(self, scheme: Scheme) -> np.ndarray:
        """The AP that serves each UE at Level 1."""
        if scheme.cell == "given":
            return np.asarray(self.uplink.serves.argmax(axis=0))
        if scheme.exact:
            return closed_form.small_cell_aps(self.uplink, scheme.cell)
        return self._rates(scheme).argmax(axis=0)

    def merit(self, scheme: Scheme) -> np.ndarray:
        """(L, K): how good each AP is for each UE at Level 1, by the scheme's own measure."""
        if scheme.cell != "best":
            return self.uplink.drop.gain
        return closed_form.small_cell_se(self.uplink) if scheme.exact else self._rates(scheme)

    def bound(self, scheme: Scheme) -> np.ndarray:
        """Each UE's SE: Eq. (26) or (29), (24), (19) and (11) for Levels 1 to 4."""
        uplink, power = self.uplink, self.uplink.power_mw
        if scheme.level == 4:
            return self.central_rates[scheme.combiner].result()
        if scheme.level == 1:
            se = closed_form.small_cell_se(uplink) if scheme.exact else self._rates(scheme)
            return se[self.aps(scheme), np.arange(len(power))]
        moments = self.moments(scheme)
        weights = np.ones(len(moments.ue))
        if scheme.level == 3:
            weights = lsfd.best_weights(moments, power, self.toolkit.neighbours)
        return uplink.se(lsfd.sinr(moments, weights, power))

    def _rates(self, scheme: Scheme) -> np.ndarray:
        return self.local_rates[scheme.combiner].result()
