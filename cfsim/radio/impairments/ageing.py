"""Channel ageing: how a moving UE's channel changes after its pilot, in Jakes's model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from cfsim.radio.channel import Channel
from cfsim.radio.impairments.impairment import ChannelTerm, ExpectedSignal, Impairment, Propagation
from cfsim.radio.sites.path_loss import LIGHT_M_S
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class Ageing(Impairment):
    """Ages each channel h to rho h + sqrt(1 - rho^2) h', where h' is a fresh draw of it."""

    speed_m_s: float
    carrier_hz: float

    def turn(self, age_s: float | np.ndarray) -> float | np.ndarray:
        """Return the phase, in radians, that the largest Doppler shift builds up in this time."""
        return 2 * math.pi * age_s * (self.speed_m_s * self.carrier_hz / LIGHT_M_S)

    def rho(self, age_s: float | np.ndarray) -> np.ndarray:
        """Return the correlation between a channel and the same channel this much later."""
        return np.asarray(j0(self.turn(age_s)))

    def why_no_bound(self, downlink: bool) -> str | None:
        # The downlink without `Nr` ages only through its fronthaul, and a bound has an ideal one.
        return None if downlink else "they are for UEs that stand still"

    def draws(self, channel: Channel, seeds: Seeds) -> Iterator[np.ndarray]:
        # The uplink uses this stream too. Its name must stay, or a seed's results would change.
        return (h for h, _ in channel.fading.batches(seeds.under("downlink"), channel.batch))

    def before(self, propagation: Propagation, drawn: np.ndarray | None) -> Propagation:
        if drawn is None or not np.any(propagation.age_s):
            return propagation
        (term,) = propagation.terms
        rho = self.rho(propagation.age_s)
        old_weight = rho.astype(np.float32)
        fresh_weight = np.sqrt((1 - rho**2).clip(0)).astype(np.float32)
        if rho.ndim:  # two matrix products cost less than a channel for each symbol
            terms = [ChannelTerm(term.h, old_weight), ChannelTerm(drawn, fresh_weight)]
        else:
            terms = [ChannelTerm(old_weight * term.h + fresh_weight * drawn)]
        return propagation._replace(terms=terms)

    def expected_signal(self, ideal: ExpectedSignal, age_s: float) -> ExpectedSignal:
        return ideal.decorrelated(float(self.rho(age_s)))
