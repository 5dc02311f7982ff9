"""Block floating point, compiled: in NumPy it takes a dozen passes over every message."""

import numpy as np
from numba import njit

# The 16-bit integers reach 8 times the stream's RMS, which leaves room for fading peaks.
COUNTS_PER_RMS = 4096


@njit(cache=True)
def round_trip(samples: np.ndarray, bits: int) -> np.ndarray:
    """Scale to 16 bits, shift each group right until it fits, and decode to each step's middle."""
    out = np.empty(samples.shape, np.complex64)
    length = 2 * samples.shape[1]
    counts = np.zeros((length + 23) // 24 * 24, np.int32)
    decoded = np.empty(len(counts), np.float32)
    for stream in range(len(samples)):
        parts = np.ascontiguousarray(samples[stream]).view(np.float32)
        for i in range(length):
            scaled = np.rint(parts[i] * np.float32(COUNTS_PER_RMS))
            counts[i] = np.int32(min(max(scaled, np.float32(-32768)), np.float32(32767)))
        for start in range(0, length, 24):
            group, target = counts[start : start + 24], decoded[start : start + 24]
            used = np.int32(0)
            for i in range(24):
                used = np.int32(used | (group[i] ^ (group[i] >> 31)))  # magnitude bits
            shift = 0
            while used >> (shift + bits - 1):
                shift += 1
            keep, middle = np.int32(-1 << shift), np.float32(((1 << shift) - 1) / 2)
            for i in range(24):
                kept = np.float32(np.int32(group[i] & keep))
                target[i] = (kept + middle) * np.float32(1 / COUNTS_PER_RMS)
        result = out[stream].view(np.float32)
        for i in range(length):
            result[i] = decoded[i]
    return out
