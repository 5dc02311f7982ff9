"""What the two ways to precode have in common: a CPU sends down, and the APs transmit."""

from typing import Any

import numpy as np

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.bounds.hardening import CentralHardening, LocalHardening
from cfsim.detection.precoding.team import Routes
from cfsim.detection.precoding.training import Powers
from cfsim.detection.training import Training
from cfsim.fronthaul.outbound import Outbound
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme
from cfsim.protocols.views import ApView, CpuView
from cfsim.radio.amplifiers import Forecast


class Downlink(Scheme):
    """Its combiner precodes."""

    trained = True

    def mean(self, averages: Averages, training: Training) -> CentralHardening | LocalHardening:
        raise NotImplementedError

    def bound(self, averages: Averages, training: Training) -> np.ndarray:
        return self.mean(averages, training).result()


class Precoding(Protocol):
    """`present` flags the APs that take part in a routing period, and `powers` are theirs."""

    content: type[Outbound]  # of its messages to the APs
    serves: np.ndarray  # (L, K)
    jointly: bool  # whether the APs' samples come from one precoder, and so must turn down alike

    def powers(self, present: np.ndarray, routes: Routes) -> Powers:
        raise NotImplementedError

    def forecast(self, present: np.ndarray, powers: Powers) -> Forecast:
        raise NotImplementedError

    def send_down(self, cpu: CpuView, symbols: np.ndarray, aps: int, powers: Powers) -> Outbound:
        """A CPU's share of what the APs in a bit mask need to send all K UEs these symbols."""
        raise NotImplementedError

    def rms_down(self, powers: Powers, aps: np.ndarray) -> list[np.ndarray]:
        """As `rms`, for what is sent down."""
        raise NotImplementedError

    def precode(self, ap: ApView, mine: Outbound) -> Any:
        """What an AP makes of its part: its samples, or all that `transmit` needs to make them."""
        raise NotImplementedError

    def transmit(self, precoded: dict[int, Any], x: np.ndarray) -> None:
        """Write these APs' samples into x, (L, N, P uses). The arithmetic is batched over them."""
        raise NotImplementedError
