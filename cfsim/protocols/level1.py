"""Level 1, or small cells: each UE is decoded by one AP, and nothing crosses the fronthaul."""

import numpy as np

from cfsim.detection.across import apply
from cfsim.detection.algebra import abs2
from cfsim.detection.bounds import Averages, Scheme
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.views import ApView
from cfsim.radio import closed_form


class Level1(Protocol):
    """The AP that decodes each UE was picked in training."""

    kind = None

    def __init__(self, scheme: Scheme, training: Averages) -> None:
        self.combiner, self.uplink = scheme.combiner, training.uplink
        self.ap_of_ue, self.merit = training.aps(scheme), training.merit(scheme)
        self.one_ue_each = scheme.cell == "strongest"
        self.rest = closed_form.small_cell_terms(self.uplink)[2] if scheme.exact else None

    def aps_among(self, up: np.ndarray) -> np.ndarray:
        """Each UE's own AP, or if that is down, the best that is up."""
        aps = self.ap_of_ue.copy()
        for ue in np.flatnonzero(~up[aps]) if up.any() else ():
            free = up & ~np.isin(np.arange(len(up)), aps)
            allowed = free if self.one_ue_each and free.any() else up
            aps[ue] = np.where(allowed, self.merit[:, ue], -1).argmax()
        return aps

    def send(self, ap: ApView) -> None:
        gain, variance = ap.beliefs(self.combiner)
        variance = (
            variance[ap.ues] if self.rest is None else self._small_cell_variance(ap, self.rest)
        )
        x = apply(ap.combiner(self.combiner).take(ap.ues, -2), ap.y)
        ap.decode(x, gain[ap.ues], variance, ap.ues)

    def _small_cell_variance(self, ap: ApView, rest: np.ndarray) -> np.ndarray:
        """Proposition 3's AP uses only the estimates on the UE's own pilot."""
        heard = abs2(ap.h_hat[..., 0, :].astype(complex))
        others = self.uplink.sharers[ap.ues, 1:]
        shared = ((heard * ap.power_mw)[..., others] * (others >= 0)).sum(axis=-1)
        return (heard[..., ap.ues] * (shared + rest[ap.index, ap.ues])).T
