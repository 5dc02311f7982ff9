"""Codecs. Each takes complex64 streams, one a row, that are scaled to a mean power of 1."""

import math
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field

from cfsim.fronthaul.bfp_kernel import round_trip
from cfsim.settings import Positive, Settings, Whole

SIGMA = math.sqrt(0.5)  # the RMS of the real or the imaginary part


class FixedPoint(Settings):
    """A uniform quantiser with `bits` for each real part, which clips at `clip` times its RMS.

    The default clipping level has the least error on a Rayleigh-faded Gaussian stream.
    """

    bits: Whole = Field(ge=1, le=24)
    clip: Positive | None = Field(default=None, le=1e6)

    def __init__(self, bits: int, **options: Any) -> None:
        super().__init__(bits=bits, **options)

    def stream_bits(self, samples: int) -> int:
        return 2 * self.bits * samples

    def quantise(self, samples: np.ndarray) -> np.ndarray:
        half = 2 ** (self.bits - 1)
        step = SIGMA * (self.clip or _best_clip(self.bits)) / half
        level = np.floor(samples.view(np.float32) * np.float32(1 / step))
        np.minimum(np.maximum(level, -half, out=level), half - 1, out=level)
        level += 0.5
        level *= step
        return level.view(np.complex64)


@cache
def _best_clip(bits: int) -> float:
    """Such a stream's parts are Laplacian: balance rounding against the clipped tail."""
    clip = np.arange(1, 30, 0.01)
    error = (2 * clip / 2**bits) ** 2 / 12 + np.exp(-math.sqrt(2) * clip)
    return float(clip[error.argmin()])


class Bfp(Settings):
    """O-RAN block floating point: 12 samples with `bits`-bit mantissas share an exponent byte."""

    bits: Whole = Field(ge=1, le=16)

    def __init__(self, bits: int = 9, **options: Any) -> None:
        super().__init__(bits=bits, **options)

    def stream_bits(self, samples: int) -> int:
        return math.ceil(samples / 12) * (24 * self.bits + 8)

    def quantise(self, samples: np.ndarray) -> np.ndarray:
        rms = np.ones((len(samples), 1), np.float32)
        return round_trip(samples.view(np.float32), rms, self.bits).view(np.complex64)
