"""Samples past a codec's full scale: counting them, and what a receiver should make of them."""

import math

import numpy as np

from cfsim.compiled import compiled
from cfsim.fronthaul.codecs import bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint, clip_level

# A faded stream's parts are Laplacian, so this is the mean square of a clipped part's overshoot,
# in units of the stream's mean power, at whatever level it is clipped.
OVERSHOOT_POWER = 0.5


def full_scale(codec: object) -> float:
    """Where a codec clips a real or imaginary part. That of a user's codec is not known."""
    if isinstance(codec, FixedPoint):
        return clip_level(codec)
    return bfp.FULL_SCALE if isinstance(codec, bfp.Bfp) else math.inf


@compiled
def overshoot(parts: np.ndarray, rms: np.ndarray, limit: float) -> tuple[np.ndarray, int, float]:
    """Each stream's count of complex samples past `limit` times its RMS, their sum, and the error.

    `parts` holds each stream's real and imaginary parts in turn, and `rms` is a column.
    """
    counts, total, error = np.zeros((len(parts), 1)), 0, 0.0
    for stream in range(len(parts)):
        row, level, found = parts[stream], np.float32(limit * rms[stream, 0]), 0
        for i in range(len(row)):  # this loop vectorises, and seldom finds any
            found += abs(row[i]) > level
        if found and level > 0:
            last = -1
            for i in range(len(row)):
                if abs(row[i]) > level:
                    error += ((abs(row[i]) - level) / rms[stream, 0]) ** 2
                    counts[stream, 0] += i // 2 != last
                    total += i // 2 != last
                    last = i // 2
    return counts, total, error
