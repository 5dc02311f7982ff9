"""Level 1, or small cells: each UE is decoded by one AP, and nothing crosses the fronthaul."""

from dataclasses import dataclass

import numpy as np

from cfsim.detection.algebra import abs2, apply
from cfsim.detection.bounds.averages import Averages, MeanRates
from cfsim.detection.training import Training
from cfsim.errors import Plugin
from cfsim.fronthaul.tile import Role
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme, insist_on_mmse, why_estimates_fall_short
from cfsim.protocols.views import ApView
from cfsim.radio.allocation import closed_form
from cfsim.radio.drop import Drop


@dataclass(frozen=True)
class Level1(Scheme):
    """`cell` says how a UE gets its AP: by the "best" SE, or as the "strongest" that is free."""

    cell: str = "best"

    @property
    def kinds(self) -> dict[Role, str]:
        return {}

    @property
    def trained(self) -> bool:
        return not self.exact and not self.cellular

    def check_estimator(self, name: str, estimator: str | Plugin) -> None:
        if self.exact:
            insist_on_mmse(name, estimator)

    def mean(self, averages: Averages, training: Training) -> MeanRates | None:
        return None if self.exact else averages.of(MeanRates, training.toolkit, self.combiner)

    def rates(self, averages: Averages, training: Training) -> np.ndarray:
        """(L, K): each UE's SE at each AP on its own."""
        mean = self.mean(averages, training)
        return closed_form.small_cell_se(training.toolkit.radio) if mean is None else mean.result()

    def aps(self, averages: Averages, training: Training) -> np.ndarray:
        """The AP that serves each UE."""
        if self.exact:
            return closed_form.small_cell_aps(training.toolkit.radio, self.cell)
        return self.rates(averages, training).argmax(axis=0)

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        """Eq. (26), or Eq. (29) if it is exact."""
        aps = self.aps(averages, training)
        return self.rates(averages, training)[aps, np.arange(len(aps))]

    def why_no_bound(self, drop: Drop, estimator: str | Plugin, qam_bits: int) -> str | None:
        why = super().why_no_bound(drop, estimator, qam_bits)
        if why is None and self.exact and drop.h_bar is not None:
            return "Proposition 3 holds only for Rayleigh fading"
        return why or why_estimates_fall_short(drop, estimator)

    def protocol(self, training: Training, serves: np.ndarray) -> "SmallCells":
        return SmallCells(self, training)


@dataclass(frozen=True)
class Cellular(Level1):
    """Level 1 on the base stations, with each UE in the cell that the drop has given it."""

    cell: str = "given"
    cellular = True

    def aps(self, averages: Averages, training: Training) -> np.ndarray:
        return np.asarray(training.toolkit.radio.serves.argmax(axis=0))


class SmallCells(Protocol):
    """The AP that decodes each UE was picked in training."""

    def __init__(self, scheme: Level1, training: Training) -> None:
        self.combiner, self.radio = scheme.combiner, training.toolkit.radio
        self.ap_of_ue = scheme.aps(training.averages, training)
        by_se, self.one_ue_each = scheme.cell == "best", scheme.cell == "strongest"
        self.merit = scheme.rates(training.averages, training) if by_se else self.radio.drop.gain
        self.rest = closed_form.small_cell_terms(self.radio)[2] if scheme.exact else None

    def aps_among(self, up: np.ndarray) -> np.ndarray:
        """Each UE's own AP, or if that has failed, the best that is up."""
        aps = self.ap_of_ue.copy()
        for ue in np.flatnonzero(~up[aps]) if up.any() else ():
            free = up & ~np.isin(np.arange(len(up)), aps)
            allowed = free if self.one_ue_each and free.any() else up
            aps[ue] = np.where(allowed, self.merit[:, ue], -1).argmax()
        return aps

    def send(self, ap: ApView) -> None:
        """It decodes its own UEs, and sends nothing."""
        gain, variance = (own.take(ap.ues, 0) for own in ap.row_beliefs(self.combiner))
        if self.rest is not None:
            variance = self._small_cell_variance(ap, self.rest)
        x = apply(ap.rows(self.combiner).take(ap.ues, 1), ap.samples())
        ap.decode(x, gain, variance, ap.ues)

    def _small_cell_variance(self, ap: ApView, rest: np.ndarray) -> np.ndarray:
        """Proposition 3's AP uses only the estimates on the UE's own pilot."""
        heard = abs2(ap.estimates()[:, 0].astype(complex))
        others = self.radio.sharers[ap.ues, 1:]
        shared = ((heard * ap.power_mw)[:, others] * (others >= 0)).sum(axis=-1)
        return (heard[:, ap.ues] * (shared + rest[ap.index, ap.ues])).T
