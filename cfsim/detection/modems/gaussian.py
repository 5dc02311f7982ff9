"""Gaussian symbols with an ideal code, as in the literature's expressions for the SE."""

import numpy as np

from cfsim.detection.meters.gaussian import GaussianMeter
from cfsim.detection.meters.meter import Meter, MeterLayout
from cfsim.detection.modems.modem import UniformModem
from cfsim.radio.gaussian import complex_normal


class GaussianModem(UniformModem):
    def draw(self, rng: np.random.Generator, blocks: int, count: int) -> np.ndarray:
        return complex_normal(rng, blocks, count)

    def meter(self, layout: MeterLayout) -> Meter:
        return GaussianMeter(layout)
