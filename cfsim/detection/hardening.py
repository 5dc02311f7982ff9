"""The downlink's hardening bound, for an ideal fronthaul. It never feeds the delivered SE."""

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.detection.bounds import Scheme
from cfsim.detection.local import Batch
from cfsim.detection.precoder_moments import CentralMoments, LocalMoments
from cfsim.detection.training import Powers, Training


class Hardening:
    """The precoders have the powers that training gave them, with every AP taking part."""

    def __init__(self, training: Training, schemes: list[Scheme]) -> None:
        toolkit = training.toolkit
        self.uplink = toolkit.uplink
        self.powers: dict[Scheme, Powers] = {}
        self.moments: dict[Scheme, CentralMoments | LocalMoments] = {}
        for scheme in schemes:
            kind = scheme.combiner
            serves = self.uplink.serves | (kind not in ("pmmse", "lpmmse"))
            if scheme.level == 4:
                self.powers[scheme] = training.central(kind, serves)
                self.moments[scheme] = CentralMoments(toolkit, kind, serves)
            else:
                self.powers[scheme] = training.local(kind, serves, np.ones(len(serves), bool))
                self.moments[scheme] = LocalMoments(toolkit.local(kind), self.powers[scheme].scale)
        self.means = list(self.moments.values())

    def add(self, batch: Batch, h: np.ndarray) -> None:
        for mean in self.means:
            mean.add(batch, h)

    def bound(self, scheme: Scheme) -> np.ndarray:
        moments, scale = self.moments[scheme], self.powers[scheme].scale
        gain, variance = (
            moments.gains(scale) if isinstance(moments, CentralMoments) else moments.gains()
        )
        return self.uplink.se(abs2(gain) / variance)
