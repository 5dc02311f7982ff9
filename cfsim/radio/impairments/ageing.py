"""How a moving UE's channel changes after its pilot: Jakes's model."""

import math

import numpy as np
from scipy.special import j0

from cfsim.radio.channel import Channel
from cfsim.radio.impairments.impairment import Impairment, Passage
from cfsim.radio.sites.path_loss import LIGHT_M_S
from cfsim.seeds import Seeds


class Ageing(Impairment):
    """The channel becomes rho h + sqrt(1 - rho^2) h', where h' is a fresh draw of it."""

    def __init__(self, channel: Channel, seeds: Seeds, speed_m_s: float, carrier_hz: float) -> None:
        self.fresh = channel.fading(seeds.under("downlink"))
        self.doppler_hz = speed_m_s * carrier_hz / LIGHT_M_S

    def draw(self, blocks: int) -> np.ndarray:
        return next(self.fresh)[0][:blocks]

    def kept(self, age_s: float) -> float:
        """rho."""
        return float(j0(2 * math.pi * age_s * self.doppler_hz))

    def __call__(self, passage: Passage, drawn: np.ndarray) -> Passage:
        if not passage.age_s:
            return passage
        rho = self.kept(passage.age_s)
        return passage._replace(h=rho * passage.h + math.sqrt(max(1 - rho**2, 0)) * drawn)
