"""How a moving UE's channel changes after its pilot: Jakes's model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from cfsim.radio.channel import Channel
from cfsim.radio.impairments.impairment import ExpectedSignal, Impairment, Propagation, ChannelTerm
from cfsim.radio.sites.path_loss import LIGHT_M_S
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class Ageing(Impairment):
    """The channel becomes rho h + sqrt(1 - rho^2) h', where h' is a fresh draw of it."""

    speed_m_s: float
    carrier_hz: float

    def turn(self, age_s: float | np.ndarray) -> float | np.ndarray:
        """The radians by which a path straight ahead has turned."""
        return 2 * math.pi * age_s * (self.speed_m_s * self.carrier_hz / LIGHT_M_S)

    def rho(self, age_s: float | np.ndarray) -> np.ndarray:
        return np.asarray(j0(self.turn(age_s)))

    def draws(self, channel: Channel, seeds: Seeds) -> Iterator[np.ndarray]:
        # Both directions have this stream, as a seed's downlink must keep its numbers.
        return (h for h, _ in channel.fading(seeds.under("downlink")))

    def before(self, propagation: Propagation, drawn: np.ndarray | None) -> Propagation:
        if drawn is None or not np.any(propagation.age_s):
            return propagation
        (path,), rho = propagation.paths, self.rho(propagation.age_s)
        rho, fresh = rho.astype(np.float32), np.sqrt((1 - rho**2).clip(0)).astype(np.float32)
        if rho.ndim:  # two products cost less than a channel for each symbol
            return propagation._replace(paths=[ChannelTerm(path.h, rho), ChannelTerm(drawn, fresh)])
        return propagation._replace(paths=[ChannelTerm(rho * path.h + fresh * drawn)])

    def expected_signal(self, ideal: ExpectedSignal, age_s: float) -> ExpectedSignal:
        return ideal.blurred(float(self.rho(age_s)))
