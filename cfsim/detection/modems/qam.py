"""Square QAM symbols with an ideal bit-interleaved code."""

import numpy as np

from cfsim.detection.meters.meter import Meter, MeterLayout
from cfsim.detection.meters.qam import QamMeter
from cfsim.detection.modems.modem import UniformModem
from cfsim.radio.modulation import constellation


class QamModem(UniformModem):
    """Sends every UE the square QAM that has this many `bits` in a symbol."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.points = constellation(bits)

    def draw(self, rng: np.random.Generator, blocks: int, count: int) -> np.ndarray:
        return self.points[rng.integers(len(self.points), size=(blocks, count), dtype=np.uint8)]

    def meter(self, layout: MeterLayout) -> Meter:
        return QamMeter(layout, self.bits)
