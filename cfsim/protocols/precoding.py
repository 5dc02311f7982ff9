"""The base classes of all downlinks, in which a CPU sends to the APs and the APs transmit."""

from typing import Any

import numpy as np

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.hardening import CentralHardening, LocalHardening
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import Powers
from cfsim.detection.training import Training
from cfsim.fronthaul.masks import ApBitMask
from cfsim.fronthaul.outbound import Outbound
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Forecast


class Downlink(Scheme):
    """The base of the downlink schemes, which use an uplink combiner as the precoder."""

    trained = True

    def mean(self, averages: Averages, training: Training) -> CentralHardening | LocalHardening:
        raise NotImplementedError

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        return self.mean(averages, training).result()


class Precoding(Protocol):
    """The base of the downlink protocols: what a CPU sends down, and what each AP transmits."""

    content: type[Outbound]  # The class of the bundles that go to the APs.
    serves: np.ndarray  # Flags, (L, K), for which AP serves which UE.
    # If one precoder spans all the APs, they must all back off their power by the same factor.
    jointly: bool

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        """Allocate the downlink powers for a routing period, whose APs are flagged in `present`."""
        raise NotImplementedError

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        """Predict the power that each AP will be asked to transmit in the course of the run.

        `present` flags the APs that take part in a routing period, and `powers` is its allocation.
        """
        raise NotImplementedError

    def send_down(
        self, cpu: CpuView, symbols: np.ndarray, aps: ApBitMask, powers: Powers
    ) -> Outbound:
        """Build what one CPU sends towards the APs, so that they can transmit to its UEs.

        `symbols` has a row for each of the K UEs, and `aps` is a bit mask of the APs.
        """
        raise NotImplementedError

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        """Return the RMS of each stream that is sent down to these APs, for a codec to scale by.

        The list has one column for each array of the payload.
        """
        raise NotImplementedError

    def precode(self, ap: ApView, content: Outbound) -> Any:
        """Process the bundle that has reached an AP, and return what the AP will transmit.

        That is either its samples, or the factors from which `transmit` computes them.
        """
        raise NotImplementedError

    def transmit(self, precoded: dict[int, Any], x: np.ndarray) -> None:
        """Write the APs' transmitted samples into `x`, which is (L, N, P uses).

        `precoded` holds the result of `precode` for each AP that transmits. Taking all the APs in
        one call lets their arithmetic be batched.
        """
        raise NotImplementedError
