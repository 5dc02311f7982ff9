"""Block floating point, compiled: in NumPy it takes a dozen passes over every message."""

import numpy as np

from cfsim.compiled import compiled

# The 16-bit integers reach 8 times the stream's RMS, which leaves room for fading peaks.
COUNTS_PER_RMS = 4096


@compiled
def round_trip(parts: np.ndarray, rms: np.ndarray, bits: int, truncate: bool) -> np.ndarray:
    """Scale to 16 bits, shift each group right until it fits, and decode as mantissa << exponent.

    `parts` holds each stream's real and imaginary parts in turn, and `rms` is a column.
    """
    out = np.empty(parts.shape, np.float32)
    length = parts.shape[1]
    groups = (length + 23) // 24
    counts, steps = np.zeros((groups, 24), np.float32), np.empty((groups, 24), np.float32)
    count_of, step_of = counts.reshape(-1), steps.reshape(-1)
    largest = np.float32(2 ** (bits - 1) - 1)
    for stream in range(len(parts)):
        unit = np.float32(rms[stream, 0] / COUNTS_PER_RMS)
        scale = np.float32(1 / unit if unit > 0 else 0)
        for i in range(length):
            count_of[i] = min(max(parts[stream, i] * scale, np.float32(-32768)), np.float32(32767))
        for group in range(groups):
            used = np.int32(0)
            for i in range(24):
                count = np.int32(np.rint(counts[group, i]))
                used = np.int32(used | np.int32(count ^ np.int32(count >> 31)))  # magnitude bits
            # Smearing the top bit down gives 2^exponent - 1: the bits that the shift discards.
            lost = used >> (bits - 1)
            for reach in (1, 2, 4, 8):
                lost |= lost >> reach
            for i in range(24):
                steps[group, i] = lost + 1
        for i in range(length):
            if truncate:
                mantissa = np.floor(np.rint(count_of[i]) / step_of[i])
            else:
                mantissa = min(np.rint(count_of[i] / step_of[i]), largest)
            out[stream, i] = mantissa * step_of[i] * unit
    return out
