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
    """The scheme in which each UE is decoded by a single AP, from that AP's antennas alone.

    `cell` is the rule that picks a UE's AP. "best" picks the AP that gives the highest SE, and
    "strongest" picks the AP with the highest channel gain among those that have no UE yet.
    """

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
        """Return the SE, (L, K), that each UE would get if each AP decoded it alone."""
        mean = self.mean(averages, training)
        if mean is None:
            return closed_form.small_cell_se(training.toolkit.radio)
        return mean.result()

    def aps(self, averages: Averages, training: Training) -> np.ndarray:
        """Return the index of the AP that serves each UE, (K,)."""
        if self.exact:
            return closed_form.small_cell_aps(training.toolkit.radio, self.cell)
        return self.rates(averages, training).argmax(axis=0)

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        """Return each UE's SE at its serving AP: Eq. (26), or the closed form of Eq. (29)."""
        aps = self.aps(averages, training)
        return self.rates(averages, training)[aps, np.arange(len(aps))]

    def why_no_bound(self, drop: Drop, estimator: str | Plugin, qam_bits: int) -> str | None:
        reason = super().why_no_bound(drop, estimator, qam_bits)
        if reason is None and self.exact and drop.h_bar is not None:
            return "Proposition 3 holds only for Rayleigh fading"
        return reason or why_estimates_fall_short(drop, estimator)

    def protocol(self, training: Training, serves: np.ndarray) -> "SmallCells":
        return SmallCells(self, training)


@dataclass(frozen=True)
class Cellular(Level1):
    """The cellular baseline, in which each UE is decoded by the base station of its own cell."""

    cell: str = "given"
    cellular = True

    def aps(self, averages: Averages, training: Training) -> np.ndarray:
        return np.asarray(training.toolkit.radio.serves.argmax(axis=0))


class SmallCells(Protocol):
    """The protocol of Level 1: each AP decodes the UEs that were assigned to it in training."""

    def __init__(self, scheme: Level1, training: Training) -> None:
        self.combiner = scheme.combiner
        self.radio = training.toolkit.radio
        self.ap_of_ue = scheme.aps(training.averages, training)
        self.one_ue_each = scheme.cell == "strongest"
        # A UE whose AP fails moves to the AP with the highest merit, (L, K).
        if scheme.cell == "best":
            self.merit = scheme.rates(training.averages, training)
        else:
            self.merit = self.radio.drop.gain
        # The closed form treats noise and the interference that an AP does not estimate as fixed.
        self.mean_interference = None
        if scheme.exact:
            self.mean_interference = closed_form.small_cell_terms(self.radio)[2]

    def aps_among(self, up: np.ndarray) -> np.ndarray:
        """Return each UE's serving AP when only the APs flagged in `up` are working.

        A UE keeps its usual AP if that works, and otherwise moves to the best AP that does.
        """
        aps = self.ap_of_ue.copy()
        if not up.any():
            return aps
        for ue in np.flatnonzero(~up[aps]):
            free = up & ~np.isin(np.arange(len(up)), aps)
            allowed = free if self.one_ue_each and free.any() else up
            aps[ue] = np.where(allowed, self.merit[:, ue], -1).argmax()
        return aps

    def send(self, ap: ApView) -> None:
        """Decode the AP's UEs at the AP itself, and send nothing over the fronthaul."""
        gain, variance = (array.take(ap.ues, 0) for array in ap.row_beliefs(self.combiner))
        if self.mean_interference is not None:
            variance = self._small_cell_variance(ap, self.mean_interference)
        x = apply(ap.rows(self.combiner).take(ap.ues, 1), ap.samples())
        ap.decode(x, gain, variance, ap.ues)

    def _small_cell_variance(self, ap: ApView, mean_interference: np.ndarray) -> np.ndarray:
        """Return the variance of interference and noise, (UEs, P), as Proposition 3 has it.

        There, a single-antenna AP uses only the channel estimates of the UEs that have the same
        pilot as the UE that it decodes. It knows only the mean power of everything else.
        """
        estimated_gain = abs2(ap.estimates()[:, 0].astype(complex))
        same_pilot = self.radio.sharers[ap.ues, 1:]  # Rows are padded with negative indices.
        received_power = (estimated_gain * ap.power_mw)[:, same_pilot]
        contamination = (received_power * (same_pilot >= 0)).sum(axis=-1)
        interference = contamination + mean_interference[ap.index, ap.ues]
        return (estimated_gain[:, ap.ues] * interference).T
