"""The downlink's hardening bound on the SE, for an ideal fronthaul.

The precoders have the powers that training gave them, and every AP takes part. The bound is never
used to compute the delivered SE.
"""

import numpy as np

from cfsim.detection.algebra import abs2
from cfsim.detection.combining.local import Combiner
from cfsim.detection.precoding.moments import CentralMoments, LocalMoments
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import PrecoderTraining


class CentralHardening(CentralMoments):
    """The hardening bound on each UE's downlink SE under a central precoder.

    With `routes`, the precoder is team MMSE along those routes.
    """

    def __init__(
        self, training: PrecoderTraining, method: Combiner, clustered: bool, routes: Routes | None
    ) -> None:
        self.radio = training.toolkit.radio
        serves = self.radio.serves if clustered else np.ones_like(self.radio.serves)
        if routes is not None:
            serves = routes.within(serves)
        self.powers = training.central(method, serves, routes)
        assert self.powers.precoder is not None
        super().__init__(training.toolkit, self.powers.precoder)

    def result(self) -> np.ndarray:
        gain, variance = self.gains(self.powers.scale)
        return self.radio.se(abs2(gain) / variance)


class LocalHardening(LocalMoments):
    """The hardening bound on each UE's downlink SE when each AP precodes on its own."""

    def __init__(self, training: PrecoderTraining, method: Combiner, clustered: bool) -> None:
        self.radio = training.toolkit.radio
        serves = self.radio.serves if clustered else np.ones_like(self.radio.serves)
        self.powers = training.local(method, serves, present=np.ones(len(serves), bool))
        super().__init__(training.toolkit.local(method), self.powers.scale)

    def result(self) -> np.ndarray:
        gain, variance = self.gains()
        return self.radio.se(abs2(gain) / variance)
