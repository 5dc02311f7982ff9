"""Block floating point as bytes, made from the samples that a codec has decoded."""

import numpy as np

from cfsim.fronthaul.bfp_kernel import COUNTS_PER_RMS


def bfp_groups(array: np.ndarray, rms: np.ndarray, bits: int) -> np.ndarray:
    """(groups, 3 bits + 1): an exponent, then I, Q, I, Q... in two's complement, top bit first.

    A decoded part is a whole mantissa times a power of two, so nothing is lost on the way back.
    """
    parts = np.ascontiguousarray(array).view(np.float32).reshape(len(rms), -1)
    counts = np.rint(parts / np.where(rms > 0, rms / COUNTS_PER_RMS, np.inf)).astype(int)
    counts = np.pad(counts, ((0, 0), (0, -counts.shape[1] % 24))).reshape(-1, 24)
    magnitude = np.where(counts < 0, ~counts, counts).max(axis=1, keepdims=True)
    exponent = np.maximum(np.frexp(magnitude)[1] - (bits - 1), 0)
    top_first = (counts >> exponent)[..., None] >> np.arange(bits - 1, -1, -1) & 1
    mantissas = np.packbits(top_first.reshape(len(counts), -1), axis=1)
    return np.hstack([exponent.astype(np.uint8), mantissas])
