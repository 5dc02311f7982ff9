"""Block floating point, compiled: in NumPy it takes a dozen passes over every message."""

import numpy as np

from cfsim.compiled import compiled

# The 16-bit integers reach 8 times the stream's RMS, which leaves room for fading peaks.
COUNTS_PER_RMS = 4096


@compiled
def round_trip(parts: np.ndarray, rms: np.ndarray, bits: int) -> np.ndarray:
    """Scale to 16 bits, shift each group right until it fits, and decode to each step's middle.

    `parts` holds each stream's real and imaginary parts in turn, and `rms` is a column.
    """
    out = np.empty(parts.shape, np.float32)
    length = parts.shape[1]
    groups = (length + 23) // 24
    counts = np.zeros(24 * groups, np.int32)
    keep, middle = np.empty((groups, 24), np.int32), np.empty((groups, 24), np.float32)
    grouped, keeps, middles = counts.reshape(groups, 24), keep.reshape(-1), middle.reshape(-1)
    for stream in range(len(parts)):
        step = np.float32(rms[stream, 0] / COUNTS_PER_RMS)
        scale = np.float32(1 / step if step > 0 else 0)
        for i in range(length):
            scaled = np.rint(parts[stream, i] * scale)
            counts[i] = np.int32(min(max(scaled, np.float32(-32768)), np.float32(32767)))
        for group in range(groups):
            used = np.int32(0)
            for i in range(24):
                count = grouped[group, i]
                used = np.int32(used | np.int32(count ^ np.int32(count >> 31)))  # magnitude bits
            # Smearing the top bit down gives 2^exponent - 1: the bits that the shift discards.
            lost = used >> (bits - 1)
            for reach in (1, 2, 4, 8):
                lost |= lost >> reach
            for i in range(24):
                keep[group, i], middle[group, i] = ~lost, lost / 2
        for i in range(length):
            out[stream, i] = (np.float32(np.int32(counts[i] & keeps[i])) + middles[i]) * step
    return out
