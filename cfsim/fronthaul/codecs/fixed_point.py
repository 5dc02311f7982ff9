"""The uniform (fixed-point) quantiser, and the clipping level that minimises its error."""

import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from cfsim.settings import Positive, Settings, Whole

SIGMA = math.sqrt(0.5)  # The RMS of the real or the imaginary part, in a stream of power 1.


class FixedPoint(Settings):
    """A codec with equal steps, which clips what is past its full scale.

    Args:
        bits: for each real or imaginary part, from 1 to 24.
        clip: the full scale, as a multiple of a part's RMS. None means the
            level with the least error: on a Gaussian stream with `agc`, and
            otherwise on a Rayleigh-faded one.
        agc: automatic gain control. Each message carries its streams' own
            scales, at 32 bits each, and the decoder undoes the quantiser's
            loss of gain.

    Example:
        >>> from cfsim import FixedPoint, Link
        >>> link = Link(codec=FixedPoint(4, agc=True))
        >>> FixedPoint(8).stream_bits(12)  # 768 with no codec
        192
    """

    bits: Whole = Field(ge=1, le=24, kw_only=False)
    clip: Positive | None = Field(default=None, le=1e6)
    agc: bool = False
    added_later = ("agc",)

    if not TYPE_CHECKING:

        def __init__(self, bits: int, **options: Any) -> None:
            super().__init__(bits=bits, **options)

    def stream_bits(self, samples: int) -> int:
        return 2 * self.bits * samples

    def quantise(self, samples: np.ndarray) -> np.ndarray:
        half = 2 ** (self.bits - 1)
        limit = clip_level(self)
        step = limit / half
        level = np.floor(samples.view(np.float32) * np.float32(1 / step))
        np.minimum(np.maximum(level, -half, out=level), half - 1, out=level)
        level += 0.5
        level *= step / _gaussian_gain(self.bits, limit / SIGMA) if self.agc else step
        return level.view(np.complex64)


def clip_level(codec: FixedPoint) -> float:
    """Return the level at which a codec clips a real or imaginary part of a unit-power stream."""
    best = _gaussian_clip if codec.agc else _faded_clip
    return SIGMA * (codec.clip or best(codec.bits))


@cache
def _faded_clip(bits: int) -> float:
    """Return the clipping level with the least squared error on a Rayleigh-faded stream.

    The level is a multiple of a part's RMS. Such a stream's real and imaginary parts are Laplacian.
    """
    clip = np.arange(1, 30, 0.01)
    error = (2 * clip / 2**bits) ** 2 / 12 + np.exp(-math.sqrt(2) * clip)
    return float(clip[error.argmin()])


@cache
def _gaussian_clip(bits: int) -> float:
    """Return the clipping level with the least squared error on a Gaussian stream.

    The level is a multiple of a part's RMS. A clipped part decodes to the middle of the last step.
    """
    clip = np.arange(1, 10, 0.01)
    step = 2 * clip / 2**bits
    tail = ndtr(-clip)
    last = clip - step / 2
    clipped = 2 * ((1 + last**2) * tail + (clip - 2 * last) * _density(clip))
    return float(clip[(step**2 / 12 * (1 - 2 * tail) + clipped).argmin()])


@cache
def _gaussian_gain(bits: int, clip: float) -> float:
    """Return the Bussgang gain E{x Q(x)} of a uniform quantiser Q, for a standard normal x.

    It equals the sum of Q's jumps, each multiplied by the density of x at that jump.
    """
    step = 2 * clip / 2**bits
    if step < 0.01:  # The steps are so fine that only the clipping matters.
        return float(1 - 2 * ndtr(-clip))
    reach = min(2 ** (bits - 1) - 1, math.ceil(10 / step))
    return float(step * _density(step * np.arange(-reach, reach + 1)).sum())


def _density(x: np.ndarray) -> np.ndarray:
    """Return the standard normal probability density at `x`."""
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
