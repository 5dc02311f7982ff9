"""Clipping in a codec: the level at which it starts, and a count of the samples beyond that."""

import math

import numpy as np

from cfsim.compiled import compiled
from cfsim.fronthaul.codecs import bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint, clip_level

# A faded stream's parts are Laplacian, so this is the mean square of a clipped part's overshoot,
# in units of the stream's mean power, at whatever level it is clipped.
OVERSHOOT_POWER = 0.5

Overshoot = tuple[np.ndarray, int, float]  # The result of `overshoot`.
NO_OVERSHOOT: Overshoot = np.zeros((1, 1)), 0, 0.0


def full_scale(codec: object) -> float:
    """Return the level at which a codec clips a real or imaginary part, in a stream of power 1.

    The level of a user's codec is not known, and is returned as infinity.
    """
    if isinstance(codec, FixedPoint):
        return clip_level(codec)
    return bfp.FULL_SCALE if isinstance(codec, bfp.Bfp) else math.inf


@compiled
def overshoot(parts: np.ndarray, rms: np.ndarray, limit: float) -> Overshoot:
    """Count the complex samples that are clipped at `limit` times their stream's RMS.

    Each row of `parts` holds a stream's real and imaginary parts in turn, and `rms` is a column.
    Returns a column with each stream's count, the total count, and the sum of the squared clipping
    errors in units of each stream's mean power.
    """
    counts = np.zeros((len(parts), 1))
    total = 0
    error = 0.0
    for stream in range(len(parts)):
        row = parts[stream]
        level = np.float32(limit * rms[stream, 0])
        clipped_parts = 0
        for i in range(len(row)):  # This loop vectorises, and seldom finds any.
            clipped_parts += 1 if abs(row[i]) > level else 0
        if clipped_parts and level > 0:
            last_counted = -1
            for i in range(len(row)):
                if abs(row[i]) > level:
                    error += ((abs(row[i]) - level) / rms[stream, 0]) ** 2
                    if i // 2 != last_counted:  # A sample counts once if both its parts clip.
                        last_counted = i // 2
                        counts[stream, 0] += 1
                        total += 1
    return counts, total, error
