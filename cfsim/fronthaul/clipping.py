"""Samples past a codec's full scale: counting them, and what a receiver should make of them."""

from typing import NamedTuple

import numpy as np

from cfsim.compiled import compiled

# A faded stream's parts are Laplacian, so this is the mean square of a clipped part's overshoot,
# in units of the stream's mean power, at whatever level it is clipped.
OVERSHOOT_POWER = 0.5


class Clipping(NamedTuple):
    """Of some encoded samples: how many were clipped, and the error from that and from rounding.

    The errors are sums of squares, in units of each stream's mean power.
    """

    samples: int = 0
    error: float = 0.0
    rounding_error: float = 0.0

    def plus(self, other: "Clipping") -> "Clipping":
        return Clipping(self[0] + other[0], self[1] + other[1], self[2] + other[2])

    @property
    def share(self) -> float:
        """Of the codec's whole error."""
        return self.error and self.error / (self.error + self.rounding_error)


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
