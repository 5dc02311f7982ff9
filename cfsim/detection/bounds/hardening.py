"""The downlink's hardening bound, for an ideal fronthaul. It never feeds the delivered SE.

The precoders have the powers that training gave them, with every AP taking part.
"""

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.detection.combining.local import Combiner
from cfsim.detection.precoding.moments import CentralMoments, LocalMoments
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import PrecoderTraining


class CentralHardening(CentralMoments):
    def __init__(
        self, training: PrecoderTraining, kind: Combiner, clustered: bool, routes: Routes | None
    ) -> None:
        self.radio = training.toolkit.radio
        serves = self.radio.serves | (not clustered)
        self.powers = training.central(
            kind, serves if routes is None else routes.within(serves), routes
        )
        assert self.powers.precoder is not None
        super().__init__(training.toolkit, self.powers.precoder)

    def result(self) -> np.ndarray:
        gain, variance = self.gains(self.powers.scale)
        return self.radio.se(abs2(gain) / variance)


class LocalHardening(LocalMoments):
    def __init__(self, training: PrecoderTraining, kind: Combiner, clustered: bool) -> None:
        self.radio = training.toolkit.radio
        serves = self.radio.serves | (not clustered)
        self.powers = training.local(kind, serves, np.ones(len(serves), bool))
        super().__init__(training.toolkit.local(kind), self.powers.scale)

    def result(self) -> np.ndarray:
        gain, variance = self.gains()
        return self.radio.se(abs2(gain) / variance)
